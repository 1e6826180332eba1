"""What every solver returns: weights as a function of time and the two prices."""

from abc import abstractmethod
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import PairsError
from ..estimation.model import PairModel
from ..presentation import Presentation, Summarised, Table
from ..types import Flags, Floats
from .problem import BothLegs, Problem
from .storage import load_policy, save_policy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A float for scalar arguments and an array otherwise, which a union would make every caller check for.
Values = Any

# An error estimate above this is worth a warning.
ROUGH_GRID_ERROR = 0.05


class Policy(Summarised):
    """Optimal holdings of both assets: an exact myopic demand, plus an intertemporal hedging demand from psi.

    Get one from `solve`, `solve_exponential` or `Policy.load`; the class itself is abstract. Methods take `t`, in
    years from the start, and the prices `s1` and `s2`. Scalars give floats and arrays broadcast. A time outside
    [0, horizon] is treated as the nearer end.

    Parameters
    ----------
    problem : Problem
        The model, investor, rate, horizon and starting prices, which the solver supplies.

    Attributes
    ----------
    method : str
        How it was solved: "fast", "differences", "closed-form", "paper" or "myopic".

    Examples
    --------
    >>> from optimal_pairs.solvers import Policy, solve
    >>> from optimal_pairs.estimation import PairModel
    >>> model = PairModel(mu1=0.05, mu2=0.05, sigma1=0.25, sigma2=0.25, delta1=-20, delta2=20, rho=0.8, beta=-1)
    >>> policy = solve(model, horizon=0.25, prices=(100, 100))
    >>> first, second = policy.weights(0, [99, 101], 100)
    >>> (first > 0).tolist()  # long the first asset when it is cheap, and short when it is rich
    [True, False]
    >>> policy.save("policy.json")
    >>> Policy.load("policy.json").weights(0, 101, 100) == policy.weights(0, 101, 100)
    True
    """

    method: ClassVar[str]

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @property
    def model(self) -> PairModel:
        """The model that the policy was solved for."""
        return self._problem.model

    @property
    def rate(self) -> float:
        """The yearly, continuously compounded interest on cash, as a fraction."""
        return self._problem.rate

    @property
    def horizon(self) -> float:
        """Years from the start until wealth is judged."""
        return self._problem.horizon

    @property
    def prices(self) -> tuple[float, float]:
        """The prices at t = 0, around which the policy was solved."""
        return self._problem.prices

    @property
    def gamma(self) -> float | None:
        """The exponent of power utility; None for exponential utility."""
        return self._problem.gamma

    @property
    def risk_aversion(self) -> float | None:
        """The A of exponential utility -exp(-A w); None for power utility."""
        return self._problem.risk_aversion

    @property
    def in_money(self) -> bool:
        """Whether `weights` are amounts of money (exponential utility) and not fractions of wealth."""
        return self._problem.in_money

    @property
    def error_estimate(self) -> float:
        """The numerical error of a weight over max(1, |weight|), at its worst where prices are likely to go."""
        return 0.0

    def weights(self, t: ArrayLike, s1: ArrayLike, s2: ArrayLike) -> tuple[Values, Values]:
        """Compute what to hold of each asset.

        Parameters
        ----------
        t : float or array_like
            Years from the start.
        s1, s2 : float or array_like
            The prices of the two assets, above 0.

        Returns
        -------
        tuple of two floats or arrays
            Each asset's fraction of wealth, or its amount of money if `in_money`. Negative is short.

        Raises
        ------
        PairsError
            If a time or price is not finite, a price is not above 0, or the arguments do not broadcast.
        """
        state, shape = self._state(t, s1, s2)
        myopic, hedging = self._myopic(*state), self._gradient(*state)
        return self._holdings((myopic[0] + hedging[0], myopic[1] + hedging[1]), state[0], shape)

    def myopic(self, t: ArrayLike, s1: ArrayLike, s2: ArrayLike) -> tuple[Values, Values]:
        """Compute the part of `weights` that is best for the next instant alone.

        Parameters
        ----------
        t : float or array_like
            Years from the start.
        s1, s2 : float or array_like
            The prices of the two assets, above 0.

        Returns
        -------
        tuple of two floats or arrays
            Each asset's myopic term, in the units of `weights`.

        Raises
        ------
        PairsError
            If a time or price is not finite, a price is not above 0, or the arguments do not broadcast.
        """
        state, shape = self._state(t, s1, s2)
        return self._holdings(self._myopic(*state), state[0], shape)

    def hedging(self, t: ArrayLike, s1: ArrayLike, s2: ArrayLike) -> tuple[Values, Values]:
        """Compute the part of `weights` that hedges future changes in the opportunity.

        Parameters
        ----------
        t : float or array_like
            Years from the start.
        s1, s2 : float or array_like
            The prices of the two assets, above 0.

        Returns
        -------
        tuple of two floats or arrays
            Each asset's hedging demand, in the units of `weights`. It is 0 at the horizon.

        Raises
        ------
        PairsError
            If a time or price is not finite, a price is not above 0, or the arguments do not broadcast.
        """
        state, shape = self._state(t, s1, s2)
        return self._holdings(self._gradient(*state), state[0], shape)

    def volatilities(self, t: ArrayLike, s1: ArrayLike, s2: ArrayLike) -> tuple[Values, Values]:
        """Compute both volatilities, from the user's functions if any were given.

        Parameters
        ----------
        t : float or array_like
            Years from the start.
        s1, s2 : float or array_like
            The prices of the two assets, above 0.

        Returns
        -------
        tuple of two floats or arrays
            Each asset's yearly volatility, as a fraction.

        Raises
        ------
        PairsError
            If a time or price is not finite, a price is not above 0, or the arguments do not broadcast.
        """
        state, shape = self._state(t, s1, s2)
        first, second = self._problem.volatilities(*state)
        return _shaped(first, shape), _shaped(second, shape)

    def psi(self, t: ArrayLike, s1: ArrayLike, s2: ArrayLike) -> Values:
        """Compute the log value of the opportunity.

        At wealth w, expected power utility is (w^gamma / gamma) exp((1 - gamma) psi), and expected exponential
        utility is -exp(-A w exp(r (horizon - t)) + psi).

        Parameters
        ----------
        t : float or array_like
            Years from the start.
        s1, s2 : float or array_like
            The prices of the two assets, above 0.

        Returns
        -------
        float or numpy.ndarray
            psi, which has no unit.

        Raises
        ------
        PairsError
            If a time or price is not finite, a price is not above 0, or the arguments do not broadcast.
        """
        state, shape = self._state(t, s1, s2)
        return _shaped(self._psi(*state), shape)

    def outside(self, t: ArrayLike, s1: ArrayLike, s2: ArrayLike) -> Values:
        """Tell whether a point is off the grid, before the start or past the horizon.

        Parameters
        ----------
        t : float or array_like
            Years from the start.
        s1, s2 : float or array_like
            The prices of the two assets, above 0.

        Returns
        -------
        bool or numpy.ndarray of bool
            True for each point that the solution does not cover.

        Raises
        ------
        PairsError
            If a time or price is not finite, a price is not above 0, or the arguments do not broadcast.
        """
        state, shape = self._state(t, s1, s2)
        out_of_time = np.abs(np.broadcast_to(np.asarray(t), shape).ravel() - state[0]) > 1e-12 * self.horizon
        return (out_of_time | self._off_grid(*state)).reshape(shape)[()]

    def presentation(self) -> Presentation:
        """Lay out the problem, the method and the holdings at the start.

        Returns
        -------
        Presentation
            The title, verdict, tables, facts and warnings, which its `text()` and `html()` lay out.
        """
        return Presentation("", "", [Table([type(self).__name__, ""], list(self._facts().items()))])

    def plot(self, t: float = 0.0, *, over: Literal["spread", "prices"] = "spread") -> "Figure":
        """Draw both weights and their intertemporal hedging demands, where prices are likely to go.

        Parameters
        ----------
        t : float, default 0
            Years from the start.
        over : {"spread", "prices"}, default "spread"
            Heat maps over the spread and the second price; or surfaces over both log prices, as the paper draws them.

        Returns
        -------
        matplotlib.figure.Figure
            Four panels. It is not shown; call its `savefig` or `show`.

        Raises
        ------
        PairsError
            If `t` is not a finite number, or `over` is neither choice.
        """
        from .plotting import plot_policy

        return plot_policy(self, self._problem, t, over)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the policy as versioned JSON, for `Policy.load`.

        Parameters
        ----------
        path : str or path
            The file to write. No file is replaced unless it is a saved policy.

        Raises
        ------
        PairsError
            If the policy uses your own volatility functions, or the file cannot be written or replaced.
        """
        save_policy(path, self.method, self._problem, self._solution())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a policy that `save` wrote.

        Parameters
        ----------
        path : str or path
            The file to read.

        Returns
        -------
        Policy
            The policy, of the class that was saved.

        Raises
        ------
        PairsError
            If the file is missing, damaged, from a newer release, or not a policy of this class.
        """
        policy = load_policy(path)
        if not isinstance(policy, cls):
            raise PairsError(f"{path} holds a {policy.method} policy, not a {cls.__name__}; read it with Policy.load.")
        return policy

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._problem.utility}, horizon {self.horizon:.4g}>"

    # What a solver supplies. Arguments are flat arrays of times within the horizon and of log prices.

    @abstractmethod
    def _psi(self, t: Floats, x: Floats, y: Floats) -> Floats: ...

    @abstractmethod
    def _gradient(self, t: Floats, x: Floats, y: Floats) -> BothLegs: ...

    def _off_grid(self, t: Floats, x: Floats, y: Floats) -> Flags:
        return np.zeros(t.shape, dtype=bool)

    def _solution(self) -> dict[str, Any]:
        """The constructor's arguments after the problem, as numbers, lists and arrays."""
        return {}

    def _details(self) -> dict[str, str]:
        """The solver's own lines of the summary."""
        return {}

    # What they share.

    def _state(self, t: ArrayLike, s1: ArrayLike, s2: ArrayLike) -> tuple[tuple[Floats, Floats, Floats], tuple]:
        try:
            shape = np.broadcast(t, s1, s2).shape
            points = np.empty((3, *shape))
            points[0], points[1], points[2] = t, s1, s2
        except (TypeError, ValueError) as error:
            raise PairsError(f"t, s1 and s2 must be numbers, or arrays of them that broadcast: {error}") from None
        points = points.reshape(3, -1)
        if not (np.isfinite(points).all() and (points[1:] > 0).all()):
            raise PairsError("A time or price is missing or infinite, or a price is not above 0; drop that point.")
        x, y = np.log(points[1:])
        return (np.minimum(np.maximum(points[0], 0.0), self.horizon), x, y), shape

    def _myopic(self, t: Floats, x: Floats, y: Floats) -> BothLegs:
        problem = self._problem
        excess = problem.excess_returns(problem.spread(t, x, y))
        first, second = problem.growth_optimal(excess, problem.volatilities(t, x, y))
        k = 1.0 if problem.gamma is None else 1 - problem.gamma
        return first / k, second / k

    def _holdings(self, pair: BothLegs, t: Floats, shape: tuple) -> tuple[Values, Values]:
        first, second = pair
        if self.risk_aversion is not None:
            money = np.exp(-self.rate * (self.horizon - t)) / self.risk_aversion
            first, second = first * money, second * money
        return _shaped(first, shape), _shaped(second, shape)

    def _facts(self) -> dict[str, str]:
        held = "Money held" if self.in_money else "Weights"
        return {
            "Method": self.method,
            "Investor": self._problem.utility,
            "Horizon [years]": f"{self.horizon:.4g}",
            "Interest rate": f"{self.rate:.2%}",
            "Start prices": "{:.6g}, {:.6g}".format(*self.prices),
            "Volatilities at the start": "{:.1%}, {:.1%}".format(*self.volatilities(0, *self.prices)),
            f"{held} at the start": "{:+.4f}, {:+.4f}".format(*self.weights(0, *self.prices)),
            "  myopic": "{:+.4f}, {:+.4f}".format(*self.myopic(0, *self.prices)),
            "  hedging": "{:+.4f}, {:+.4f}".format(*self.hedging(0, *self.prices)),
            "Error estimate": f"{self.error_estimate:.1e}",
            **self._details(),
        }


class MyopicPolicy(Policy):
    """The policy that looks one instant ahead. It has no hedging demand, so its psi is 0."""

    method = "myopic"

    def _psi(self, t: Floats, x: Floats, y: Floats) -> Floats:
        return np.zeros_like(t)

    def _gradient(self, t: Floats, x: Floats, y: Floats) -> BothLegs:
        return np.zeros_like(t), np.zeros_like(t)


def _shaped(values: Floats, shape: tuple) -> Values:
    return values.reshape(shape) if shape else float(values[0])
