"""Which settings each policy reads."""

from ..settings.fields import PolicyName, Settings

_FIT = ("solver", "estimator", "trend", "drift_prior", "theta_prior", "shrink_hedge", "shrink_speeds")


def with_policy(settings: Settings, policy: PolicyName) -> Settings:
    """The settings of a baseline: another policy, without the choices that it would refuse."""
    refused = {"adaptive": _FIT, "z-score": ("volatility",)}.get(policy, ())
    return settings.replace(policy=policy, **{name: getattr(Settings, name) for name in refused})
