"""How a solve can fail, and the warning for one that is less accurate than was asked."""

from ..errors import PairsError, PairsWarning


class BlowUpError(PairsError):
    """Expected utility is unbounded from `horizon` years on, so no policy is optimal.

    The parameters are kept as attributes.

    Parameters
    ----------
    horizon : float
        The horizon, in years, at which expected utility blows up.
    requested : float
        The horizon that was asked for, in years.
    gamma : float
        The exponent of power utility. Only one above 0 can blow up.
    """

    def __init__(self, horizon: float, requested: float, gamma: float) -> None:
        super().__init__(horizon, requested, gamma)
        self.horizon, self.requested, self.gamma = horizon, requested, gamma

    def __str__(self) -> str:
        return (
            f"With gamma = {self.gamma:g} expected utility blows up at a horizon of {self.horizon:.3g} years, so no "
            f"policy is optimal over {self.requested:.3g} years. Shorten the horizon or lower gamma; "
            "a gamma of 0 or below never blows up."
        )


class SolverError(PairsError):
    """The numerical method broke down, which says nothing about whether an optimal policy exists."""


class AccuracyWarning(PairsWarning):
    """The solver could not bring the error of the hedging demand near its tolerance."""
