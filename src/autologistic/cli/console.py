"""What the commands print, and how they end: as plain text, never markup, or as JSON events."""

import os
import re
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from contextvars import ContextVar
from functools import partial
from typing import Any, NoReturn, TextIO

import typer

import autologistic as al
from autologistic.cli.blame import option_at_fault
from autologistic.cli.events import Events, note_values
from autologistic.cli.stopping import requests_as_interrupts

FAULT, BAD_INPUT, UNTRUSTED = 1, 2, 3
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_events: ContextVar[Events | None] = ContextVar("events", default=None)

#: A command's notes, and its own keys of the `result` event.
Outcome = tuple[Iterable["al.Note"], dict[str, Any]]


def say(text: object = "") -> None:
    """Print a result. With --json, it goes into the `summary` of the last event."""
    if events := _events.get():
        events.printed.append(str(text))
        for note in getattr(text, "notes", ()):
            if isinstance(note, al.Note):
                events.note(note)
    else:
        _write(sys.stdout, str(text))


def tell(text: object) -> None:
    """Print a remark about the run."""
    _write(sys.stderr, str(text))


def conclude(doubts: Sequence["al.Note"], outcome: Callable[[], Outcome]) -> None:
    """End a command that has written its results. `outcome` is called only for --json."""
    if events := _events.get():
        notes, values = outcome()
        for note in (*doubts, *notes):
            events.note(note)
        events.outcome = {"trusted": not doubts, "doubts": list(map(note_values, doubts)), **values}
    elif doubts:
        tell("\n  ".join(["Some results CANNOT BE TRUSTED, and are marked so:", *doubts]))
        raise typer.Exit(UNTRUSTED)


def events_on_stdout(command: str | None) -> Events:
    return Events(command, partial(_write, sys.stdout))


def _write(stream: TextIO, text: str) -> None:
    # Names come from files, which must not drive the terminal or exceed its encoding.
    text = _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:
        # A reader such as `head` has left; the outputs are still wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def handled(command: str, given: Mapping[str, Any]) -> Iterator[None]:
    """Show warnings as sentences; end on bad input or a request to stop with one message."""
    events = events_on_stdout(command) if given.get("json") else None
    received: list[int] = []

    def end(kind: str, message: str, status: int, option: str | None = None) -> NoReturn:
        if events:
            events.error(kind, message, status, option)
        else:
            tell(f"\n{message}" if kind == "cancelled" else f"Error: {message}")
        raise typer.Exit(status) from None

    try:
        with ExitStack() as stack:
            stack.enter_context(_warnings_shown(events))
            if events:
                stack.callback(_events.reset, _events.set(events))
                # What a library prints must not come between the events.
                stack.enter_context(redirect_stdout(sys.stderr))
                if given.get("progress") is not False:
                    stack.enter_context(events.progressing())
            stack.enter_context(requests_as_interrupts(received))
            yield
    except (KeyboardInterrupt, Exception) as error:
        # A library that is interrupted may raise an error of its own in place of ours.
        if received or isinstance(error, KeyboardInterrupt):
            # Shells report 128 plus the signal's number: 130 for Ctrl-C, and 143 for SIGTERM.
            status = 128 + (received[0] if received else signal.SIGINT)
            end("cancelled", "Interrupted. The files that were finished are whole.", status)
        if isinstance(error, al.InputError):
            end("input", str(error), BAD_INPUT, option_at_fault(str(error), command, given))
        if not events:
            raise
        traceback.print_exc()
        end("internal", f"{type(error).__name__}: {error}", FAULT)
    if events:
        events.result()
        if events.outcome.get("doubts"):
            raise typer.Exit(UNTRUSTED)


@contextmanager
def _warnings_shown(events: Events | None) -> Iterator[None]:
    told: set[str] = set()

    def show_once(message: object, *_: object, **__: object) -> None:
        if events:
            notes = (each for each in getattr(message, "args", ()) if isinstance(each, al.Note))
            events.note(next(notes, al.Note("warning", str(message), "caution")))
        elif str(message) not in told:
            told.add(str(message))
            tell(f"Warning: {message}")

    with warnings.catch_warnings(action="default", category=al.AutologisticWarning):
        warnings.showwarning = show_once
        yield
