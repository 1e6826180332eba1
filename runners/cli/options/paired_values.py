"""The command line before Typer reads it: two values for one flag, and flags that the command lacks."""

import itertools
import os
from collections.abc import Sequence
from typing import Any

from ....errors import PairsError
from ....strategies.settings.names import meant_by, unit_of
from ....strategies.settings.validators import PerLeg


def refuse_unknown_flags(arguments: Sequence[str], commands: dict[str, Any]) -> None:
    """Typer would suggest by spelling alone, and even a flag that the command refuses."""
    if not arguments or (command := commands.get(arguments[0])) is None:
        return
    options = [parameter for parameter in command.params if parameter.param_type_name == "option"]
    known = {"--help", *(name for flag in options for name in (*flag.opts, *flag.secondary_opts))}
    takes_value = {name for flag in options if not flag.is_flag for name in flag.opts}
    for before, word in itertools.pairwise(itertools.takewhile("--".__ne__, arguments)):
        if (written := word.partition("=")[0]).startswith("--") and written not in known and before not in takes_value:
            offered = [name[2:].replace("-", "_") for flag in options if not flag.hidden for name in flag.opts]
            meant = meant_by(written[2:], offered)
            raise PairsError(
                f"{arguments[0]} has no option {written}. Did you mean --{meant.replace('_', '-')}?{unit_of(meant)} "
                f"optimal-pairs {arguments[0]} --help lists them."
            )


def respell_pairs(arguments: Sequence[str], commands: dict[str, Any]) -> list[str]:
    """The command line with each pair of values as its flag takes them."""
    if not arguments or (command := commands.get(arguments[0])) is None:
        return list(arguments)
    options = [parameter for parameter in command.params if parameter.param_type_name == "option"]
    flags = {name: flag for flag in options if not flag.is_flag for name in flag.opts}
    words = _with_commas_split(arguments[1:], {name for name, flag in flags.items() if flag.nargs == 2})
    loose = _loose_positions(words, flags)
    # A symbol can be a number too, so only a word that the command has no other use for is a second value.
    spare = len(loose) - (len(command.params) - len(options))
    seconds = [at for at in loose if _follows_one_leg(words, at, flags)]
    seconds.sort(key=lambda at: not _is_number(words[at]))
    for at in sorted(seconds[: max(spare, 0)], reverse=True):
        words[at - 1] += f",{words.pop(at)}"
    return [arguments[0], *words]


def _with_commas_split(arguments: Sequence[str], names: set[str]) -> list[str]:
    words: list[str] = []
    for word in arguments:
        name, equals, value = word.partition("=")
        if equals and name in names:
            words.append(name)
            word = value
        parts = word.split(",")
        is_pair = words and words[-1] in names and len(parts) == 2 and not os.path.exists(word)
        words += filter(None, parts) if is_pair else [word]
    return words


def _loose_positions(words: Sequence[str], flags: dict[str, Any]) -> list[int]:
    """The words that are neither a flag nor a flag's value."""
    loose, owed = [], 0
    for at, word in enumerate(words):
        if owed:
            owed -= 1
        elif word in flags:
            owed = flags[word].nargs
        elif not word.startswith("-") or _is_number(word):
            loose.append(at)
    return loose


def _follows_one_leg(words: Sequence[str], at: int, flags: dict[str, Any]) -> bool:
    flag = flags.get(words[at - 2]) if at >= 2 else None
    return flag is not None and flag.metavar == PerLeg.metavar and "," not in words[at - 1]


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return word.lower() == "none"
    return True
