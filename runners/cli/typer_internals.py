"""The commands as Typer builds them, which it keeps private.

It has no public way to list a command's flags, as `respell_pairs` must, to tell a typed value from a default, as `fit`
must, or to drop the type shown beside `--help`.
"""

from typing import Any

import typer

from ...private_parts import require_attributes, require_names


def build_program(app: typer.Typer) -> Any:
    """The app as a callable with its `commands`, checked for every private part in use."""
    require_names("typer.main:get_command", "typer.models:Context.get_parameter_source")
    program: Any = typer.main.get_command(app)
    require_attributes("typer", program, "commands")
    for command in (program, *program.commands.values()):
        require_attributes("typer", command, "params", "get_params")
        for parameter in command.params:
            require_attributes("typer", parameter, "param_type_name")
            if parameter.param_type_name == "option":
                require_attributes(
                    "typer", parameter, "hidden", "is_flag", "metavar", "nargs", "opts", "secondary_opts"
                )
        for parameter in command.get_params(typer.Context(command)):  # these include --help
            if parameter.param_type_name == "option" and parameter.is_flag:
                parameter.metavar = " "  # in place of <bool>: a switch takes no value
    return program
