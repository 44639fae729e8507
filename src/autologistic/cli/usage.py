"""A mistake in the flags comes before any command runs. With --json, it is an event too."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer
from typer.core import TyperGroup

from autologistic.analysis.options import COMMANDS
from autologistic.cli.console import BAD_INPUT, events_on_stdout

_WANTS_JSON = "autologistic.json"


class Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_WANTS_JSON] = "--json" in args
        # The switch may also stand before the command's name.
        if args[:1] == ["--json"] and args[1:2] and args[1] in COMMANDS:
            args = [args[1], "--json", *args[2:]]
        with _as_event(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _as_event(ctx):
            return super().invoke(ctx)


@contextmanager
def _as_event(ctx: Any) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # The class of these errors is click's or typer's own, depending on typer's version.
        if not ctx.meta[_WANTS_JSON] or not hasattr(error, "format_message"):
            raise
        flag = getattr(error, "option_name", None)
        options = COMMANDS.get(ctx.invoked_subcommand, ())
        by_flag = next((each.name for each in options if flag and each.flag == flag), None)
        option = getattr(getattr(error, "param", None), "name", by_flag)
        events = events_on_stdout(ctx.invoked_subcommand)
        events.error("usage", error.format_message(), BAD_INPUT, option)
        raise typer.Exit(BAD_INPUT) from None
