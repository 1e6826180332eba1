import numpy as np
import pandas as pd
import pytest
from arch.data import nasdaq

from optimal_pairs.feeds import PairsError, load_pair, load_table
from optimal_pairs.runners.sample_files import write_samples


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    write_samples(folder)
    return folder


def test_every_file_is_labelled_and_its_name_agrees(folder):
    labels = dict(line.partition(":")[0].split() for line in (folder / "README.txt").read_text().splitlines())
    assert labels == {path.name: "SIMULATED" if "SIM" in path.name else "REAL" for path in folder.glob("*.csv")}


def test_the_real_prices_are_the_shipped_ones(folder):
    closes = load_pair(folder / "SP500.csv", folder / "NASDAQ.csv").closes
    np.testing.assert_allclose(closes["NASDAQ"], nasdaq.load()["Close"], rtol=0, atol=0.005)


@pytest.mark.parametrize("names", [("SIM_A", "SIM_B"), ("SIM_FA", "SIM_FB")])
def test_the_simulated_pairs_are_clean_and_revert_as_labelled(folder, names):
    pair = load_pair(*(folder / f"{name}.csv" for name in names))
    spread = np.log(pair.closes[names[0]] / pair.closes[names[1]])
    assert not pair.warnings
    assert np.log(0.5) / np.log(spread.autocorr()) == pytest.approx(12, abs=4)


def test_a_chain_lists_two_live_contracts_that_expire_on_fridays(folder):
    chain = pd.read_csv(folder / "SIM_FA.csv", parse_dates=["Date", "Expiry"])
    assert set(chain.groupby("Date")["Contract"].nunique()) == {2}
    assert (chain["Expiry"] >= chain["Date"]).all()
    assert set(chain["Expiry"].dt.day_name()) == {"Friday"}


def test_only_the_industries_so_labelled_keep_together(folder):
    logs = np.log(load_table(folder / "SIM_TABLE.csv").closes)
    kept = {name: (logs[f"{name}1"] - logs[f"{name}2"]).autocorr(60) for name in ("BANK", "OIL", "SHOP", "TECH")}
    assert max(kept["BANK"], kept["OIL"]) < 0.3 < 0.6 < min(kept["SHOP"], kept["TECH"])


def test_it_can_be_repeated_but_replaces_nothing_of_the_users(cli, tmp_path):
    assert [cli("samples", "--out", tmp_path).status for _ in range(2)] == [0, 0]
    (tmp_path / "SIM_B.csv").write_text("mine")
    (tmp_path / "SP500.csv").unlink()
    refused = cli("samples", "--out", tmp_path)
    assert (refused.status, "SIM_B.csv is there already" in refused.err) == (2, True)
    assert ((tmp_path / "SIM_B.csv").read_text(), (tmp_path / "SP500.csv").exists()) == ("mine", False)
    with pytest.raises(PairsError, match="Cannot write to"):
        write_samples(tmp_path / "SIM_B.csv" / "below")
