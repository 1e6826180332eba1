"""Which settings bear on a screen. The rest are for trading, and are named or refused."""

from collections.abc import Collection

import pandas as pd

from ...errors import PairsError
from ...strategies.settings.fields import Settings
from ...strategies.settings.names import OF_THE_EXPECTED_GAIN


def used_settings(settings: Settings, closes: pd.DataFrame) -> tuple[str, ...]:
    """`train` is among them if no series has more bars than that."""
    return ("train", *OF_THE_EXPECTED_GAIN) if closes.count().max() <= settings.train else OF_THE_EXPECTED_GAIN


def unused_settings(settings: Settings, used: Collection[str]) -> list[str]:
    """Those that were changed from their defaults to no effect."""
    usual = Settings().to_dict()
    return [name for name, value in settings.to_dict().items() if name not in used and value != usual[name]]


def refuse_unused_flags(settings: Settings, given: Collection[str]) -> None:
    unused = [name for name in unused_settings(settings, ("train", *OF_THE_EXPECTED_GAIN)) if name in given]
    if unused:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in unused)
        raise PairsError(f"screen has no use for {flags}. Leave that out here, and give it to study or backtest.")
