import math

import pytest

from optimal_pairs.runners.parallel import workers


@pytest.fixture(autouse=True)
def _no_progress_lines(monkeypatch):
    """Or what a command writes to standard error would depend on the speed of the machine."""
    monkeypatch.setattr(workers, "_SECONDS_TO_FIRST_LINE", math.inf)
    monkeypatch.setattr(workers, "_SECONDS_BETWEEN_LINES", math.inf)
