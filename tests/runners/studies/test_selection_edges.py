"""Which series a window may choose from, on either side of each limit."""

import numpy as np
import pytest

from optimal_pairs.runners import study
from optimal_pairs.strategies import Settings

SETTINGS = Settings(train=120, test=5, policy="z-score")


@pytest.mark.parametrize(
    ("missing", "chosen"),
    [
        (slice(0, 5), True),  # it starts a week late, as after a holiday
        (slice(0, 6), False),
        (slice(115, None), True),  # it has been silent for a week as training ends, and what follows is not known
        (slice(114, 120), False),  # for longer, though it comes back
        (slice(30, 90), True),  # it has half of the bars
        (slice(30, 91), False),
    ],
    ids=str,
)
def test_a_series_is_chosen_only_if_it_traded_through_the_window(universe, missing, chosen):
    table = universe[list("ABC")][:125].copy()
    table.iloc[missing, 2] = np.nan
    windows = study(table, SETTINGS, best=3, resume=False).windows
    assert set(windows.index) == ({"A/B", "A/C", "B/C"} if chosen else {"A/B"})
    assert windows["rank"].tolist() == [1, 2, 3][: len(windows)]
