"""The policies, and which settings each reads. One that it does not read is refused or noted."""

from typing import Literal, NamedTuple

PolicyName = Literal["optimal", "myopic", "constant-volatility", "z-score", "adaptive"]

_LEVELS = ("entry_z", "take_profit_z")
_FIT = ("solver", "estimator", "trend", "drift_prior", "theta_prior", "shrink_hedge", "shrink_speeds")


class PolicyTraits(NamedTuple):
    """What the rest of the package needs to know of a policy. `planning/planner.py` makes its plans."""

    label: str
    fitted: bool = True  # on each window's training bars; one that is not learns on every bar
    remembers: bool = False  # something of the windows before
    method: str | None = None  # of `solve`, in place of the setting `solver`
    refuses: tuple[str, ...] = ()
    ignores: tuple[str, ...] = ()  # settings files may hold these, and a backtest's other baselines read them


POLICIES: dict[PolicyName, PolicyTraits] = {
    "optimal": PolicyTraits("Li-Tourin policy", ignores=_LEVELS),
    "adaptive": PolicyTraits(
        "Adaptive policy", fitted=False, remembers=True, refuses=_FIT, ignores=("test", "volatility", *_LEVELS)
    ),
    "z-score": PolicyTraits(
        "Z-score rule", remembers=True, refuses=("volatility",), ignores=(*_FIT, "gamma", "risk_aversion", "band")
    ),
    "myopic": PolicyTraits("Myopic policy", method="myopic", ignores=("solver", *_LEVELS)),
    "constant-volatility": PolicyTraits(
        "Constant vol.", method="closed-form", ignores=("solver", "theta_prior", *_LEVELS)
    ),
}


def key_of(policy: PolicyName) -> str:
    """A policy's name in a summary, and as a column."""
    return policy.replace("-", "_")
