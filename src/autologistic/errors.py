"""The package's errors and warnings, and the phrases that their messages share."""

import difflib
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from sys import _getframe
from typing import Any

from autologistic.version import __version__

# Anything more would run for years, or fill the memory first.
_MOST_COUNT, _MOST_EFFORT = 10**9, 1e6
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


def require_positive(name: str, value: Any, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number; got {value!r}.")
    if float(value) > most:
        raise InputError(f"{name} can be at most {most:,g}, and is {value:g}. Give less.")


def require_effort(value: Any) -> None:
    require_positive("effort", value, _MOST_EFFORT)


def require_count(name: str, value: Any, least: int = 1, most: int = _MOST_COUNT) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} can be at most {most:,} here, and is {value:,}. Give fewer.")


def require_choice(what: str, name: object, choices: Iterable[str]) -> None:
    if not isinstance(name, str) or name not in choices:
        raise unknown(what, name, choices)


def require_level(name: str, value: Any, usual: float = 0.95) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a level between 0 and 1, such as {usual}; got {value!r}.")


def require_format(what: str, found: object, known: int) -> None:
    """Refuse a saved file that a later release wrote."""
    if not isinstance(found, int) or found > known:
        raise InputError(
            f"{what} has format {found}, and autologistic {__version__} reads up to format "
            f"{known}. Upgrade autologistic."
        )


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Open the message of any `InputError` from the block with what it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


@contextmanager
def warnings_left_to_summary() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore", category=AutologisticWarning):
        yield
