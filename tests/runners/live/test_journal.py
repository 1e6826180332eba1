import json

import numpy as np
import pandas as pd
import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners import study, walk_forward
from optimal_pairs.runners.live.journal import RunOutcome, SentOrder, TradeJournal
from optimal_pairs.strategies import Settings

from .stand_in import SPREAD, market


def order(number):
    return SentOrder(f"id{number}", "2024-11-04", "A", 5.0, "rebalance", None, None)


def test_a_journal_cut_off_at_any_byte_keeps_its_whole_records_and_is_only_appended_to(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    path = tmp_path / "journal.jsonl"
    TradeJournal(path, "account", writable=True).add(order(1))
    path.write_bytes((whole := path.read_bytes()) + b'{"time": "20')
    TradeJournal(path, "account", writable=True).add(order(2))
    content = path.read_bytes()
    for size in range(len(whole), len(content)):
        path.write_bytes(content[:size])
        TradeJournal(path, "account", writable=True).add(order(3))
        assert path.read_bytes().startswith(content[:size])
        numbers = [1, 2, 3] if size == len(content) - 1 else [1, 3]
        assert list(TradeJournal(path, "account", writable=False).sent.values()) == list(map(order, numbers))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "Upgrade optimal-pairs"),
        ('"journal"', '"diary"', "is not a journal"),
        ('"shares": 5.0', '"shares": ', "Line 2 .* is damaged"),
        ('"shares"', '"size"', "Line 2 .* is damaged"),
    ],
)
def test_a_newer_foreign_or_damaged_file_is_refused_and_kept(tmp_path, old, new, message):
    journal = TradeJournal(path := tmp_path / "journal.jsonl", "account", writable=True)
    journal.add(order(1))
    journal.add(RunOutcome("done", []))
    path.write_text(text := path.read_text().replace(old, new))
    with pytest.raises(PairsError, match=message):
        TradeJournal(path, "account", writable=True)
    assert path.read_text() == text


def test_another_pairs_journal_is_refused(open_desk, cli):
    desk = open_desk(market(seed=6))
    desk.send()
    flags = desk.arguments(desk.venue.history.rename(columns={"B": "C"}))[3:]
    assert "is the journal of A, B" in cli("trade", "A", "C", *flags, "--journal", desk.journal, "--send").err


def test_no_order_leaves_unless_it_is_in_the_journal(pair, monkeypatch):
    def sync(_):
        if b'"order"' in pair.journal.read_bytes():
            raise OSError(28, "No space left on device")

    pair.journal.touch()
    monkeypatch.setattr("os.fsync", sync)
    ran = pair.send()
    assert (ran.status, "No space left" in ran.err, pair.venue.orders) == (2, True, [])


def test_the_report_agrees_with_the_brokers_books_and_the_backtest(desk):
    """One evening run and one in the morning, and then a deposit."""
    venue, values, costs = desk.venue, [], []
    for is_open in (False, True):
        venue.is_open, before = is_open, len(venue.fills)
        values.append(float(venue.cash) + pd.Series(venue.held).mul(venue.history.iloc[-1]).sum())
        assert desk.send().status == 0
        venue.open()
        for symbol, shares in venue.fills[before:]:
            close, opening = venue.closes[symbol].iloc[venue.day], venue.opens[symbol].iloc[venue.day + 1]
            costs.append([abs(shares) * close, shares * (opening - close), abs(shares) * opening * SPREAD])
        venue.close()
    values.append(float(venue.cash) + pd.Series(venue.held).mul(venue.history.iloc[-1]).sum())
    venue.cash += 50_000
    report = json.loads(desk.show("--json").out)

    traded, delay, execution = np.sum(costs, axis=0)
    expected = {"traded": traded, "model": 5e-4 * traded, "delay": delay, "execution": execution, "unsplit": 0}
    assert report["costs"] == pytest.approx(expected | {"orders": len(costs), "shortfall": delay + execution}, abs=0.01)
    settings, days = Settings(lot=1, **desk.settings), pd.DataFrame(report["days"])
    result = walk_forward(venue.history, settings) if desk.is_pair else study(venue.history, settings, **desk.choice)
    backtest = result.equity["strategy"][-3:].to_numpy()
    assert days["backtest_return"].tolist() == pytest.approx(backtest / backtest[0] - 1)
    assert days["account_return"].tolist() == pytest.approx(np.divide(values, values[0]) - 1)
    assert days["other_cash"].tolist() == pytest.approx([0, 0, 50_000], abs=1e-6)
    printed = desk.show().out
    figures = [f"{delay:,.2f}", f"{values[-1] / values[0] - 1:+.2%}", f"{backtest[-1] / backtest[0] - 1:+.2%}"]
    assert [figure for figure in figures if figure not in printed] == []


def test_a_fill_at_todays_open_is_counted_before_it_can_be_split(pair):
    pair.venue.is_open = False
    pair.send()
    pair.venue.open()
    costs = pair.send().report["costs"]
    assert costs["unsplit"] == costs["shortfall"] != costs["delay"] == costs["execution"] == 0
