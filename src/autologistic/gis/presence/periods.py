"""When each row of records or visits was made, from whichever columns say so."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from autologistic.gis.presence import vocabulary
from autologistic.gis.presence.vocabulary import columns_named, texts
from autologistic.gis.tables.dates import calendar_part, read_dates


def periods(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[Any]]:
    """Each row's period, as `read_dates` gives it; and the columns that were used."""
    found, used = read_dates(pd.Series([""])).iloc[[0] * len(frame)].set_axis(frame.index), []
    for columns, values in _dated_by(frame):
        other = read_dates(values)
        # A later column may give the day within a year or a month. It does not narrow a range,
        # for which publishers fill in the first day.
        vague = (found["first"] < found["last"]) & (found["text"].str.len() <= len("2020-05"))
        rows = (found["text"] == "") & (other["text"] != "")
        rows |= (found["first"].isna() | vague) & (other["first"] == other["last"])
        if rows.any():
            found = found.mask(np.tile(rows.to_numpy()[:, None], found.shape[1]), other)
            used += columns
        if (found["first"] == found["last"]).all():
            break
    return found, used


def _dated_by(frame: pd.DataFrame) -> Iterator[tuple[list[Any], pd.Series]]:
    for column in columns_named(frame, vocabulary.DATES):
        yield [column], frame[column]
    if len(parts := columns_named(frame, vocabulary.DAY_PARTS)) == 3:
        year, month, day = (texts(frame[column]) for column in parts)
        whole = (year != "") & (month != "") & (day != "")
        yield parts, (year + "-" + month + "-" + day).where(whole, "")


def calendar_ends(frame: pd.DataFrame, part: str) -> tuple[pd.Series, pd.Series]:
    """The "year" or "month" in which each row's period starts and ends; NaN if it is unknown."""
    found = periods(frame)[0]
    first, last = (calendar_part(found[end], part) for end in ("first", "last"))
    if part == "month":
        several_years = calendar_part(found["first"], "year") < calendar_part(found["last"], "year")
        first, last = np.where(several_years, 1, first), np.where(several_years, 12, last)
    return pd.Series(first, frame.index), pd.Series(last, frame.index)


def years(frame: pd.DataFrame) -> pd.Series:
    """Each row's year as text, from a column of years or else its date; "" if it is unknown."""
    named = columns_named(frame, vocabulary.YEARS)
    own = texts(frame[named[0]] if named else pd.Series("", frame.index))
    if not (own == "").any():
        return own
    first, last = calendar_ends(frame, "year")
    return own.mask(own == "", texts(first.where(first == last)))
