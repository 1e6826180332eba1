"""The error of a window that cannot be fitted."""

from ..feeds.common.errors import PairsError


class FitError(PairsError):
    """These prices support no estimate. The message is a short reason."""
