"""The error of a window that cannot be fitted."""

from ..errors import PairsError


class FitError(PairsError):
    """These prices support no estimate, for the short reason that the message gives."""
