import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners.output.basket import orders_between, quantity_text, write_orders


def test_orders_are_exact_with_sales_first_and_symbols_as_text(tmp_path):
    held = {"0005": 100, "BTC": 0.0037, "=1+1": 5, "same": 0.3, "a,b": 0}
    write_orders(
        path := tmp_path / "o.csv", orders_between(held, {"0005": 1300, "BTC": 371 * 1e-5, "same": 3 * 0.1, "a,b": -2})
    )
    lines = ["symbol,side,quantity", "'=1+1,SELL,5", '"a,b",SELL,2', "0005,BUY,1200", "BTC,BUY,0.00001"]
    assert path.read_text().splitlines() == lines
    write_orders(path, [])
    assert pd.read_csv(path).empty


@given(st.floats(1e-9, 1e9))
def test_a_quantity_prints_within_a_thousandth(shares):
    assert float(quantity_text(shares).replace(",", "")) == pytest.approx(shares, rel=1e-3, abs=0)


@pytest.mark.parametrize("content", ["date,close\n2020-01-02,5\n", "symbol,side,quantity\nKO,long,5\n"])
def test_no_other_file_is_replaced(tmp_path, content):
    (path := tmp_path / "mine.csv").write_text(content)
    for target in (path, tmp_path, tmp_path / "missing" / "orders.csv"):
        with pytest.raises(PairsError, match="another file"):
            write_orders(target, [])
    assert path.read_text() == content


def test_a_failed_write_leaves_the_old_orders_whole(tmp_path, monkeypatch):
    write_orders(path := tmp_path / "orders.csv", orders_between({}, {"KO": 5}))

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(PairsError, match="No space"):
        write_orders(path, orders_between({}, {"KO": 7}))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["symbol,side,quantity\nKO,BUY,5\n"]
