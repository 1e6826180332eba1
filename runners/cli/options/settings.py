"""A flag for each setting, made from `Settings` so that the two cannot drift apart."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....strategies.settings.fields import SETTING_NAMES, Settings, preset_named
from ....strategies.settings.names import OF_THE_EXPECTED_GAIN
from ....strategies.settings.validators import Switch

JobsFlag = Annotated[int, typer.Option(metavar="N", help="Processes to work on; -1 uses every core.")]
OutFlag = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the summary, tables and report here.")]

COMMON_SETTINGS = ("policy", "gamma", "max_leverage", "cash", "cost_bps", "fill", "train")
# Each of the other panels of --help runs from the setting named here to the next.
_PANELS = {
    "train": "Windows",
    "gamma": "Policy",
    "estimator": "Estimation risk",
    "exit_z": "Entries and stops",
    "cash": "Costs and interest",
    "maintenance_margin": "Margin, futures and lots",
}
_TWO_NAMES = {"exit_z": ("--stop-z", "--exit-z")}


def _flags(shown: Collection[str] = SETTING_NAMES) -> list[tuple[str, Any, Any]]:
    flags, section = {}, ""
    for field in dataclasses.fields(Settings):
        kind, section = field.metadata["kind"], _PANELS.get(field.name, section)
        default = f"{field.default:g}" if isinstance(field.default, float) else str(field.default).lower()
        flag = typer.Option(
            *_TWO_NAMES.get(field.name, ()),
            help=f"{field.metadata['meaning']} Default: {default}.",
            rich_help_panel="Common settings" if field.name in COMMON_SETTINGS else section,
            hidden=field.name not in shown,
            metavar=None if isinstance(kind, Switch) else kind.metavar,
            show_default=False,
        )
        flags[field.name] = Annotated[bool | None, flag] if isinstance(kind, Switch) else Annotated[str | None, flag]
    return [(name, flags[name], dataclasses.field(default=None)) for name in dict.fromkeys([*COMMON_SETTINGS, *flags])]


if TYPE_CHECKING:

    @dataclass(frozen=True, kw_only=True)
    class _SettingFlags:
        cash: str | None = None  # the one flag that a command reads by name

else:
    _SettingFlags = dataclasses.make_dataclass("_SettingFlags", _flags(), frozen=True, kw_only=True)


@dataclass(frozen=True, kw_only=True)
class SettingOptions(_SettingFlags):
    preset: Annotated[
        str | None, typer.Option(metavar="NAME", help="Start from: default, or paper (no caution and no costs).")
    ] = None
    config: Annotated[
        Path | None, typer.Option("--config", "--settings", metavar="FILE", help="TOML settings, which flags override.")
    ] = None

    def load(self) -> Settings:
        base = None if self.preset is None else preset_named(self.preset)
        settings = Settings.from_toml(self.config, base=base) if self.config else base or Settings()
        return settings.replace(**{name: value for name in SETTING_NAMES if (value := getattr(self, name)) is not None})


def _showing(names: Collection[str]) -> type[SettingOptions]:
    """The same flags, of which --help lists only these."""
    return dataclasses.make_dataclass(
        "SomeSettingOptions", _flags(names), bases=(SettingOptions,), frozen=True, kw_only=True
    )


if TYPE_CHECKING:
    BriefSettingOptions = SettingOptions
    ScreenSettingOptions = SettingOptions
    TradeSettingOptions = SettingOptions
else:
    BriefSettingOptions = _showing(COMMON_SETTINGS)
    ScreenSettingOptions = _showing(("train", *OF_THE_EXPECTED_GAIN))
    TradeSettingOptions = _showing(set(SETTING_NAMES) - {"cash", "multiplier", "margin", "roll"})
