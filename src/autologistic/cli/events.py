"""`--json`: one JSON object a line, for a program that runs ours. docs/events.md describes them."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import autologistic as al
from autologistic.progress import Tracker, tracked

#: Rises when a key is removed, or changes its meaning.
FORMAT_VERSION = 1
_SECONDS_BETWEEN_PROGRESS = 0.5


class Events:
    """The events of one command. `write` gets each as a line of ASCII."""

    def __init__(self, command: str | None, write: Callable[[str], None]) -> None:
        #: What the command would have printed for a person.
        self.printed: list[str] = []
        #: The command's own keys of the `result` event.
        self.outcome: dict[str, Any] = {}
        self._command, self._write = command, write
        self._lock = threading.RLock()
        self._told: set[str] = set()

    def note(self, note: "al.Note") -> None:
        """A sentence is sent once, however often it comes."""
        if note.text not in self._told:
            self._told.add(note.text)
            self._send("note", note_values(note))

    def result(self) -> None:
        usual = {"trusted": True, "doubts": [], "files": [], "layers": [], "figures": {}}
        summary = "\n".join(self.printed).strip()
        self._send_last("result", usual | self.outcome | {"summary": summary})

    def error(self, kind: str, message: str, status: int, option: str | None = None) -> None:
        values = {"kind": kind, "message": message, "option": option, "status": status}
        self._send_last("error", values)

    @contextmanager
    def progressing(self) -> Iterator[None]:
        """Send `progress` at each stage and twice a second, also while kernels are compiled."""

        def send() -> None:
            # Under the lock, so that a later share cannot be written before an earlier one.
            with self._lock:
                self._send("progress", tracker.state())

        tracker = Tracker(send)
        send()
        with tracked(tracker), repeating(send, _SECONDS_BETWEEN_PROGRESS):
            yield

    def _send_last(self, event: str, values: dict[str, Any]) -> None:
        about = {"format_version": FORMAT_VERSION, "version": al.__version__}
        self._send(event, {**about, "command": self._command, **values})

    def _send(self, event: str, values: dict[str, Any]) -> None:
        # JSON has no NaN or infinity, so they go as null.
        loose = json.dumps({"event": event, **values}, default=_plain)
        line = json.dumps(json.loads(loose, parse_constant=lambda _: None))
        with self._lock:
            self._write(line)


def note_values(note: "al.Note") -> dict[str, str]:
    return {"code": note.code, "level": note.level, "text": note.text}


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value.expanduser().absolute())
    return value.tolist() if hasattr(value, "tolist") else str(value)


@contextmanager
def repeating(action: Callable[[], None], seconds: float) -> Iterator[None]:
    """Call `action` on a thread of its own, every so many seconds, until the block ends."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(seconds):
            action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
