"""What the commands print, and how they end. All of it is plain text, never markup."""

import os
import re
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

import typer

import autologistic as al

BAD_INPUT, UNTRUSTED = 2, 3
# Sent by `kill` and by job schedulers, and when the terminal closes. Windows lacks the second.
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SECONDS_TO_CLEAN_UP = 2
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
    """Show warnings as sentences; end on bad input, Ctrl-C or SIGTERM with one message."""
    with warnings.catch_warnings(action="default", category=al.AutologisticWarning):
        told: set[str] = set()

        def show_once(message: object, *_: object, **__: object) -> None:
            if str(message) not in told:
                told.add(str(message))
                tell(f"Warning: {message}")

        warnings.showwarning = show_once
        received: list[int] = []
        try:
            with _signals_as_interrupts(received):
                yield
        except al.InputError as error:
            tell(f"Error: {error}")
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            tell("\nInterrupted. The files that were finished are whole.")
            # Shells report 128 plus the signal's number: 130 for Ctrl-C, and 143 for SIGTERM.
            raise typer.Exit(128 + (received[0] if received else signal.SIGINT)) from None


@contextmanager
def _signals_as_interrupts(received: list[int]) -> Iterator[None]:
    """Make a request to stop raise KeyboardInterrupt, so that the run cleans up as on Ctrl-C."""
    quiet_until = 0.0

    def interrupt(number: int, _: object) -> None:
        nonlocal quiet_until
        # `timeout` sends its signal twice, and the second must not break off the cleaning up.
        if time.monotonic() >= quiet_until:
            quiet_until = time.monotonic() + _SECONDS_TO_CLEAN_UP
            received.append(number)
            raise KeyboardInterrupt

    # Only the main thread may set a handler. A signal that `nohup` ignores stays ignored.
    is_main = threading.current_thread() is threading.main_thread()
    ours = [each for each in _STOP_SIGNALS if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for number in ours:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
