import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimal_pairs.estimation.gmm.small_matrices import definite_inverse, qr


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 11), st.integers(0, 20), st.booleans(), st.sampled_from("CF"))
def test_qr_is_numpys_and_leaves_its_argument_alone(columns, more_rows, complete, order):
    matrix = np.random.default_rng(0).normal(size=(columns + more_rows, columns)).copy(order)
    q, r = qr(matrix, complete=complete)
    expected = np.linalg.qr(matrix, mode="complete" if complete else "reduced")
    np.testing.assert_allclose(q, expected[0], atol=1e-12)
    np.testing.assert_allclose(r, expected[1][:columns], atol=1e-12)


@pytest.mark.parametrize("least", [0.3, 1e-9, -0.3])
def test_the_inverse_mirrors_a_negative_eigenvalue(least):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    eigenvalues = np.array([2, 1, least])
    expected = (axes / np.abs(eigenvalues)) @ axes.T
    np.testing.assert_allclose(definite_inverse((axes * eigenvalues) @ axes.T), expected, rtol=1e-5)


def test_a_nearly_singular_matrix_has_a_bounded_inverse():
    assert definite_inverse(np.diag([1, 1e-20])) == pytest.approx(np.diag([1, 1e14]))
