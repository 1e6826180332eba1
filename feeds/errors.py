"""The error and the warning that all others in the package derive from."""


class PairsError(ValueError):
    """Something the user can put right, with a message that names the cause and the cure."""


class PairsWarning(UserWarning):
    """Something the user should know before trusting a result."""
