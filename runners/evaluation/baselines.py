"""The accounts that a strategy is set beside, by their keys in a summary."""

from ...strategies.settings.policies import POLICIES, PolicyName, key_of

BEFORE_COSTS = "_before_costs"
# A backtest trades each of these on the same fits.
BASELINE_POLICIES: tuple[PolicyName, ...] = tuple(policy for policy in POLICIES if policy != "optimal")

LABELS = {
    "strategy": "Strategy",
    "buy_and_hold": "Buy and hold",
    "distance": "Distance rule",
    **{key_of(policy): POLICIES[policy].label for policy in BASELINE_POLICIES},
}


def label_of(key: str) -> str:
    return LABELS[key.removesuffix(BEFORE_COSTS)] + " before costs" * key.endswith(BEFORE_COSTS)
