"""Which settings each policy reads. One that it does not read is refused or noted, never passed over in silence."""

from typing import Any

from ...errors import PairsError

_FIT = ("solver", "estimator", "trend", "drift_prior", "theta_prior", "shrink_hedge", "shrink_speeds")
REFUSED = {"adaptive": _FIT, "z-score": ("volatility",)}
# Settings files may hold these beside the policy, and a backtest's other baselines read them.
NOTED = {
    "z-score": (*_FIT, "gamma", "risk_aversion", "band"),
    "adaptive": ("test", "volatility"),  # it has no fits, and always forecasts by GARCH
    "myopic": ("solver",),
    "constant-volatility": ("solver", "theta_prior"),
}


def changed(settings: Any, names: tuple[str, ...]) -> list[str]:
    """Those of `names` that are not at their defaults."""
    return [name for name in names if getattr(settings, name) != getattr(type(settings), name)]


def refuse_unused(settings: Any) -> None:
    if names := changed(settings, REFUSED.get(settings.policy, ())):
        raise PairsError(
            f"The {settings.policy} policy does not use {', '.join(names)}. "
            f"Leave {'them at their defaults' if names[1:] else 'it at its default'}, or choose another policy."
        )
