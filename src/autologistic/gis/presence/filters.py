"""Choosing rows with `where`: by values, by a span such as 2000-2020, or by a comparison."""

import operator
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, listing
from autologistic.gis.names import plain, resolve
from autologistic.gis.presence import vocabulary
from autologistic.gis.presence.choices import as_list, split_condition
from autologistic.gis.presence.periods import calendar_ends, periods
from autologistic.gis.presence.vocabulary import columns_named, texts
from autologistic.gis.tables.dates import read_dates, read_hours, require_day_order
from autologistic.gis.tables.table import Table
from autologistic.notes import Note

_COMPARISONS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}
_NUMBER = r"-?\d+(?:\.\d+)?"
_DAY, _CLOCK = r"\d{4}-\d\d?(?:-\d\d?)?", r"\d\d?:\d\d"
_SPANS = [
    re.compile(rf"({end})\s*(?:{marks}|\.\.|–|\sto\s)\s*({end})")
    for end, marks in ((_DAY, "[-:/]"), (_CLOCK, "-"), (_NUMBER, "[-:/]"))
]
_FROM_DATES = ("year", "month")


def filtered(table: Table, where: Mapping[str, Any]) -> Table:
    """The rows that meet every condition."""
    for key, given in where.items():
        name, sign = split_condition(key)
        column = _Column(table, name)
        wanted = _conditions(given, sign if sign in _COMPARISONS else "")
        met = [column.meets(each) for each in wanted]
        rows = np.logical_or.reduce([np.zeros(len(table.frame), dtype=bool), *met])
        rows = ~rows if sign == "!=" else rows
        shown = [
            " to ".join(value for _, value in each) if len(each) > 1 else "".join(each[0])
            for each in wanted
        ]
        what = f"{'anything but ' * (sign == '!=')}{listing(shown)} in '{column.name}'"
        if not rows.any():
            raise InputError(
                f"No row of {table.name} has {what}, which holds "
                f"{listing(column.words.unique())}. Change where= (--where)."
            )
        text = f"{rows.sum():,} of {len(rows):,} rows of {table.name} have {what}; the others"
        empty = int(((column.words == "").to_numpy() & ~rows).sum())
        text += f", among them {empty:,} without a value, were" if empty else " were"
        notes = (*table.notes, Note("rows-chosen", f"{text} left out."))
        table = replace(table, frame=table.frame[rows], notes=notes)
    return table


def column_of(frame: pd.DataFrame, key: str) -> Any:
    """The column that a condition reads; None for a year or a month that only the dates give."""
    name = split_condition(key)[0]
    try:
        return resolve(name, frame.columns)
    except InputError:
        if plain(name) in _FROM_DATES and columns_named(frame, vocabulary.DATES):
            return None
        raise


def _conditions(given: Any, sign: str) -> list[list[tuple[str, str]]]:
    """Alternatives, each a list of (comparison, value) that must all hold. "" is equality."""
    found = []
    for each in as_list(given):
        if isinstance(each, slice):
            ends = [(">=", each.start), ("<=", each.stop)]
            if each.step is not None or each.start is each.stop is None:
                raise InputError(f"In where, a slice takes a start, a stop or both; got {each}.")
            found.append([(mark, _text(end)) for mark, end in ends if end is not None])
        else:
            found.append([(sign, _text(each))])
    return found


def _text(value: Any) -> str:
    return texts(pd.Series([value], dtype=object))[0]


class _Column:
    """A column to choose rows by. A value may cover a period, so each has a low and a high end."""

    def __init__(self, table: Table, name: str) -> None:
        self._file = table.name
        own = column_of(table.frame, name)
        self.name = name if own is None else own
        self.words = texts(pd.Series("", table.frame.index) if own is None else table.frame[own])
        self._dated: tuple[pd.Series, pd.Series] | None = None
        if plain(self.name) in _FROM_DATES and (self.words == "").any():
            self._dated = first, last = calendar_ends(table.frame, plain(self.name))
            spelt = texts(first).mask(first < last, texts(first) + "/" + texts(last))
            self.words = self.words.mask(self.words == "", spelt)
        if plain(self.name) == "month" and own is None:
            require_day_order(periods(table.frame)[0], table.name)
        self._folded = self.words.str.casefold()

    def meets(self, conditions: list[tuple[str, str]]) -> Mask:
        (sign, value), *_ = conditions
        if not sign:
            # A season may be called "2019-2020", so the very words come before a span.
            same = (self._folded == value.casefold()).to_numpy()
            if same.any() and not self._holds_dates:
                return same
            if not (conditions := self._spelt_out(value)):
                return same
        return np.logical_and.reduce([self._compared(*each) for each in conditions])

    @property
    def _holds_dates(self) -> bool:
        numbers = self.words.str.fullmatch(r"(-?\d{1,3}(\.\d+)?)?").all()
        return plain(self.name) in vocabulary.DATES and not numbers

    def _spelt_out(self, value: str) -> list[tuple[str, str]]:
        """The comparisons that a span, or a value such as ">=2000", stands for."""
        if found := re.fullmatch(r"([<>]=?)\s*(.+)", value):
            return [(found[1], found[2])]
        if self._holds_dates and read_dates(pd.Series([value]))["first"].notna().all():
            return [(">=", value), ("<=", value)]
        for pattern in _SPANS:
            if found := pattern.fullmatch(value):
                return [(">=", found[1]), ("<=", found[2])]
        return [(">=", value), ("<=", value)] if re.fullmatch(_NUMBER, value) else []

    def _compared(self, sign: str, value: str) -> Mask:
        (low, high), (start, end) = self._ends(value)
        # The whole of a row's period must lie on the right side of the whole of the bound.
        bound = start if sign in (">=", "<") else end
        return np.asarray(_COMPARISONS[sign](low if sign[0] == ">" else high, bound))

    def _ends(self, value: str) -> tuple[tuple[Floats, Floats], tuple[float, float]]:
        """Those of the rows and those of the bound, as numbers, days or hours."""
        bound = pd.Series([value])
        if re.fullmatch(_CLOCK, value):
            hours, hour = read_hours(self.words), read_hours(bound)[0]
            return (hours, hours), (hour, hour)
        if re.fullmatch(_NUMBER, value) and not self._holds_dates:
            numbers = pd.to_numeric(self.words.str.replace(",", "."), errors="coerce")
            low, high = (numbers.fillna(e) for e in self._dated) if self._dated else (numbers,) * 2
            return (low.to_numpy(float), high.to_numpy(float)), (float(value), float(value))
        limit = read_dates(bound).iloc[0]
        if np.isnan(limit["first"]) or limit["doubtful"]:
            raise InputError(
                f"In where= (--where), '{self.name}' is compared with '{value}'. Give a number, a "
                "date such as 2020-05-31, or a time such as 06:30."
            )
        days = read_dates(self.words)
        require_day_order(days, self._file)
        return (days["first"].to_numpy(), days["last"].to_numpy()), (limit["first"], limit["last"])
