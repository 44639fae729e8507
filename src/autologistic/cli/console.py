"""What the commands print, and how they end. All of it is plain text, never markup."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

import typer

import autologistic as al

BAD_INPUT, UNTRUSTED, INTERRUPTED = 2, 3, 130
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: object = "") -> None:
    """Print a result."""
    _write(sys.stdout, str(text))


def tell(text: object) -> None:
    """Print a remark about the run."""
    _write(sys.stderr, str(text))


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
def handled() -> Iterator[None]:
    """Show warnings as sentences; end on bad input or Ctrl-C with one message."""
    with warnings.catch_warnings(action="default", category=al.AutologisticWarning):
        told: set[str] = set()

        def show_once(message: object, *_: object, **__: object) -> None:
            if str(message) not in told:
                told.add(str(message))
                tell(f"Warning: {message}")

        warnings.showwarning = show_once
        try:
            yield
        except al.InputError as error:
            tell(f"Error: {error}")
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            tell("\nInterrupted. The files that were finished are whole.")
            raise typer.Exit(INTERRUPTED) from None
