"""LAPACK is loaded in a new process, since this one has imported SciPy already."""

import subprocess
import sys

import pytest

SCRIPT = """
import sys
import numpy as np
from optimal_pairs.solvers.pde import lapack as loader
{before}
routines = loader.lapack()
print("scipy.linalg" in sys.modules)
matrix, right = np.array([[1.0, 2], [3, 5]]), np.array([5.0, 13])
assert np.allclose(routines.dgetrs(*routines.dgetrf(matrix)[:2], right)[0], [1, 2])
import scipy.linalg
assert np.allclose(scipy.linalg.solve(matrix, right), [1, 2])
assert scipy.linalg._flapack.dgetrf is scipy.linalg.lapack.dgetrf
"""


@pytest.mark.parametrize(
    ("before", "imported"),
    [("", False), ("import scipy.linalg", True), ("loader._COMPILED += '_that_has_moved'", True)],
)
def test_lapack_solves_and_leaves_scipy_whole(before, imported):
    run = subprocess.run([sys.executable, "-c", SCRIPT.format(before=before)], capture_output=True, text=True)
    assert (run.stdout.strip(), run.stderr, run.returncode) == (str(imported), "", 0)
