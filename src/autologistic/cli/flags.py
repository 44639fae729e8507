"""Typer's flags, built from the list of options."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer

from autologistic.analysis.options import COMMANDS, Option
from autologistic.cli.console import handled

_TYPES = {"text": str, "path": Path, "integer": int, "number": float, "switch": bool}


def with_flags(function: Callable[[dict[str, Any]], None]) -> Callable[..., None]:
    """Make a command of the function's name. The function gets the values by option name."""
    parameters = [_parameter(option) for option in COMMANDS[function.__name__]]

    @wraps(function)
    def run(**given: Any) -> None:
        with handled(function.__name__, given):
            function(given)

    # Typer reads a command's flags from its signature.
    run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _parameter(option: Option) -> Parameter:
    kind: Any = list[str] if option.repeatable else _TYPES[option.type]
    text = f"{option.help} Repeatable." if option.repeatable else option.help
    if option.positional:
        flag = typer.Argument(metavar=option.metavar, help=text)
    else:
        spellings = "/".join(filter(None, (option.flag, option.opposite)))
        flag = typer.Option(spellings, metavar=option.metavar or None, help=text)
    default = Parameter.empty if option.required else option.default
    return Parameter(
        option.name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag]
    )
