"""One Rosenbrock step of the method of lines, as a loop for Numba to compile.

`in_p` and `in_q` are the axes' derivatives of order 0, 1 and 2, and `k` the six `Coefficients` at each point.
"""

import math

import numpy as np

from ...types import Floats, Ints
from .rosenbrock import ARGUMENT, CARRY, GAMMA, TIME_WEIGHTS


def take_step(
    in_p: Floats, in_q: Floats, by_time: Floats, curvature: float, state: Floats, length: float, proposal: Floats
) -> float:
    """Fill `proposal` with the next state, and give its error. `by_time` has `k` for each stage, or once if steady."""
    size, steady = len(state), len(by_time) == 1
    slope, in_time, increments = np.empty(size), np.zeros(size), np.empty((6, size))
    derivatives = np.empty((5, size))
    _fill_derivatives(in_p, in_q, state, derivatives)
    matrix = _step_matrix(in_p, in_q, by_time[0], curvature, derivatives, 1 / (GAMMA * length))
    order = _factor(matrix)
    _fill_slope(by_time[0], curvature, derivatives, slope)
    if not steady:
        _fill_slope(by_time[-1], curvature, derivatives, in_time)
        for point in range(size):
            in_time[point] -= slope[point]

    for stage in range(6):
        if stage:
            for point in range(size):
                proposal[point] = state[point]
            for earlier in range(stage):
                _add(proposal, ARGUMENT[stage, earlier], increments[earlier])
            _fill_derivatives(in_p, in_q, proposal, derivatives)
            _fill_slope(by_time[0 if steady else stage], curvature, derivatives, slope)
            for earlier in range(stage):
                _add(slope, CARRY[stage, earlier] / length, increments[earlier])
        _add(slope, TIME_WEIGHTS[stage, 0], in_time)
        _solve(matrix, order, slope, increments[stage])

    error = 0.0
    for point in range(size):
        proposal[point] += increments[5, point]
        error = math.inf if math.isnan(proposal[point]) else max(error, abs(increments[5, point]))
    return error


def _fill_derivatives(in_p: Floats, in_q: Floats, psi: Floats, derivatives: Floats) -> None:
    """psi_p, psi_q, psi_pp, psi_pq and psi_qq."""
    rows, columns = in_p.shape[1], in_q.shape[1]
    for i in range(rows):
        for j in range(columns):
            p = pp = 0.0
            for m in range(rows):
                p += in_p[1, i, m] * psi[m * columns + j]
                pp += in_p[2, i, m] * psi[m * columns + j]
            derivatives[0, i * columns + j] = p
            derivatives[2, i * columns + j] = pp
        for j in range(columns):
            q = pq = qq = 0.0
            for m in range(columns):
                q += in_q[1, j, m] * psi[i * columns + m]
                pq += in_q[1, j, m] * derivatives[0, i * columns + m]
                qq += in_q[2, j, m] * psi[i * columns + m]
            derivatives[1, i * columns + j] = q
            derivatives[3, i * columns + j] = pq
            derivatives[4, i * columns + j] = qq


def _fill_slope(k: Floats, curvature: float, derivatives: Floats, slope: Floats) -> None:
    for n in range(len(slope)):
        p, q = derivatives[0, n], derivatives[1, n]
        linear = k[0, n] + k[1, n] * p + k[2, n] * q
        diffusion = k[3, n] * derivatives[2, n] + k[4, n] * derivatives[3, n] + k[5, n] * derivatives[4, n]
        slope[n] = linear + diffusion + curvature * (k[3, n] * p * p + k[4, n] * p * q + k[5, n] * q * q)


def _step_matrix(in_p: Floats, in_q: Floats, k: Floats, curvature: float, derivatives: Floats, shift: float) -> Floats:
    """`shift` times the identity, less the Jacobian."""
    rows, columns = in_p.shape[1], in_q.shape[1]
    matrix = np.empty((rows * columns, rows * columns))
    for n in range(rows * columns):
        i, j = divmod(n, columns)
        p, q = curvature * derivatives[0, n], curvature * derivatives[1, n]
        on_p, on_q = k[1, n] + 2 * k[3, n] * p + k[4, n] * q, k[2, n] + 2 * k[5, n] * q + k[4, n] * p
        for a in range(rows):
            for b in range(columns):
                matrix[n, a * columns + b] = -k[4, n] * in_p[1, i, a] * in_q[1, j, b]
            matrix[n, a * columns + j] -= on_p * in_p[1, i, a] + k[3, n] * in_p[2, i, a]
        for b in range(columns):
            matrix[n, i * columns + b] -= on_q * in_q[1, j, b] + k[5, n] * in_q[2, j, b]
        matrix[n, n] += shift
    return matrix


def _factor(matrix: Floats) -> Ints:
    """LU with partial pivoting, in place; gives the order of the rows. Numba can solve, but not keep the factors."""
    size = len(matrix)
    order = np.arange(size)
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        if pivot != column:
            order[column], order[pivot] = order[pivot], order[column]
            for each in range(size):
                matrix[column, each], matrix[pivot, each] = matrix[pivot, each], matrix[column, each]
        rest, inverse = matrix[column, column + 1 :], 1 / matrix[column, column]
        for row in range(column + 1, size):
            matrix[row, column] *= inverse
            _add(matrix[row, column + 1 :], -matrix[row, column], rest)
    return order


def _solve(factors: Floats, order: Ints, right: Floats, solution: Floats) -> None:
    size = len(right)
    for row in range(size):
        solution[row] = right[order[row]] - _dot(factors[row, :row], solution)
    for row in range(size - 1, -1, -1):
        solution[row] = (solution[row] - _dot(factors[row, row + 1 :], solution[row + 1 :])) / factors[row, row]


def _add(total: Floats, factor: float, values: Floats) -> None:
    for n in range(len(total)):
        total[n] += factor * values[n]


def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for n in range(len(first)):
        total += first[n] * second[n]
    return total
