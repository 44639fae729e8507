"""Matching the ids of two sources, which seldom store them alike (9, 9.0, "9", "09")."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Integers
from autologistic.errors import InputError, listing

_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)(?:\.0*)?")


def as_ids(values: Any, what: str = "The ids") -> pd.Index:
    """An index of the values, which must be present and differ."""
    ids = values if isinstance(values, pd.Index) else pd.Index(values)
    if not isinstance(ids, pd.MultiIndex) and ids.hasnans:
        rows = np.flatnonzero(ids.isna()) + 1
        raise InputError(f"{what} are empty in rows {listing(rows)}. Each site needs an id.")
    if not ids.is_unique:
        raise InputError(
            f"{what} must differ, but {listing(ids[ids.duplicated()].unique())} occur more than "
            "once. Choose ids that name one site each, or merge the repeated rows."
        )
    return ids


def are_row_numbers(ids: pd.Index) -> bool:
    """Whether the ids count up from 0 or 1, and so may say nothing about the sites.

    >>> are_row_numbers(pd.Index(["1", "2"])), are_row_numbers(pd.Index([1, 0]))
    (True, False)
    """
    return any(
        all(str(value) == str(number) for number, value in enumerate(ids, first))
        for first in (0, 1)
    )


def _text(value: object) -> str:
    return str(value).strip()


def _without_padding(value: object) -> str:
    match = _WHOLE_NUMBER.fullmatch(_text(value))
    return match[1] if match else _text(value).casefold()


def locate(wanted: Any, among: pd.Index) -> Integers:
    """Where each wanted id stands among unique ids, or -1.

    Looser spellings are tried in turn, each only while it keeps the ids apart.

    >>> locate([9, 10, 11], pd.Index(["10", "09"])).tolist()
    [1, 0, -1]
    """
    wanted = wanted if isinstance(wanted, pd.Index) else pd.Index(wanted)
    found = among.get_indexer(wanted)
    spellings: tuple[Callable[[object], str], ...] = (_text, _without_padding)
    for spell in spellings:
        lost = np.flatnonzero(found < 0)
        if not len(lost):
            break
        keys = pd.Index([spell(value) for value in among])
        if keys.is_unique:
            found[lost] = keys.get_indexer([spell(value) for value in wanted[lost]])
    return found
