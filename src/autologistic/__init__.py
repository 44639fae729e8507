"""Autologistic regression for presence/absence maps."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from autologistic.errors import AutologisticWarning, InputError
from autologistic.version import __version__

if TYPE_CHECKING:
    from autologistic.gis import StudyArea, read
    from autologistic.neighborhood import Neighborhood

# Loaded on first use, so that the command line starts without the numerical stack.
_HOMES: dict[str, str] = {
    "Neighborhood": "neighborhood",
    "StudyArea": "gis",
    "read": "gis",
}

__all__ = [
    "AutologisticWarning",
    "InputError",
    "Neighborhood",
    "StudyArea",
    "__version__",
    "read",
]


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return import_module("autologistic.datasets")
    if name in _HOMES:
        return getattr(import_module(f"autologistic.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'autologistic' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
