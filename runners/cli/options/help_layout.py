"""How --help is laid out: the common flags first, and nothing that a user cannot type."""

from typing import Any

from .settings import COMMON_PANEL, SETTING_PANELS

# These take every setting, but few matter to them.
_BRIEF = ("demo",)


def tidy_help(program: Any) -> Any:
    """The same commands, accepting the same flags."""
    for command in (program, *program.commands.values()):
        command.params.sort(key=lambda flag: getattr(flag, "rich_help_panel", None) != COMMON_PANEL)
        context = command.context_class(command)
        for flag in command.get_params(context):
            if getattr(flag, "is_flag", False):
                flag.metavar = " "  # in place of <bool>: a switch takes no value
            if command.name in _BRIEF and getattr(flag, "rich_help_panel", None) in SETTING_PANELS:
                flag.hidden = True
        if command.name in _BRIEF:
            command.epilog = "It takes every other setting too. For those, see: optimal-pairs backtest --help"
    return program
