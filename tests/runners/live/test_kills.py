import multiprocessing

import pytest

from .kills import command, trial

pytestmark = pytest.mark.skipif("forkserver" not in multiprocessing.get_all_start_methods(), reason="it needs fork")


@pytest.mark.parametrize("seed", [0, 1])
def test_after_kills_every_share_is_traded_once(tmp_path, seed):
    assert any(0 < orders < in_all for orders, in_all in trial(seed, tmp_path))


@pytest.mark.parametrize("shares_files", [True, False], ids=["one machine", "two machines"])
def test_two_runs_at_once_send_each_order_once(pair, shares_files):
    target = pair.target()
    other = {} if shares_files else {"journal": pair.journal.with_name("other.jsonl"), "cache": "other"}
    runs = [command(pair), command(pair, **other)]
    for run in runs:
        run.start()
    for run in runs:
        run.join()
    assert (dict(pair.venue.fills), len(pair.venue.orders)) == (target, 2)
    assert min(run.exitcode for run in runs) == 0
    if shares_files:
        assert sum(method == "POST" for method, *_ in pair.venue.exchanges) == 2
