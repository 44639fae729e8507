"""The private environment: a folder in the QGIS profile, with the wheel that the plug-in carries.

Nothing is added to QGIS's own Python. A new environment replaces the old one only once it works.
"""

from __future__ import annotations

import hashlib
import os
import re
import secrets
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback

from .. import carrying
from . import processes

_OLDEST_PYTHON = (3, 11)
# The versions that autologistic is tested with come first.
_PYTHON_NAMES = ("python3.13", "python3.12", "python3.11", "python3", "python", "python3.14")
_MAC_FOLDERS = ("/opt/homebrew/bin", "/usr/local/bin")
_PROBE = (
    "import importlib.util, sys; "
    "print(*sys.version_info[:2], int(importlib.util.find_spec('ensurepip') is not None))"
)
_STAMP = "wheel.sha256"
# About how many lines pip prints as it finds and downloads the libraries.
_LINES_OF_PIP = 140
_NO_NETWORK = re.compile(r"ConnectionError|ConnectTimeout|ProxyError|SSLError|Retrying|timed out")
_NO_ROOM = re.compile(r"No space left|Errno 28|not enough space|Disk quota")
_GET_PYTHON = (
    "Install Python 3.13 from python.org, or on Linux with your package manager, and run this "
    "again. If it is installed already, choose it under “Python to use”."
)


def home() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath()) / "autologistic"


def private_command() -> list[str] | None:
    """The command of the environment that holds this plug-in's wheel, if there is one."""
    for stamp in home().glob(f"env-*/{_STAMP}"):
        if stamp.read_text(encoding="ascii") == _digest():
            return _command_in(stamp.parent)
    return None


def install(feedback: QgsProcessingFeedback, python: str = "") -> list[str]:
    """Make a new environment, and return its command. A failure leaves nothing of it."""
    feedback.setProgressText("Looking for Python")
    base = _suitable([[python]] if python else _pythons())
    folder = home() / f"env-{secrets.token_hex(3)}"
    try:
        feedback.setProgressText(f"Making an environment in {folder}, with {' '.join(base)}")
        _step([*base, "-I", "-m", "venv", str(folder)], "make the environment", feedback)
        feedback.setProgress(5)
        _install_wheel(folder, feedback)
        feedback.setProgressText("Checking that it works")
        feedback.setProgress(90)
        trial = "import autologistic as al; al.Analysis; al.datasets.robin()"
        _step([_python_in(folder), "-I", "-c", trial], "start autologistic", feedback)
        (folder / _STAMP).write_text(_digest(), encoding="ascii")
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    for old in set(home().glob("env-*")) - {folder}:
        (old / _STAMP).unlink(missing_ok=True)
        shutil.rmtree(old, ignore_errors=True)
    return _command_in(folder)


def _digest() -> str:
    return hashlib.sha256(carrying.wheel().read_bytes()).hexdigest()


def _python_in(folder: Path) -> str:
    return str(folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python"))


def _command_in(folder: Path) -> list[str]:
    return [_python_in(folder), "-I", "-m", "autologistic"]


def _pythons() -> list[list[str]]:
    """The Pythons of this computer. QGIS's own comes last, since an update of QGIS may move it."""
    folders = [os.environ.get("PATH", ""), *(_MAC_FOLDERS if sys.platform == "darwin" else ())]
    found = [[shutil.which(name, path=os.pathsep.join(folders))] for name in _PYTHON_NAMES]
    if sys.platform == "win32":
        # The installer from python.org adds this launcher, and leaves the PATH alone.
        versions = [name.replace("python", "-") for name in _PYTHON_NAMES if "3" in name]
        found = [[shutil.which("py"), version] for version in versions] + found
    # Inside QGIS, sys.executable may be QGIS itself.
    own = Path(sys.prefix) / ("python.exe" if sys.platform == "win32" else "bin/python3")
    return [command for command in (*found, [shutil.which(str(own))]) if command[0]]


def _suitable(commands: Sequence[list[str]]) -> list[str]:
    faults = []
    for command in commands:
        answer = (processes.answer_of([*command, "-I", "-c", _PROBE]) or "").split()
        if len(answer) != 3 or not all(map(str.isdigit, answer)):
            faults.append(f"'{' '.join(command)}' does not run as a Python 3.")
        elif (version := (int(answer[0]), int(answer[1]))) < _OLDEST_PYTHON:
            faults.append(f"'{' '.join(command)}' is Python {version[0]}.{version[1]}.")
        elif answer[2] == "0":
            faults.append(
                f"'{' '.join(command)}' cannot make environments; on Debian and Ubuntu, the "
                f"package python{version[0]}.{version[1]}-venv mends that."
            )
        else:
            return command
    need = "autologistic needs Python {}.{} or later, and no such Python could be used."
    raise QgsProcessingException(" ".join([need.format(*_OLDEST_PYTHON), *faults, _GET_PYTHON]))


def _install_wheel(folder: Path, feedback: QgsProcessingFeedback) -> None:
    feedback.setProgressText("Downloading the numerical libraries")
    pip = [_python_in(folder), "-I", "-u", "-m", "pip", "install", "--no-input"]
    # Wheels alone, since few users have a compiler.
    pip += ["--disable-pip-version-check", "--progress-bar=off", "--only-binary=:all:"]
    pip += ["--retries=2", str(carrying.wheel())]
    count = 0

    def show(line: str) -> None:
        nonlocal count
        count += 1
        feedback.pushConsoleInfo(line)
        if line.startswith("Installing collected"):
            feedback.setProgressText("Unpacking the libraries. This may take a few minutes.")
        feedback.setProgress(5 + 55 * min(count / _LINES_OF_PIP, 1))

    tested = ["--constraint", str(carrying.CONSTRAINTS)]
    ending = processes.run([*pip, *tested], show, feedback.isCanceled)
    if ending.status and not any(
        each.search(ending.last_lines) for each in (_NO_NETWORK, _NO_ROOM)
    ):
        feedback.pushWarning(
            "The tested versions of the libraries cannot be had for this Python and computer. "
            "Trying other versions."
        )
        ending = processes.run(pip, show, feedback.isCanceled)
    if ending.status:
        raise _failure("install the libraries", ending.last_lines)


def _step(command: Sequence[str], aim: str, feedback: QgsProcessingFeedback) -> None:
    printed: list[str] = []
    ending = processes.run(command, printed.append, feedback.isCanceled)
    if ending.status:
        raise _failure(aim, "\n".join([*printed, ending.last_lines]))


def _failure(aim: str, printed: str) -> QgsProcessingException:
    if _NO_ROOM.search(printed):
        advice = f"The disk is full. Free 2 GB on the one that holds '{home()}'."
    elif _NO_NETWORK.search(printed):
        advice = (
            "The package index cannot be reached. Connect to the internet. Behind a proxy, set "
            "HTTPS_PROXY under Settings → Options → System → Environment, and restart QGIS."
        )
    else:
        advice = "Another Python may do better: choose a 64-bit Python 3.13 under “Python to use”."
    return QgsProcessingException(
        f"Could not {aim}. {advice} Nothing was changed.\nThe last messages were:\n{printed}"
    )
