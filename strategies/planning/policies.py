"""Settings under another policy, and those that a policy leaves unread."""

from ..settings.fields import Settings, changed, is_fitted
from ..settings.policies import POLICIES, PolicyName


def with_policy(settings: Settings, policy: PolicyName) -> Settings:
    """The settings of a baseline: another policy, without the choices that it would refuse."""
    return settings.replace(policy=policy, **{name: getattr(Settings, name) for name in POLICIES[policy].refuses})


def unused_settings(settings: Settings) -> list[str]:
    """The settings that were changed from their defaults, but do not shape this policy's signals."""
    return list(_unused(settings))


def unused_notes(settings: Settings, *, chooses_pairs: bool = False) -> list[str]:
    """What a summary should say of settings, or of earlier bars, that the policy leaves unread."""
    by_cause: dict[str, list[str]] = {}
    for name, cause in _unused(settings).items():
        if not (chooses_pairs and name == "test" and not settings.refit):  # it says how often they are chosen
            by_cause.setdefault(cause, []).append(name)
    notes = [f"With {cause}, these settings change no signal: {', '.join(names)}" for cause, names in by_cause.items()]
    if not (is_fitted(settings) or runs_on(settings)):
        notes.append(
            f"With refit {settings.refit}, the adaptive policy forgets all but the last {settings.train:,} bars at "
            "each refit, too few to trust a slow spread. For more, raise train, or drop refit and keep one start"
        )
    return notes


def runs_on(settings: Settings) -> bool:
    """Whether one filter runs through all windows. With `refit` it starts afresh, so as not to depend on the start."""
    return not is_fitted(settings) and (settings.refit is None or settings.expanding)


def _unused(settings: Settings) -> dict[str, str]:
    """Each unused setting, and the choice that makes it so."""
    unread: dict[str, tuple[str, ...]] = {}
    if settings.solver == "closed-form" and settings.policy != "z-score":
        unread["solver closed-form"] = ("theta_prior",)
    if settings.risk_aversion is not None:
        unread["risk_aversion"] = ("gamma",)
    if settings.refit is not None:
        unread[f"refit {settings.refit}"] = ("test",)
    # The closed form sets the CEV exponents to 0, which the myopic policy reads.
    if (settings.policy, settings.solver) != ("myopic", "closed-form"):
        unread[f"policy {settings.policy}"] = POLICIES[settings.policy].ignores
    return {name: cause for cause, names in unread.items() for name in changed(settings, names)}
