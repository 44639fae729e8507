"""Which `autologistic` the algorithms run."""

from __future__ import annotations

import os
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsProcessingException, QgsSettings

from .. import carrying
from . import installing
from .processes import answer_of

VARIABLE = "AUTOLOGISTIC_COMMAND"
SET_UP = "In the Processing Toolbox, run Autologistic → Set up autologistic."
_SETTING = "autologistic/program"


def words_of(text: str) -> list[str]:
    """Split as a shell does, but keep the backslashes of Windows paths."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    return list(lexer)


def remember(program: str) -> None:
    """Use this program from now on. With "", go back to the private environment."""
    QgsSettings().setValue(_SETTING, program)


def candidates() -> list[list[str]]:
    """The commands to try, in order. One that the user has named is the only one."""
    if named := os.environ.get(VARIABLE, "").strip():
        try:
            return [[named] if shutil.which(named) else words_of(named)]
        except ValueError:  # An open quote, as in the path of a program that is not there.
            return [[named]]
    if chosen := QgsSettings().value(_SETTING, "", type=str):
        return [[chosen]]
    # A program that starts from the desktop often lacks pipx's and uv's folder on its PATH.
    folders = os.pathsep.join([os.environ.get("PATH", ""), str(Path.home() / ".local" / "bin")])
    on_path = shutil.which("autologistic", path=folders)
    return [each for each in (installing.private_command(), on_path and [on_path]) if each]


def fault_of(command: Sequence[str]) -> str | None:
    """Why the command will not do, as a sentence; None if it will."""
    name, _, version = (answer_of([*command, "--version"]) or "").partition(" ")
    if name != "autologistic":
        return f"'{' '.join(command)}' cannot be run, or is not autologistic."
    # The plug-in's list of options holds for every release with the same first two numbers.
    if version.split(".")[:2] != carrying.version().split(".")[:2]:
        return (
            f"'{' '.join(command)}' is autologistic {version}, and this plug-in is made for "
            f"{carrying.version()}."
        )
    return None


def find() -> list[str]:
    faults = []
    for command in candidates():
        if (fault := fault_of(command)) is None:
            return command
        faults.append(fault)
    if os.environ.get(VARIABLE, "").strip():
        raise QgsProcessingException(
            f"{faults[0]} The variable {VARIABLE} names it. Correct or remove that variable."
        )
    missing = "The program autologistic, which does the computing, is not installed for this "
    raise QgsProcessingException(
        " ".join([*(faults or [missing + "version of the plug-in."]), SET_UP])
    )
