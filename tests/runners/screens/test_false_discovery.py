import errno
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners.screens.false_discovery import PValues


@given(st.integers(0, 2**32), st.sampled_from([0.5, 1, 1.1, 30]), st.sampled_from([2, 300]), st.integers(1, 5000))
def test_the_smallest_have_the_qvalues_that_all_give(seed, power, digits, held):
    rng = np.random.default_rng(seed)
    everything, pvalues = np.round(rng.random(5000) ** power, digits), PValues(io.BytesIO())
    for part in np.array_split(everything, 7):
        pvalues.add(part)
    smallest = rng.permutation(np.argsort(everything)[:held])
    withdrawn, left = np.split(smallest, [rng.integers(held)])
    expected = np.full(5000, np.nan)
    tested = np.delete(np.arange(5000), withdrawn)
    expected[tested] = multipletests(everything[tested], method="fdr_bh")[1]
    np.testing.assert_allclose(pvalues.qvalues(everything[left], len(withdrawn)), expected[left], rtol=1e-12)


def test_a_full_disk_is_explained():
    class Full(io.BytesIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(PairsError, match=r"No space left.*TMPDIR"):
        PValues(Full()).add(np.array([0.5]))
