"""Settings under another policy, and those that a policy leaves unread."""

from ..settings.fields import PolicyName, Settings
from ..settings.policies import NOTED, REFUSED, changed


def with_policy(settings: Settings, policy: PolicyName) -> Settings:
    """The settings of a baseline: another policy, without the choices that it would refuse."""
    return settings.replace(policy=policy, **{name: getattr(Settings, name) for name in REFUSED.get(policy, ())})


def unused_settings(settings: Settings) -> list[str]:
    """The settings that were changed from their defaults, but do not shape this policy's signals."""
    return list(_unused(settings))


def unused_notes(settings: Settings) -> list[str]:
    """What a summary should say of settings, or of earlier bars, that the policy leaves unread."""
    by_cause: dict[str, list[str]] = {}
    for name, cause in _unused(settings).items():
        by_cause.setdefault(cause, []).append(name)
    notes = [f"With {cause}, these settings change no signal: {', '.join(names)}" for cause, names in by_cause.items()]
    if settings.policy == "adaptive" and restarts(settings):
        notes.append(
            f"With refit {settings.refit}, the adaptive policy forgets all but the last {settings.train:,} bars at "
            "each refit, too few to trust a slow spread. For more, raise train, or drop refit and keep one start"
        )
    return notes


def restarts(settings: Settings) -> bool:
    """Whether the adaptive filter starts afresh in each window, so that it does not depend on where prices begin."""
    return settings.refit is not None and not settings.expanding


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
    if settings.policy in NOTED and (settings.policy, settings.solver) != ("myopic", "closed-form"):
        unread[f"policy {settings.policy}"] = NOTED[settings.policy]
    return {name: cause for cause, names in unread.items() for name in changed(settings, names)}
