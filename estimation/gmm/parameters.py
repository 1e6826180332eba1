"""From the optimiser's coordinates to the quantities that a fit reports."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...types import Floats
from ..model import PairModel
from .moments import DRIFT, LEVEL, PULL, RHO, THETA, TURN, Moments, on_sphere

MODEL_NAMES = ("mu1", "mu2", "sigma1", "sigma2", "delta1", "delta2", "theta1", "theta2", "rho", "a", "b", "beta")
NAMES = (*MODEL_NAMES, "alpha", "volatility1", "volatility2")

_COMPLEX_STEP = 1e-30


def reported(moments: Moments, coordinates: Floats) -> tuple[Floats, Floats]:
    """The quantities in NAMES, and their derivatives in the coordinates, exact by a complex step."""
    values = _quantities(moments, coordinates[:, None] + 1j * _COMPLEX_STEP * np.eye(len(coordinates)))
    return values[:, 0].real, values.imag / _COMPLEX_STEP


def true_values(model: PairModel, logs: Floats, dt: float) -> dict[str, float]:
    """What a fit to `logs`, a path of `model`, is estimating: `a` is moved to centre the spread, and mu makes up."""
    typical = np.exp(logs.mean(axis=0))
    mean = float(model.spread((len(logs) - 1) * dt / 2, *typical))
    centred = {"mu1": model.mu1 + model.delta1 * mean, "mu2": model.mu2 + model.delta2 * mean, "a": model.a - mean}
    volatility1, volatility2 = map(float, model.volatilities(*typical))
    return {**model.to_dict(), **centred, "alpha": model.alpha, "volatility1": volatility1, "volatility2": volatility2}


def _quantities(moments: Moments, coordinates: NDArray[Any]) -> NDArray[Any]:
    """A column of quantities for each column of coordinates."""
    yearly = moments.scale[:, None] / moments.dt
    spread = np.zeros((3, coordinates.shape[1]), complex)
    direction, turns, _ = on_sphere(coordinates[TURN, 0].real)
    spread[: len(direction)] = moments.directions.T @ (direction[:, None] + 1j * turns.T @ coordinates[TURN].imag)
    _, beta, b = normalised = spread / spread[0]
    delta = yearly * coordinates[PULL] * spread[0]
    volatility = np.exp(coordinates[LEVEL]) / np.sqrt(moments.dt)
    sigma = volatility * np.exp(-coordinates[THETA] * moments.centre[:2, None])
    a = -moments.centre @ normalised
    alpha = -delta[0] - beta * delta[1]
    mu, rho = yearly * coordinates[DRIFT], np.tanh(coordinates[RHO])
    return np.vstack([mu, sigma, delta, coordinates[THETA], rho, a, b, beta, alpha, volatility])
