"""Dates and times of day, however they are spelt."""

import calendar
import re
from datetime import date
from typing import TypeAlias

import numpy as np
import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import InputError
from autologistic.numerals import MISSING

# The first and the last day of a period, as `date.toordinal` counts them.
_Period: TypeAlias = tuple[float, float]

_UNKNOWN: _Period = (np.nan, np.nan)
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()
_TIME = r"(?:[ ,]+|T)\d\d?:\d\d[^/]*"
_YEAR_FIRST = re.compile(r"(\d{4})(?:([-/.]) ?(\d\d?)(?:\2 ?(\d\d?)\.?)?)?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_RANGE = re.compile(r"\s+(?:-|–|to)\s+|\s*–\s*|(?<=^\d{4})-(?=\d{4}$)")
_CLOCK = re.compile(r"(?:^|[ T])(\d\d?)[:h](\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]\.?m)?", re.I)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_ROMAN_MONTHS = "i ii iii iv v vi vii viii ix x xi xii"
_MONTHS = {
    word: number
    for names in (_MONTH_NAMES, _ROMAN_MONTHS)
    for number, name in enumerate(names.split(), 1)
    for word in (name, name[:4], *([name[:3]] if names is _MONTH_NAMES else []))
}


def read_dates(values: pd.Series) -> pd.DataFrame:
    """The period that each value names: a day, a month, a year or a range of these.

    The columns are `first` and `last`, its days as ordinals, or NaN if the value is no date;
    `text`, the value without its time; and `doubtful`, true where nothing in the column shows
    whether the day or the month comes first.

    >>> days = read_dates(pd.Series(["2020-05-13T06:30", "13/5/2020", "May 2020", "soon"]))
    >>> (days["last"] - days["first"] + 1).tolist(), days["first"][0] == days["first"][1]
    ([1.0, 1.0, 31.0, nan], np.True_)
    """
    # Without their times there are few dates to read. A "T" stays where there was a time.
    words = values.astype("string").fillna("").str.strip().str.replace(_TIME, "T", regex=True)
    codes, found = pd.factorize(words)
    distinct = ["" if word.casefold() in MISSING else word for word in found]
    pairs = [_leading_pair(word) for word in distinct]
    day_first = any(pair[0] > 12 for pair in pairs if pair)
    month_first = any(pair[1] > 12 for pair in pairs if pair)
    table = pd.DataFrame(
        [_period(word, day_first or not month_first) for word in distinct],
        columns=["first", "last"],
        dtype=float,
    )
    table["text"] = pd.Series([word.removesuffix("T") for word in distinct], dtype=object)
    table["doubtful"] = np.array(
        [
            day_first == month_first and pair is not None and pair[0] != pair[1] and max(pair) <= 12
            for pair in pairs
        ],
        dtype=bool,
    )
    return table.take(codes).set_axis(values.index)


def require_day_order(days: pd.DataFrame, file: str) -> None:
    """Refuse dates from `read_dates` that could be two different days."""
    if days["doubtful"].any():
        raise InputError(
            f"In {file}, a date such as '{days['text'][days['doubtful']].iloc[0]}' may give the "
            "day or the month first. Write the dates as year-month-day."
        )


def calendar_part(days: pd.Series, part: str) -> Floats:
    """The "year", "month" or "day_of_year" of days that `read_dates` gave."""
    known, numbers = days.notna().to_numpy(), np.full(len(days), np.nan)
    stamps = (days[known].to_numpy() - _EPOCH).astype(np.int64).astype("datetime64[D]")
    numbers[known] = getattr(pd.DatetimeIndex(stamps.astype("datetime64[s]")), part)
    return numbers


def read_hours(values: pd.Series) -> Floats:
    """The time of day in hours; NaN where a value holds none.

    >>> read_hours(pd.Series(["06:30", "2020-05-13 6:15 pm", "dawn"])).tolist()
    [6.5, 18.25, nan]
    """
    codes, distinct = pd.factorize(values.astype("string").fillna(""))
    return np.array([_hours(word.strip()) for word in distinct])[codes]


def _hours(word: str) -> float:
    if not (found := _CLOCK.search(word)) or int(found[1]) > 24 or int(found[2]) > 59:
        return np.nan
    hour = int(found[1]) % 12 + 12 * (found[4][0] in "pP") if found[4] else int(found[1])
    return hour + int(found[2]) / 60 + float(found[3] or 0) / 3600


def _leading_pair(word: str) -> tuple[int, int] | None:
    """The day and the month, in either order, of a date that ends with its year."""
    found = _YEAR_LAST.fullmatch(word.removesuffix("T"))
    return (int(found[1]), int(found[3])) if found else None


def _period(word: str, day_first: bool) -> _Period:
    if (alone := _single(word.removesuffix("T"), day_first)) is not _UNKNOWN:
        return alone
    ends = _RANGE.split(word) if _RANGE.search(word) else word.split("/")
    if len(ends) != 2:
        return _UNKNOWN
    start, end = (each.removesuffix("T") for each in ends)
    if re.match(r"\d\d?:\d\d", end):
        end = start
    elif re.fullmatch(r"\d\d(-\d\d)?", end) and re.fullmatch(r"\d{4}(-\d\d){1,2}", start):
        # ISO 8601 lets the end leave out what it shares with the start: 2007-11-13/15.
        end = start[: -len(end)] + end
    first, last = _single(start, day_first)[0], _single(end, day_first)[1]
    if not first <= last:
        return _UNKNOWN
    overnight = last - first == 1 and all(each.endswith("T") for each in ends)
    return first, first if overnight else last


def _single(word: str, day_first: bool) -> _Period:
    if found := _YEAR_FIRST.fullmatch(word.removesuffix(".0")):
        return _days_of(int(found[1]), int(found[3] or 0), int(found[4] or 0))
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0|T\d+Z?)?", word):
        return _days_of(*map(int, found.groups()))
    if found := _YEAR_LAST.fullmatch(word):
        day, month = int(found[1]), int(found[3])
        if month > 12 or (day <= 12 and not day_first):
            day, month = month, day
        return _days_of(full_year(found[4]), month, day)
    if found := re.fullmatch(r"(\d\d?)[-/.](\d{4})", word):
        return _days_of(int(found[2]), int(found[1]), 0)
    if found := re.fullmatch(r"([1-6]\d{4})(?:[.,]\d+)?", word):
        # A spreadsheet's serial number, whose fraction is the time.
        return (_SPREADSHEET_EPOCH + int(found[1]),) * 2
    return _with_month_name(word)


def _with_month_name(word: str) -> _Period:
    months = [_MONTHS[w] for w in re.findall(r"[^\W\d]+", word.casefold()) if w in _MONTHS]
    numbers = re.findall(r"\d+", word)
    if len(months) != 1 or not 1 <= len(numbers) <= 2:
        return _UNKNOWN
    year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    if len(year) != 4 and not (day and len(year) == 2):
        return _UNKNOWN
    return _days_of(full_year(year), months[0], int(day[0]) if day else 0)


def full_year(digits: str) -> int:
    """Two digits are a year from 1969 to 2068, as in POSIX.

    >>> full_year("99"), full_year("07"), full_year("1950")
    (1999, 2007, 1950)
    """
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= 69 else 2000)


def _days_of(year: int, month: int, day: int) -> _Period:
    """A month or a day of 0 is not known, as databases write it."""
    try:
        if not month:
            return date(year, 1, 1).toordinal(), date(year, 12, 31).toordinal()
        last = day or calendar.monthrange(year, month)[1]
        return date(year, month, day or 1).toordinal(), date(year, month, last).toordinal()
    except (ValueError, OverflowError):
        return _UNKNOWN
