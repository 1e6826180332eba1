"""The two experiments that need no prices: the scheme's error, and the CEV surfaces."""

from typing import Any, NamedTuple

import numpy as np

from ...estimation.model import PairModel
from ...presentation import Presentation, Table
from ...solvers.policy import Policy
from ...solvers.solving import solve
from ...types import Floats
from ..output.jsonable import jsonable
from ..output.tables import PrintableSummary
from .published import (
    CEV_MODEL,
    CEV_POINTS,
    CONSTANT_ERROR,
    CONSTANT_MODEL,
    CONSTANT_POINTS,
    GAMMA,
    LOG_PRICES,
    RATE,
    STEPS_A_YEAR,
)

_MIDDLE = sum(LOG_PRICES) / 2
_CENTRE = (float(np.exp(_MIDDLE)),) * 2
_PROBLEM: dict[str, Any] = {"gamma": GAMMA, "rate": RATE, "horizon": 1.0, "prices": _CENTRE}


class ErrorSummary(PrintableSummary):
    def presentation(self) -> Presentation:
        x, y = self["worst_at"]
        rows = [
            ["Largest error of phi", f"{self['paper_error']:g}", f"{self['error']:.4f}"],
            ["On the edge of the mesh", "yes", "yes" if self["on_edge"] else "no"],
            ["In the middle half of each side", "", f"{self['inner_error']:.4f}"],
            ["Largest error of the fast scheme", "", f"{self['fast_error']:.0e}"],
        ]
        return Presentation(
            "Constant volatility: the paper's scheme against the closed form",
            f"The error at t = 0 is largest at log prices ({x:g}, {y:g}).",
            [Table(["", "Paper", "Ours"], rows)],
        )


class SurfaceSummary(PrintableSummary):
    def presentation(self) -> Presentation:
        columns = {"lowest": "Lowest", "highest": "Highest", "centre": "At the centre", "fast_centre": "Fast scheme"}
        rows = [[name, *(f"{figures[key]:.4f}" for key in columns)] for name, figures in self.items()]
        return Presentation(
            f"CEV volatility: the paper's scheme on a {CEV_POINTS} x {CEV_POINTS} mesh, at t = 0",
            "The paper draws these surfaces and prints no numbers. The fast scheme checks ours at the centre.",
            [Table(["", *columns.values()], rows)],
        )


class Surfaces(NamedTuple):
    x: Floats
    y: Floats
    heights: dict[str, Floats]
    summary: SurfaceSummary


def constant_volatility_error() -> ErrorSummary:
    x, y = _mesh(CONSTANT_POINTS)
    exact = _phi(solve(CONSTANT_MODEL, method="closed-form", **_PROBLEM), x, y)
    errors = np.abs(_phi(_paper_policy(CONSTANT_MODEL, CONSTANT_POINTS), x, y) - exact)
    worst = x.flat[errors.argmax()], y.flat[errors.argmax()]
    quarter = CONSTANT_POINTS // 4
    figures = {
        "paper_error": CONSTANT_ERROR,
        "error": errors.max(),
        "worst_at": worst,
        "on_edge": any(side in LOG_PRICES for side in worst),
        "inner_error": errors[quarter:-quarter, quarter:-quarter].max(),
        "fast_error": np.abs(_phi(solve(CONSTANT_MODEL, **_PROBLEM), x, y) - exact).max(),
    }
    return ErrorSummary(jsonable(figures))


def cev_surfaces() -> Surfaces:
    x, y = _mesh(CEV_POINTS)
    policy, middle = _paper_policy(CEV_MODEL, CEV_POINTS), np.array(_MIDDLE)
    heights = _heights(policy, x, y)
    centre, fast = (_heights(each, middle, middle) for each in (policy, solve(CEV_MODEL, **_PROBLEM)))
    figures = {
        name: {"lowest": values.min(), "highest": values.max(), "centre": centre[name], "fast_centre": fast[name]}
        for name, values in heights.items()
    }
    return Surfaces(x, y, heights, SurfaceSummary(jsonable(figures)))


def _mesh(points: int) -> tuple[Floats, ...]:
    side = np.linspace(*LOG_PRICES, points)
    return tuple(np.meshgrid(side, side, indexing="ij"))


def _paper_policy(model: PairModel, points: int) -> Policy:
    box = (LOG_PRICES, LOG_PRICES)
    return solve(model, method="paper", box=box, mesh=(points, points), steps=STEPS_A_YEAR, **_PROBLEM)


def _heights(policy: Policy, x: Floats, y: Floats) -> dict[str, Floats]:
    pi1, pi2 = policy.weights(0.0, np.exp(x), np.exp(y))
    return {"pi1": pi1, "pi2": pi2, "phi": _phi(policy, x, y)}


def _phi(policy: Policy, x: Floats, y: Floats) -> Floats:
    """On the paper's scale, where it ends at (1 - gamma)^(1 / (1 - gamma))."""
    return (1 - GAMMA) ** (1 / (1 - GAMMA)) * np.exp(policy.psi(0.0, np.exp(x), np.exp(y)))
