"""The combinations of settings that a sweep tries."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ...errors import PairsError
from ...strategies.planning.policies import unused_settings, with_policy
from ...strategies.settings.by_symbol import BySymbol, InstrumentTable
from ...strategies.settings.fields import Settings
from ...strategies.settings.rates import RateSeries

ParameterGrid = dict[str, tuple[Any, ...]]

_DEFAULT_GRID: ParameterGrid = {
    "train": (252, 504),
    "gamma": (-1.0, -4.0, -9.0),
    "max_leverage": (1.0, 2.0),
    "evidence": ("graded", "ignore"),
    "exit_z": (None, 4.0),
}
_MOST_TRIALS = 10_000


class DefaultGrid(ParameterGrid):
    """A grid that the user did not choose, and whose repeated trials are therefore of no interest."""


def default_grid(settings: Settings, fixed: Collection[str] = ()) -> DefaultGrid:
    """The usual grid, less what the policy never reads and what the user chose, in `fixed` or by leaving a default."""
    usual, fixed = Settings(), {*fixed, *_unread(settings)}
    grid = {
        name: values
        for name, values in _DEFAULT_GRID.items()
        if name not in fixed and getattr(settings, name) == getattr(usual, name)
    }
    if not grid:
        raise PairsError("Every setting of the default grid is fixed. Say what to vary, as in --vary gamma=-1,-4.")
    return DefaultGrid(grid)


def _unread(settings: Settings) -> list[str]:
    return [
        name
        for name, values in _DEFAULT_GRID.items()
        if name in unused_settings(settings.replace(**{name: values[-1]}))
    ]


def read_grid(grid: Mapping[str, Iterable[Any]], settings: Settings) -> ParameterGrid:
    """`grid` with each value checked, in its standard form, and there once."""
    if not isinstance(grid, Mapping) or not grid:
        raise PairsError("The grid must map at least one setting to its values, as in {'gamma': [-1, -4]}.")
    checked: ParameterGrid = {}
    for given, values in grid.items():
        name = str(given).replace("-", "_")
        if name in ("roll", "corporate_actions", "delisting_return"):
            raise PairsError(
                f"A sweep's trials share their prices, and {name} changes those. Run a sweep for each {name}."
            )
        values = [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
        if not values:
            raise PairsError(f"The grid has no values for {name}. Give at least one.")
        read = (getattr(_trial(settings, {name: value}, grid), name) for value in values)
        checked[name] = tuple(dict.fromkeys([*checked.get(name, ()), *read]))
    return checked


def combinations(grid: ParameterGrid, settings: Settings) -> tuple[Settings, ...]:
    if (trials := math.prod(map(len, grid.values()))) > _MOST_TRIALS:
        raise PairsError(f"The grid has {trials:,} combinations, and a sweep takes {_MOST_TRIALS:,}. Vary less.")
    cells = itertools.product(*grid.values())
    return tuple(_trial(settings, dict(zip(grid, values, strict=True)), grid) for values in cells)


def _trial(settings: Settings, changes: dict[str, Any], varied: Collection[str]) -> Settings:
    """Where policies are compared, each goes without the settings that it would refuse."""
    if "policy" not in varied:
        return settings.replace(**changes)
    return with_policy(settings.replace(**changes | {"policy": "optimal"}), changes.get("policy", "optimal"))


def column_of(setting: str) -> str:
    """A varied setting's column in the table of trials, where `volatility` is the account's."""
    return "volatility_model" if setting == "volatility" else setting


def plain_setting(value: Any) -> Any:
    """A value as a table or JSON can hold it."""
    if isinstance(value, tuple):
        return tuple(map(plain_setting, value))
    if isinstance(value, BySymbol):
        return ",".join(f"{symbol}={setting_text(plain_setting(own))}" for symbol, own in value.items()) or None
    if isinstance(value, InstrumentTable):
        return value.origin or "table"
    return value.origin or "series" if isinstance(value, RateSeries) else value


def setting_text(value: object) -> str:
    """A setting's value as a flag takes it."""
    if isinstance(value, list | tuple):
        return ",".join(map(setting_text, value))
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
