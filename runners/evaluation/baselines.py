"""The accounts that a strategy is set beside, by their keys in a summary."""

from ...strategies.settings.policies import POLICIES, key_of

BEFORE_COSTS = "_before_costs"

LABELS = {
    "strategy": "Strategy",
    "buy_and_hold": "Buy and hold",
    "distance": "Distance rule",
    **{key_of(policy): POLICIES[policy].label for policy in POLICIES},
}


def label_of(key: str) -> str:
    return LABELS[key.removesuffix(BEFORE_COSTS)] + " at zero cost" * key.endswith(BEFORE_COSTS)
