"""Child processes that are kept apart from QGIS's own Python, PROJ and GDAL."""

from __future__ import annotations

import os
import queue
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

# QGIS points these at its own libraries and data, whose versions are not the child's.
_OF_QGIS = ("PYTHON", "__PYVENV", "PROJ_", "GDAL_", "OGR_", "CPL_", "GEOTIFF_", "QT_", "QGIS_")
_SECONDS_TO_ANSWER = 60
_SECONDS_TO_STOP = 8
_SECONDS_BETWEEN_LOOKS = 0.1
_LINES_KEPT = 25


class CancelledError(Exception):
    """The user cancelled, and the child has ended."""


class KilledError(CancelledError):
    """The child had to be killed, so it has not cleaned up."""


@dataclass(frozen=True)
class Ending:
    status: int
    last_lines: str


def child_environment() -> dict[str, str]:
    kept = {key: text for key, text in os.environ.items() if not key.upper().startswith(_OF_QGIS)}
    return {**kept, "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"}


def _start(command: Sequence[str], variables: dict[str, str]) -> subprocess.Popen:
    is_windows = sys.platform == "win32"
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={**child_environment(), **variables},
        encoding="utf-8",
        errors="replace",
        creationflags=subprocess.CREATE_NO_WINDOW if is_windows else 0,
        # A group of its own, so that its children can be ended with it.
        start_new_session=not is_windows,
    )


def answer_of(command: Sequence[str]) -> str | None:
    """What a quick command prints; None if it cannot be run, or fails."""
    try:
        child = _start(command, {})
    except OSError:
        return None
    with child:
        try:
            printed, _ = child.communicate(timeout=_SECONDS_TO_ANSWER)
        except subprocess.TimeoutExpired:
            _kill(child)
            return None
    return printed.strip() if child.returncode == 0 else None


def run(
    command: Sequence[str],
    on_line: Callable[[str], None],
    is_cancelled: Callable[[], bool],
    cancel_file: Path | None = None,
) -> Ending:
    """Run a command to its end, and hand over each line of its standard output.

    On cancelling, the child is asked to stop through `cancel_file`, and killed if it does not.
    Without that file it is killed at once. However this function ends, the child has ended.
    """
    child = _start(command, {"AUTOLOGISTIC_CANCEL_FILE": str(cancel_file)} if cancel_file else {})
    lines: queue.SimpleQueue = queue.SimpleQueue()
    last: deque[str] = deque(maxlen=_LINES_KEPT)
    for stream in (child.stdout, child.stderr):
        threading.Thread(target=_forward, args=(stream, lines), daemon=True).start()
    open_streams = 2
    try:
        while open_streams:
            if is_cancelled():
                if cancel_file:
                    cancel_file.touch()
                    with suppress(subprocess.TimeoutExpired):
                        child.wait(_SECONDS_TO_STOP)
                raise KilledError if child.poll() is None else CancelledError
            try:
                stream, line = lines.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except queue.Empty:
                continue
            if line is None:
                open_streams -= 1
            elif stream is child.stdout:
                on_line(line)
            else:
                last.append(line)
        return Ending(child.wait(), "\n".join(last).strip())
    finally:
        if child.poll() is None:
            _kill(child)


def _forward(stream, lines: queue.SimpleQueue) -> None:
    with stream:
        for line in stream:
            lines.put((stream, line.rstrip()))
    lines.put((stream, None))


def _kill(child: subprocess.Popen) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            answer_of(["taskkill", "/F", "/T", "/PID", str(child.pid)])
            child.kill()
        else:
            os.killpg(child.pid, signal.SIGKILL)
    child.wait()
