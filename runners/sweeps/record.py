"""A sweep's trials and their accounts."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...feeds.pair import PricePair
from ...strategies.settings.fields import Settings
from ..evaluation.overfitting import Overfitting


@dataclass(frozen=True, eq=False, repr=False)
class SweepRecord:
    """The data of a `SweepResult`, which documents them."""

    prices: PricePair
    settings: Settings
    grid: dict[str, tuple[Any, ...]]
    candidates: tuple[Settings, ...]
    trials: pd.DataFrame
    equity: pd.DataFrame
    buy_and_hold: pd.Series
    overfitting: Overfitting
    work: dict[str, int]
    failures: tuple[str, ...]
    checks: dict[str, Any] | None = None
    repeats: dict[int, int] | None = None

    @property
    def originals(self) -> list[int]:
        """For each of `candidates`, the number of the trial that it counts as: its own, or the one that it repeats."""
        return [(self.repeats or {}).get(number, number) for number in range(len(self.candidates))]

    @property
    def distinct(self) -> pd.DataFrame:
        """The rows of `trials` that repeat no other."""
        return self.trials.drop(list(self.repeats or ()), errors="ignore")

    @property
    def best_trial(self) -> int:
        """The number of the best trial, which indexes `trials`, `equity` and `candidates`."""
        return int(self.trials.index[0])

    @property
    def best(self) -> Settings:
        """The settings of the best trial. See `found` before you use them."""
        return self.candidates[self.best_trial]

    @property
    def found(self) -> bool:
        """Whether the best trial is better than the best of so many tries would be by chance."""
        return self.overfitting.beats_luck
