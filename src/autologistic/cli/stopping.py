"""Requests to stop, which all become KeyboardInterrupt, so that the run cleans up as on Ctrl-C."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from autologistic.cli.events import repeating

#: Names a file that stops the run once it exists. Windows has no signal to send for that.
CANCEL_FILE = "AUTOLOGISTIC_CANCEL_FILE"
# Sent by `kill` and by job schedulers, and when the terminal closes. Windows lacks the second.
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SECONDS_TO_CLEAN_UP = 2
_SECONDS_BETWEEN_LOOKS = 0.1


@contextmanager
def requests_as_interrupts(received: list[int]) -> Iterator[None]:
    """Each request's signal is added to `received`. The cancel file counts as SIGTERM."""
    quiet_until = 0.0

    def interrupt(number: int, _: object) -> None:
        nonlocal quiet_until
        # `timeout` sends its signal twice, and the second must not break off the cleaning up.
        if time.monotonic() >= quiet_until:
            quiet_until = time.monotonic() + _SECONDS_TO_CLEAN_UP
            received.append(number)
            raise KeyboardInterrupt

    usual_hook = sys.unraisablehook

    def on_swallowed(error: Any) -> None:
        # Python drops an exception from a callback, as in numba's loader. No cleaning up has begun.
        nonlocal quiet_until
        if error.exc_type is KeyboardInterrupt:
            quiet_until = 0.0
        else:
            usual_hook(error)

    # An analysis file changes the working folder, so the path is fixed now.
    file = os.environ.get(CANCEL_FILE) and os.path.abspath(os.environ[CANCEL_FILE])  # noqa: PTH100

    def look() -> None:
        # It asks again and again, since a library may swallow one KeyboardInterrupt.
        if file and os.path.exists(file):  # noqa: PTH110
            _thread.interrupt_main(signal.SIGTERM)

    # Only the main thread may set a handler. A signal that `nohup` ignores stays ignored.
    is_main = threading.current_thread() is threading.main_thread()
    ours = [each for each in _STOP_SIGNALS if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for number in ours:
        signal.signal(number, interrupt)
    sys.unraisablehook = on_swallowed
    try:
        with repeating(look, _SECONDS_BETWEEN_LOOKS) if file else nullcontext():
            yield
    finally:
        sys.unraisablehook = usual_hook
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
