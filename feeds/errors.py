"""The package's error and warning are public names of this folder."""

from ..errors import PairsError as PairsError
from ..errors import PairsWarning as PairsWarning
