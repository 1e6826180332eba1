"""The flags that the commands for many pairs and many settings share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....strategies.settings.fields import SETTING_NAMES
from ....strategies.settings.validators import Number, OrNone
from .settings import JobsFlag, SettingOptions

if TYPE_CHECKING:
    from ...screens.universe import Groups

NeighboursFlag = Annotated[
    int | None,
    typer.Option(
        "--neighbours",
        "--neighbors",
        metavar="N",
        help="Pair each symbol of a universe with its N most correlated, and net the positions.",
    ),
]
PairsFlag = Annotated[
    list[str] | None, typer.Option(metavar="A/B,C/D", help="Trade these pairs, or those of a file with one a line.")
]
MaxWeightFlag = Annotated[
    str | None,
    typer.Option(metavar="FRACTION", help="With --neighbours, the max weight of one symbol, or none. Default: 0.1."),
]
MembersFlag = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Hold a symbol only while it is a member; each row is symbol,start,end."),
]

_WEIGHT = OrNone(Number("a fraction of equity above 0, such as 0.1", above=0))


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    jobs: JobsFlag = 1
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster, like tcp://127.0.0.1:8786.")
    ] = None
    resume: Annotated[bool, typer.Option(help="Keep finished work, and go on from that of an identical run.")] = True

    def keywords(self) -> dict[str, Any]:
        return {"jobs": self.jobs, "scheduler": self.scheduler, "resume": self.resume, "progress": True}


@dataclass(frozen=True, kw_only=True)
class GroupOptions:
    group: Annotated[
        list[str] | None, typer.Option(metavar="A,B,C", help="Pair these symbols only with each other. Repeatable.")
    ] = None
    groups: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Pair only within groups; each line is symbol,group.")
    ] = None

    def load(self) -> "Groups | None":
        from ....feeds.lists.groups import read_groups

        if self.groups is None and not self.group:
            return None
        typed = {text: [symbol.strip() for symbol in text.split(",")] for text in self.group or ()}
        return typed | (read_groups(self.groups) if self.groups else {})


def weight_limit(max_weight: str | None) -> dict[str, float | None]:
    """The keyword for a study, if the flag was given."""
    return {} if max_weight is None else {"max_weight": _WEIGHT.read("max_weight", max_weight)}


def given_settings(options: SettingOptions) -> list[str]:
    """The settings that were given as flags."""
    return [name for name in SETTING_NAMES if getattr(options, name) is not None]
