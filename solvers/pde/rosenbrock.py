"""A stiff integrator: the fourth-order, L-stable Rosenbrock method RODAS of Hairer and Wanner.

Every step is a whole fraction of the way to the next output, so the result is a smooth function of the equation. With
SciPy's LSODA, rounding errors steer the steps, and a change in the unit of price can move a weight by 1e-7.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from ...types import Floats

GAMMA = 0.25
# Fractions of the step at which the equation is needed: one for each stage, then one for a difference in time.
_DIFFERENCE = 1e-4
TIMES = np.array([0, 0.386, 0.21, 0.63, 1, 1, _DIFFERENCE])
TIME_WEIGHTS = np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0])[:, None] / _DIFFERENCE
# Row i weighs the earlier stages' increments, in stage i's argument and in its right-hand side.
ARGUMENT, CARRY = np.zeros((2, 6, 6))
ARGUMENT[1, :1] = [1.544]
ARGUMENT[2, :2] = [0.9466785280815826, 0.2557011698983284]
ARGUMENT[3, :3] = [3.314825187068521, 2.896124015972201, 0.9986419139977817]
ARGUMENT[4:, :4] = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895]
ARGUMENT[5, 4] = 1
CARRY[1, :1] = [-5.6688]
CARRY[2, :2] = [-2.430093356833875, -0.2063599157091915]
CARRY[3, :3] = [-0.1073529058151375, -9.594562251023355, -20.47028614809616]
CARRY[4, :4] = [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616]
CARRY[5, :5] = [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054]


class Equation(Protocol):
    """state' = slope(state, coefficients), where only the coefficients depend on time."""

    size: int
    scale: float  # errors are measured against this plus the largest value
    is_steady: bool  # the coefficients are the same at all times

    def coefficients(self, times: Floats) -> Floats: ...

    def slope(self, state: Floats, coefficients: Floats) -> Floats: ...

    def jacobian(self, state: Floats, coefficients: Floats) -> Floats: ...


class Diverged(Exception):
    """The integration could not get past `time`."""

    def __init__(self, time: float) -> None:
        self.time = time


_Kind = TypeVar("_Kind", bound=Equation)


def integrate(
    equation: _Kind,
    step: Callable[[_Kind, Floats, float, float], tuple[Floats, float]],
    times: Floats,
    tolerance: float,
    most_steps: int,
) -> tuple[Floats, int]:
    """The state at each time, starting from zeros at the first, and the number of steps tried.

    `step` is `rodas_step`, or does the same.
    """
    states, state = np.zeros((len(times), equation.size)), np.zeros(equation.size)
    now, longest, steps = float(times[0]), float(times[-1] - times[0]), 0
    with np.errstate(all="ignore"):
        for row, target in enumerate(times[1:].tolist(), 1):
            while now < target:
                if (steps := steps + 1) > most_steps or longest < 1e-7 * (target - now):
                    raise Diverged(now)
                pieces = math.ceil((target - now) / longest)
                length = (target - now) / pieces
                proposal, error = step(equation, state, now, length)
                excess = error / (tolerance * (equation.scale + float(np.abs(proposal).max())))
                if excess <= 1:
                    state, now = proposal, target if pieces == 1 else now + length
                longest = length * (0.9 / min(max(excess, 1e-4), 400) ** 0.25 if math.isfinite(excess) else 0.2)
            states[row] = state
    return states, steps


def rodas_step(equation: Equation, state: Floats, now: float, length: float) -> tuple[Floats, float]:
    """The next state, and its distance from the embedded third-order one."""
    from scipy.linalg.lapack import dgetrf, dgetrs

    coefficients = equation.coefficients(now + length * TIMES)
    matrix = equation.jacobian(state, coefficients[0])
    matrix.flat[:: len(state) + 1] -= 1 / (GAMMA * length)
    factors, pivots, _ = dgetrf(matrix.T, overwrite_a=True)  # the transpose is in Fortran's order already

    slope = equation.slope(state, coefficients[0])
    in_time = None if equation.is_steady else TIME_WEIGHTS * (equation.slope(state, coefficients[-1]) - slope)
    increments, carry, argument = np.zeros((6, len(state))), CARRY / length, state
    for stage in range(6):
        if stage:
            argument = state + ARGUMENT[stage].dot(increments)
            slope = equation.slope(argument, coefficients[stage]) + carry[stage].dot(increments)
        forcing = slope if in_time is None else slope + in_time[stage]
        np.negative(dgetrs(factors, pivots, forcing, trans=1)[0], out=increments[stage])
    return argument + increments[5], float(np.abs(increments[5]).max())
