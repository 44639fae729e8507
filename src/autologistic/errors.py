"""The package's errors and warnings, and the phrases that their messages share."""

import difflib
import warnings
from collections.abc import Iterable
from pathlib import Path
from sys import _getframe

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the way out."""


class AutologisticWarning(UserWarning):
    """A result needs care, or cannot be trusted."""


def warn(sentences: Iterable[str]) -> None:
    """Issue each sentence as a warning that points at the caller's own code."""
    level, frame = 1, _getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    for sentence in sentences:
        warnings.warn(sentence, AutologisticWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Name a few items and count the rest.

    >>> listing(["a", "b", "c"], most=2)
    "'a', 'b' and 1 more"
    """
    everything = list(items)
    shown = ", ".join(f"'{item}'" for item in everything[:most])
    return shown if len(everything) <= most else f"{shown} and {len(everything) - most:,} more"


def unknown(what: str, name: object, choices: Iterable[object]) -> InputError:
    """The error for a name that is not among the choices, with the nearest one."""
    known = [str(choice) for choice in choices]
    near = difflib.get_close_matches(str(name), known, n=1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    return InputError(f"There is no {what} '{name}'.{hint} Choose from {listing(known, 20)}.")
