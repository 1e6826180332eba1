"""A user's side of the tests: the files, the command, and what the daily routine would order."""

import json

from optimal_pairs.runners import signal, study
from optimal_pairs.strategies import Settings

PAIR = {"train": 100, "solver": "closed-form", "evidence": "ignore", "max_leverage": 1.5, "borrow_bps": 0}
TABLE = {"train": 100, "policy": "adaptive", "max_leverage": 1.5}


class Desk:
    def __init__(self, venue, cli, folder, pairs=None):
        self.venue, self._cli = venue, cli
        self.prices, self.journal = folder / "prices.csv", folder / "journal.jsonl"
        self.is_pair = venue.closes.shape[1] == 2
        self.settings = dict(PAIR if self.is_pair or pairs else TABLE)
        self.choice = {"pairs": pairs} if pairs else {"neighbours": 1}

    def arguments(self, prices=None):
        (self.venue.history if prices is None else prices).to_csv(self.prices)
        subject = ["A", "B", "--prices", self.prices] if self.is_pair else [self.prices]
        flags = self.settings | ({} if self.is_pair else self.choice)
        return ["trade", *subject, *(f"--{name.replace('_', '-')}={value}" for name, value in flags.items())]

    def show(self, *flags, prices=None):
        return self._cli(*self.arguments(prices), "--journal", self.journal, *flags)

    def send(self, *flags, prices=None):
        ran = self.show("--send", "--json", *flags, prices=prices)
        ran.report = json.loads(ran.out or "null")
        return ran

    def target(self):
        """What the daily routine gives for the stand-in's books."""
        settings, history = Settings(**{"lot": 1} | self.settings), self.venue.history
        holdings = {name: self.venue.held.get(name, 0) for name in history} | {"cash": float(self.venue.cash)}
        if not self.is_pair:
            return study(history, settings, **self.choice).orders(holdings)["target_shares"]
        shares = signal(history, settings, holdings=holdings)["target_shares"]
        return {name: size for name, size in zip(history, shares, strict=True) if size}

    def records(self, kind):
        return [row for row in map(json.loads, self.journal.read_text().splitlines()) if row["kind"] == kind]
