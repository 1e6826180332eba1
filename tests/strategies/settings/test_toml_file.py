import contextlib
import gzip

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError, PairsWarning
from optimal_pairs.strategies import Settings

CAREFUL = Settings(max_leverage=None, band=False, fill="next-close", rate=0.02, cost_bps=(1, 3), gamma=-2.5)
STRICT = 'max_leverage = "none"\nband = false\nfill = "next-close"\nrate = 0.02\ncost_bps = [1, 3]\ngamma = -2.5\n'


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "settings.toml"

    def from_content(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Settings.from_toml(path)

    return from_content


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [
        STRICT,
        STRICT.upper().replace("\n", "\r\n"),
        'max_leverage = none\nband = False\nfill = next-close\nrate = "2%"\ncost_bps = (1, 3)\ngamma = -2.5',
        "[risk]\nMax-Leverage = None # off\ngamma: -2.5\n[costs]\nband = no\n"
        "fill = Next Close\nrate = 2 %\ncost_bps=1 3",
        "max leverage = null\nband = off\nfill = \u201cnext_close\u201d\nrate = 2,0%\ngamma = \u22122.5\n"
        "cost_bps = [\n  1, # first\n  3,\n]\n",
        'Setting,Value\nmax_leverage,none\nband,FALSE\nfill,next-close\nrate,2%\ncost_bps,"1,3"\ngamma,-2.5\n,\n',
        f"[settings]\n{STRICT}",
    ],
)
def test_every_style_gives_the_same_settings(read, text, encoding):
    assert read(text.encode(encoding)) == CAREFUL


def test_a_code_page_and_an_archive(read):
    with pytest.warns(PairsWarning, match="cp1252"):
        assert read(f"# Größe in €\n{STRICT}".encode("cp1252")) == CAREFUL
    assert read(gzip.compress(STRICT.encode())) == CAREFUL


def test_a_workbook(tmp_path):
    rows = [["My settings"], ["Setting", "Value"], ["Max leverage", "none"], ["band", False], ["fill", "next-close"]]
    rows += [[], ["rate", 0.02, "# T-bills"], ["cost_bps", 1, 3], ["gamma", -2.5]]
    pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
        path := tmp_path / "settings.xlsx", header=False, index=False, startcol=1
    )
    assert Settings.from_toml(path) == CAREFUL


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("band = no\ncash = 100,000", "line 2, 'cash = 100,000'.*`cash = 100000`"),
        ("cost_bps = 2,5", r"line 1.*`cost_bps = 2\.5`.*`cost_bps = \[2, 5\]`"),
        ("gamma = -2\n\nbe careful", "line 3, 'be careful'.*put # before"),
        ("gamma = -2\nGamma = -3", "gamma is set twice"),
        ("gamma = -2\ngamma = -3", "gamma is set twice"),
        ("fill = tomorrow", "fill is 'tomorrow'; choose from auto"),
        ("rate = 2", "such as 0.05 for 5%"),
        ("rate = none", "rate is 'none'; give a yearly fraction"),
        ("\1\2\3", "not text or a workbook"),
    ],
)
def test_a_mistake_gets_its_line_and_its_spelling(read, text, message):
    with pytest.raises(PairsError, match=message):
        read(text)


@pytest.mark.parametrize(
    "line",
    [
        'carry = ["{name}#percent", 0.1]',
        "carry = {name}#percent, 10%  # funding",
        "carry = ({name}#percent, 0.1)",
    ],
)
@pytest.mark.parametrize("name", ["f1", "data\\new\\rates.csv"])
def test_a_file_is_found_beside_the_settings_with_its_choices(tmp_path, line, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("date,rate\n2020-01-13,0.5\n2020-01-14,0.75\n")
    (tmp_path / "s.toml").write_text(line.format(name=name))
    first, second = Settings.from_toml(tmp_path / "s.toml").carry
    assert (first.rates, second) == ((0.005, 0.0075), 0.1)


PIECES = ["gamma", "cost_bps", "band", "preset", "format", "-2", "1", "none", *"=:,[](){}\"'#%\\ \n"]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_settings_or_a_message(read, text):
    with contextlib.suppress(PairsError):
        assert isinstance(read(text), Settings)
