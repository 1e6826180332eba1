"""Kill `trade --send` at random points, run it again, and check the stand-in's books.

    python -m tests.runners.live.kills 200

Each run is a process of its own, forked from one that has loaded the libraries. The tests make a few such kills.
"""

import itertools
import multiprocessing
import random
import sys
import tempfile
import threading
from collections import Counter
from pathlib import Path

from .desk import Desk
from .stand_in import StandIn, market

_COMMAND = """
import os, sys
from optimal_pairs.runners.cli.app import main
from optimal_pairs.runners.live import execution
execution._POSITION_SECONDS = 1
os.environ.update(environment)
sys.argv, sys.stdout, sys.stderr = arguments, open(os.devnull, "w"), open(os.devnull, "w")
main()
"""
_LOADED = [f"optimal_pairs.runners.{name}" for name in ("cli.app", "live.run", "live.alpaca", "studies.run")]


def command(desk, journal=None, cache="cache"):
    """A process that is yet to be started."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_LOADED)
    arguments = ["optimal-pairs", *map(str, desk.arguments()), "--send", f"--journal={journal or desk.journal}"]
    environment = desk.venue.environment | {"OPTIMAL_PAIRS_CACHE": str(desk.journal.with_name(cache))}
    return context.Process(target=exec, args=(_COMMAND, {"arguments": arguments, "environment": environment}))


def run(desk, watch=lambda process: None):
    process = command(desk)
    desk.venue.watch = lambda *_: watch(process)
    process.start()
    process.join()
    return process.exitcode


def killer(chance, moments):
    """As a request arrives, as it has been carried out, or some milliseconds later, between requests."""
    moment, delay, clock = chance.randrange(moments), chance.choice([0, chance.uniform(0, 0.01)]), itertools.count()

    def watch(process):
        if next(clock) == moment:
            threading.Timer(delay, process.kill).start() if delay else process.kill()

    return watch


def trial(seed, folder):
    """One day's trading, with up to three kills. For each: the orders that the broker had then, and in the end."""
    chance = random.Random(seed)
    closes = market(seed=6) if chance.random() < 0.6 else market("ABCDEFGH")
    with StandIn(closes) as venue:
        desk = Desk(venue, None, folder)
        part = chance.choice([0, -1, -1, 0.5])
        venue.hold({symbol: round(part * shares) for symbol, shares in desk.target().items()})
        start, target, journal, kills = venue.held, desk.target(), b"", []
        venue.is_open, venue.lag = chance.random() < 0.7, chance.choice([0, 1])
        venue.fates[chance.choice(list(target))] = ["half"] * chance.randrange(2)
        for moments in (44, 36, 28) if desk.is_pair else (70, 50, 30):
            if run(desk, killer(chance, moments)) < 0:
                kills.append(len(venue.orders))
            if desk.journal.exists():
                assert desk.journal.read_bytes().startswith(journal), f"seed {seed}: the journal was rewritten"
                journal = desk.journal.read_bytes()
        venue.open()
        assert (run(desk), venue.held) == (0, target), f"seed {seed}"
        traded = Counter()
        for symbol, shares in venue.fills:
            traded[symbol] += abs(shares)
        assert traded == Counter({name: abs(target.get(name, 0) - start.get(name, 0)) for name in closes}), seed
        recorded = {row["id"]: abs(row["filled"]) for row in desk.records("fill")}
        assert recorded == {order["client_order_id"]: float(order["filled_qty"]) for order in venue.orders}, seed
        return [(orders, len(venue.orders)) for orders in kills]


if __name__ == "__main__":
    wanted, stages = int(sys.argv[1]), Counter()
    for seed in itertools.count():
        if stages.total() >= wanted:
            break
        with tempfile.TemporaryDirectory() as folder:
            for orders, in_all in trial(seed, Path(folder)):
                stages["before the first" if not orders else "between" if orders < in_all else "after the last"] += 1
    print(f"{stages.total()} kills in {seed} days, and every share was traded once. By the orders: {dict(stages)}")
