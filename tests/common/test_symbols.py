import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.errors import PairsError
from optimal_pairs.symbols import Symbols

NAMES = Symbols(["BRK-B", "BRK-A", "0005.HK", "BF/B US Equity", "AAL", "AA.L", "OXY", "1.5 Mo", "HEI A", "7203"])


@pytest.mark.parametrize(
    ("written", "name"),
    [
        *[(spelling, "BRK-B") for spelling in ("BRK.B", "brk b", "BRK/B", "BRK_B", "BRKB", " Brk-B ", "\uff22RK.B")],
        ("5.hk", "0005.HK"),
        ("BF.B", "BF/B US Equity"),
        ("7203.0", "7203"),
        ("aal", "AAL"),
        ("AA-L", "AA.L"),
        *[(other, None) for other in ("BRK", "0005", "OXY+", "15 Mo", "HEI", "BF/B LN Equity", "", "-")],
    ],
)
def test_spellings_of_one_symbol_match_and_others_do_not(written, name):
    assert NAMES.get(written) == name


def test_a_miss_is_offered_the_nearest_names_and_a_tie_is_refused():
    with pytest.raises(PairsError, match=r"The table has no symbol 'oxi'\. Did you mean OXY\?"):
        NAMES.find("oxi")
    with pytest.raises(PairsError, match=r"could be any of BRK-B, BRK\.B"):
        Symbols(["BRK-B", "BRK.B"]).get("BRK B")
    assert NAMES.find("hei") == "HEI A"


@given(st.lists(st.text(max_size=6), min_size=1, max_size=8))
def test_every_name_finds_itself(names):
    assert list(map(Symbols(names).find, names)) == names


def test_it_loads_no_numerical_library():
    check = "import sys, optimal_pairs.symbols; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
