"""What `make plugin` puts beside the code: the version, the wheel and the list of options."""

from __future__ import annotations

import configparser
import json
from functools import cache
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent
ICON = FOLDER / "icon.svg"
CONSTRAINTS = FOLDER / "carried" / "constraints.txt"


@cache
def version() -> str:
    metadata = configparser.ConfigParser()
    metadata.read(FOLDER / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def wheel() -> Path:
    return next((FOLDER / "carried").glob("*.whl"))


@cache
def options_of(command: str) -> dict[str, dict[str, Any]]:
    """A command's options by name, each with its flag, type, choices and default."""
    commands = json.loads((FOLDER / "carried" / "options.json").read_text(encoding="utf-8"))
    return {option["name"]: option for option in commands[command]}
