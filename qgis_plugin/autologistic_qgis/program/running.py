"""One run of `autologistic ... --json`, whose events go to the dialog's bar and log."""

from __future__ import annotations

import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from . import finding, processes

_FORMAT_VERSION = 1


class RefusalError(Exception):
    """The program refused the input. `option` is the one at fault, if it knows."""

    def __init__(self, message: str, option: str | None) -> None:
        super().__init__(message)
        self.option = option


class _Listener:
    def __init__(self, feedback: QgsProcessingFeedback, quiet: bool) -> None:
        self.last: dict[str, Any] = {}
        self._feedback, self._quiet, self._stage = feedback, quiet, ""

    def __call__(self, line: str) -> None:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, TypeError, KeyError):
            self._feedback.pushConsoleInfo(line)
            return
        if kind in ("result", "error"):
            self.last = event
        elif kind == "progress" and not self._quiet:
            self._feedback.setProgress(100 * event["share"])
            # Each new text is also a line of the log, so only the stage is named.
            if event["stage"] != self._stage:
                self._stage = event["stage"]
                self._feedback.setProgressText(f"{self._stage.capitalize()}…")
        elif kind == "note" and not self._quiet:
            self._log(event["level"], event["text"])

    def _log(self, level: str, text: str) -> None:
        if level == "problem":
            self._feedback.reportError(f"Problem: {text}", False)
        elif level == "caution":
            self._feedback.pushWarning(f"Caution: {text}")
        else:
            self._feedback.pushInfo(f"Note: {text}")


def result_of(
    program: Sequence[str],
    arguments: Sequence[str],
    feedback: QgsProcessingFeedback,
    scratch: Path,
    quiet: bool = False,
) -> dict[str, Any]:
    """Run the program, and return its `result` event. A `quiet` run leaves the log alone."""
    if not quiet:
        feedback.pushCommandInfo(shlex.join(["autologistic", *arguments]))
    listener = _Listener(feedback, quiet)
    command = [*program, arguments[0], "--json", *arguments[1:]]
    ending = processes.run(command, listener, feedback.isCanceled, scratch / "cancel")
    last = listener.last
    if not last:
        raise QgsProcessingException(
            f"autologistic ended with status {ending.status}, and gave no result. It may have "
            f"run out of memory: try fewer sites. If it is damaged or out of date, install it "
            f"again. {finding.SET_UP}\n{ending.last_lines}"
        )
    if last["format_version"] != _FORMAT_VERSION:
        raise QgsProcessingException(
            f"autologistic {last['version']} is too new for this plug-in. {finding.SET_UP}"
        )
    if last["event"] == "result":
        return last
    if last["kind"] == "internal":
        raise QgsProcessingException(
            f"autologistic failed by a fault of its own: {last['message']}\n{ending.last_lines}"
        )
    raise RefusalError(last["message"], last["option"])
