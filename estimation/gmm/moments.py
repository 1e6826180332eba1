"""The twenty moment conditions (B.3) of one window, with their first and second derivatives.

With e_i the surprise in a bar's log return and d_i its standard deviation under the model, the moments are

    (e1, e2, e1^2 - d1^2, e2^2 - d2^2, e1 e2 - rho d1 d2)  times  (1, t, x, y).

The five residuals and the four instruments are each held in a basis where they are uncorrelated and of unit size.
That changes no estimate, and keeps twins with rho = 0.9999 as well conditioned as any other pair.

Apart from rho, the coordinates reach the residuals through four channels: minus each leg's expected return, and each
log d_i. All four are sums of the instruments, so a derivative needs only one pass over the bars, however many the
coordinates.
"""

import math
from typing import NamedTuple

import numpy as np

from ...types import Floats
from ..errors import FitError
from .small_matrices import qr

# The optimiser's coordinates, each of order one whatever the unit of price and the length of a bar:
DRIFT = slice(0, 2)  # mean return a bar, in standard deviations
PULL = slice(2, 4)  # its response to the spread
LEVEL = slice(4, 6)  # log of d_i at the window's mean log price
THETA = slice(6, 8)
RHO = 8  # atanh(rho)
TURN = slice(9, None)  # angles from the starting spread: they stand for beta and b, and can pass beta = infinity

FEWEST_BARS = 40
_LEGS = np.arange(2)
_COLLINEAR = 1e-6

# Which series is a residual's (row) derivative in a channel (column), and its factor.
_SLOPES = np.array([[0, 0, 1, 0], [0, 0, 0, 2], [3, 0, 5, 0], [0, 4, 0, 6], [4, 3, 7, 8]])
_SLOPE_FACTORS = np.array([[1, 0, 1, 0], [0, 1, 0, 1], [2, 0, 2, 0], [0, 2, 0, 2], [1, 1, 1, 1]])
# Which series is the second derivative in two channels.
_CURVATURES = np.array([[0, 2, 3, 6], [2, 1, 5, 4], [3, 5, 7, 9], [6, 4, 9, 8]])


class Point(NamedTuple):
    """The model's account of each bar at one set of coordinates. Arrays have a column a bar."""

    coordinates: Floats
    surprises: Floats
    deviations: Floats
    rho: float
    residuals: Floats
    means: Floats
    sphere: tuple[Floats, Floats, Floats]  # the spread's direction, as `on_sphere` gives it
    loadings: Floats


class Moments:
    """The moments of log prices `logs` (a row a bar, `dt` years apart) as a function of the coordinates."""

    def __init__(self, logs: Floats, dt: float, *, trend: bool) -> None:
        if len(logs) < FEWEST_BARS:
            raise FitError(f"Only {len(logs)} bars; a fit needs at least {FEWEST_BARS}.")
        self.dt = dt
        self.count = len(logs) - 1
        states = np.array([*logs.T, np.arange(len(logs)) * dt])
        self.centre = states.mean(axis=1)
        self._states = states[:, :-1] - self.centre[:, None]
        self._returns = np.diff(states[:2])
        self.scale = self._returns.std(axis=1)
        if np.ptp(self._states[:2], axis=1).min() == 0 or self.scale.min() < 1e-12:
            raise FitError("A price is constant, or grows at a constant rate, in this window.")
        self.instruments, self._to_centred = orthonormal(np.vstack([np.ones(self.count), self._states[[2, 0, 1]]]))
        self.start = self._reduced_rank_start(3 if trend else 2)
        d1, d2 = np.exp(self.start[LEVEL])
        self._from_white = gaussian_root(d1, d2, math.tanh(self.start[RHO]))
        self._whitener = np.linalg.inv(self._from_white)
        self._averaging = np.ascontiguousarray(self.instruments.T / self.count)
        self._products = (self._averaging[:, None] * self.instruments.T[..., None]).reshape(-1, 16)
        self._spread_loadings = self._spreads @ self._averaging
        self._fixed_loadings = np.zeros((4, 4, len(self.start)))
        self._fixed_loadings[_LEGS, 0, DRIFT.start + _LEGS] = -self.scale
        self._fixed_loadings[2 + _LEGS, 0, LEVEL.start + _LEGS] = 1
        self._fixed_loadings[2 + _LEGS, :, THETA.start + _LEGS] = self._to_centred[2:]

    def _reduced_rank_start(self, terms: int) -> Floats:
        """Constant-volatility estimates by reduced-rank regression, whose spread anchors the TURN coordinates."""
        levels = self._states[:terms]
        level_basis, to_levels = orthonormal(levels - levels.mean(axis=1, keepdims=True))
        returns = self._returns + self.scale[:, None] ** 2 / 2
        demeaned = returns - returns.mean(axis=1, keepdims=True)
        directions = np.linalg.svd(orthonormal(demeaned)[0] @ level_basis.T)[2]
        # Each row weighs (x, y, t): the starting spread, then the ways in which it can turn.
        self.directions = np.linalg.solve(to_levels.T, directions.T).T
        self._spreads = self.directions @ levels
        spread = self._spreads[0] - self._spreads[0].mean()
        pull = demeaned @ spread / self.count
        drift = returns.mean(axis=1) - pull * self._spreads[0].mean()
        root = orthonormal(demeaned - np.outer(pull, spread))[1]
        deviations = np.linalg.norm(root, axis=1)
        shape = [*np.log(deviations), 0, 0, math.asinh(root[1, 0] / root[1, 1])]
        return np.concatenate([drift / self.scale, pull / self.scale, shape, np.zeros(terms - 1)])

    def to_paper_basis(self) -> Floats:
        """The matrix that turns these moments into those of (B.3) on centred instruments, in Kronecker order."""
        return np.asarray(np.kron(self._from_white, self._to_centred), float)

    def at(self, coordinates: Floats) -> Point:
        column = coordinates[:, None]
        sphere = on_sphere(coordinates[TURN])
        spread = sphere[0].dot(self._spreads)
        deviations = np.exp(column[LEVEL] + column[THETA] * self._states[:2])
        variances = deviations**2
        surprises = self._returns + variances / 2 - self.scale[:, None] * (column[DRIFT] + column[PULL] * spread)
        rho = math.tanh(coordinates[RHO])
        raw = np.empty((5, self.count))
        raw[:2] = surprises
        raw[2:4] = surprises**2 - variances
        raw[4] = surprises[0] * surprises[1] - rho * deviations[0] * deviations[1]
        means = self._whitener.dot(raw.dot(self._averaging)).ravel()
        return Point(
            coordinates, surprises, deviations, rho, raw, means, sphere, self._loadings(coordinates, *sphere[:2])
        )

    def by_bar(self, point: Point) -> Floats:
        """Each bar's twenty moments, a column a bar."""
        return ((self._whitener @ point.residuals)[:, None] * self.instruments).reshape(20, -1)

    def jacobian(self, point: Point) -> Floats:
        """The derivatives of the twenty means, a column a coordinate."""
        (e1, e2), (v1, v2), both = point.surprises, point.deviations**2, point.deviations[0] * point.deviations[1]
        ones, tied = self.instruments[0], point.rho * both
        # The slopes of the five residuals in the four channels, in the order of _SLOPES.
        slopes = np.array([ones, v1, v2, e1, e2, v1 * (e1 - 1), v2 * (e2 - 1), v1 * e2 - tied, v2 * e1 - tied, both])
        averages = (slopes @ self._products).reshape(-1, 4, 4)
        by_channel = (_SLOPE_FACTORS[..., None, None] * averages[_SLOPES]).swapaxes(1, 2).reshape(5, 4, 16)
        raw = by_channel @ point.loadings
        raw[4, :, RHO] = -(1 - point.rho**2) * averages[-1, 0]
        return (self._whitener @ raw.reshape(5, -1)).reshape(20, -1)

    def curvature(self, point: Point, multipliers: Floats) -> Floats:
        """The second derivatives of `multipliers @ means`."""
        weights = self._whitener.T @ multipliers.reshape(5, 4) @ self.instruments
        on_square, variances = 2 * weights[2:4], point.deviations**2
        on_surprise = weights[:2] + on_square * point.surprises + weights[4] * point.surprises[::-1]
        on_product = weights[4] * point.deviations[0] * point.deviations[1]
        mixed, crossed, tied = on_square * variances, weights[4] * variances, point.rho * on_product
        on_log = (mixed + 2 * (on_surprise - on_square)) * variances - tied
        # The second derivatives in each two channels, in the order of _CURVATURES.
        second = [*on_square, weights[4], *mixed, *crossed, *on_log, crossed[0] * variances[1] - tied]
        averages = (np.array([*second, *on_surprise, on_product]) @ self._products).reshape(-1, 4, 4)
        loadings = point.loadings
        # Half of the answer: adding its transpose completes it.
        half = loadings.T @ averages[_CURVATURES].swapaxes(1, 2).reshape(16, 16) @ loadings / 2
        _, turns, bends = point.sphere
        on_direction = self.scale[:, None] * (averages[-3:-1, 0] @ self._spread_loadings.T)
        half[PULL, TURN] -= on_direction @ turns.T
        half[TURN, TURN] -= bends @ (point.coordinates[PULL] @ on_direction) / 2
        half[RHO] -= (1 - point.rho**2) * averages[-1, 0] @ (loadings[8:12] + loadings[12:])
        half[RHO, RHO] += point.rho * (1 - point.rho**2) * averages[-1, 0, 0]
        return np.asarray(half + half.T)

    def _loadings(self, coordinates: Floats, direction: Floats, turns: Floats) -> Floats:
        """The channels' derivatives as sums of the instruments: four rows a channel, and a column a coordinate."""
        spread, turned = direction.dot(self._spread_loadings), turns.dot(self._spread_loadings).T
        loadings = self._fixed_loadings.copy()
        for leg, scale in enumerate(self.scale.tolist()):
            loadings[leg, :, PULL.start + leg] = -scale * spread
            loadings[leg, :, TURN] = -scale * coordinates[PULL.start + leg] * turned
        return loadings.reshape(16, -1)


def on_sphere(angles: Floats) -> tuple[Floats, Floats, Floats]:
    """The unit vector at a longitude, or at a longitude and latitude, with its first and second derivatives."""
    c, s = math.cos(angles[0]), math.sin(angles[0])
    if len(angles) == 1:
        circle = np.array([c, s, -s, c, -c, -s]).reshape(3, 1, 1, 2)
        return circle[0, 0, 0], circle[1, 0], circle[2]
    up_c, up_s = math.cos(angles[1]), math.sin(angles[1])
    vector = np.array([c * up_c, s * up_c, up_s])
    first = np.array([[-s * up_c, c * up_c, 0], [-c * up_s, -s * up_s, up_c]])
    mixed = [s * up_s, -c * up_s, 0]
    second = np.array([[[-c * up_c, -s * up_c, 0], mixed], [mixed, -vector]])
    return vector, first, second


def orthonormal(series: Floats) -> tuple[Floats, Floats]:
    """Uncorrelated rows of mean square one, and the lower triangle that turns them back into the rows of `series`."""
    q, r = qr(series.T)
    if (r.diagonal() ** 2 <= _COLLINEAR**2 * (r * r).sum(axis=0)).any():
        raise FitError("One price is an exact function of the other, or of time, in this window.")
    factors = np.sign(r.diagonal())[:, None] * math.sqrt(len(q))
    return np.ascontiguousarray(q.T * factors), (r / factors).T


def gaussian_root(d1: float, d2: float, rho: float) -> Floats:
    """A square root of the five residuals' covariance under Gaussian shocks of deviations `d1` and `d2`."""
    rest, root2 = math.sqrt(1 - rho**2), math.sqrt(2)
    unit = [
        [1, 0, 0, 0, 0],
        [rho, rest, 0, 0, 0],
        [0, 0, root2, 0, 0],
        [0, 0, root2 * rho**2, root2 * rest**2, 2 * rho * rest],
        [0, 0, root2 * rho, 0, rest],
    ]
    return np.diag([d1, d2, d1 * d1, d2 * d2, d1 * d2]) @ np.array(unit)
