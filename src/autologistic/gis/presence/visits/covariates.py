"""Covariates as people write them: dates, times of day, and one class in several spellings."""

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, listing
from autologistic.gis.names import plain
from autologistic.gis.presence import vocabulary
from autologistic.gis.tables.dates import calendar_part, read_dates, read_hours, require_day_order
from autologistic.notes import Note, Notes

_A_YEAR, _A_DAY = 365, 24
# A workbook may give a time of day on its own first day.
_TIME_ALONE = r"(?:0 days |1899-12-3[01] |1900-01-01 )?\d\d?[:h]\d\d[^-/]*"


def dates_as_numbers(values: pd.Series, file: str) -> tuple[pd.Series, Notes]:
    """Dates as days of the year, and times as hours. Any other column stays as it is.

    >>> dates_as_numbers(pd.Series(["2023-12-30", "2024-01-02"]), "a file")[0].tolist()
    [364.0, 367.0]
    """
    words = vocabulary.texts(values)
    given = (words != "").to_numpy() & values.notna().to_numpy()
    if not given.any() or isinstance(values.dtype, pd.CategoricalDtype):
        return values, ()
    if values.dtype.kind == "m":
        hours = values.dt.total_seconds().to_numpy() / 3600
        return _numbers(values, hours, f"Column '{values.name}' of {file} was read as hours.")
    if values.dtype.kind in "biuf":
        # As 20230531, or as a spreadsheet's serial number.
        is_coded = words[given].str.fullmatch(r"(19|20)\d{6}|[2-5]\d{4}(\.\d+)?").all()
        if not (is_coded and plain(values.name) in vocabulary.DATES):
            return values, ()
    elif (timed := words.str.fullmatch(_TIME_ALONE).to_numpy())[given].mean() > 0.5:
        hours = np.where(timed, read_hours(words), np.nan)
        _require_all(values, given & np.isnan(hours), file, "times of day", "06:30")
        if plain(values.name) in vocabulary.EFFORTS:
            return _numbers(values, hours, f"Column '{values.name}' of {file} was read as hours.")
        hours, note = _unwrapped(hours, _A_DAY, "midnight")
        text = f"The times in '{values.name}' of {file} were read as hours after midnight.{note}"
        return _numbers(values, hours, text)
    days = read_dates(words)
    single = (days["first"] == days["last"]).to_numpy()
    # Codes of five digits could pass for a spreadsheet's serial numbers.
    are_codes = values.dtype.kind == "O" and words[given].str.fullmatch(r"\d+").all()
    if single[given].mean() <= 0.5 or are_codes:
        return values, ()
    _require_all(values, given & ~single, file, "dates", "2023-05-31")
    require_day_order(days, file)
    numbers, note = _unwrapped(calendar_part(days["first"], "day_of_year"), _A_YEAR, "New Year")
    text = f"The dates in '{values.name}' of {file} were read as days, with 1 January as 1.{note}"
    return _numbers(values, numbers, text)


def with_one_spelling(values: pd.Series, file: str) -> tuple[pd.Series, Notes]:
    """Classes that differ only in case, spaces or a closing full stop take their commonest form.

    >>> with_one_spelling(pd.Series(["Ann", "ann.", "Ann", "Bo"]), "a file")[0].tolist()
    ['Ann', 'Ann', 'Ann', 'Bo']
    """
    if isinstance(values.dtype, pd.CategoricalDtype) or infer_dtype(values) != "string":
        return values, ()
    spellings = pd.Series(values.value_counts().index)
    keys = vocabulary.texts(spellings).str.casefold().str.rstrip(".")
    # Single letters are codes, in which case may matter.
    keys = keys.mask(keys.str.len() < 2, spellings)
    usual = spellings.groupby(keys).transform("first")
    if not (others := spellings != usual).any():
        return values, ()
    text = (
        f"In '{values.name}' of {file}, {listing(spellings[others])} were taken as other "
        f"spellings of {listing(usual[others])}. To keep them apart, write C({values.name})."
    )
    return values.map(dict(zip(spellings, usual, strict=True))), (Note("classes-merged", text),)


def _numbers(values: pd.Series, numbers: Floats, text: str) -> tuple[pd.Series, Notes]:
    return pd.Series(numbers, values.index, name=values.name), (Note("dates-as-numbers", text),)


def _require_all(values: pd.Series, odd: Mask, file: str, kind: str, example: str) -> None:
    if odd.any():
        raise InputError(
            f"Column '{values.name}' of {file} holds {kind}, but also "
            f"{listing(values[odd].unique(), 4)}. Write them as {example}, or leave them empty."
        )


def _unwrapped(numbers: Floats, turn: int, start: str) -> tuple[Floats, str]:
    """Let a winter's days or a night's hours count on, so that the scale has no jump in them."""
    known = np.unique(numbers[~np.isnan(numbers)])
    gaps = np.diff(known, append=known[0] + turn)
    # The visits must come near the turn, and leave a clearly longer pause elsewhere.
    if gaps[-1] > turn / 6 or gaps.max() < max(turn / 4, 2 * gaps[-1]):
        return numbers, ""
    pause = known[gaps.argmax()]
    note = f" Since the visits run over {start}, {turn} was added to those up to {pause:.4g}."
    return np.where(numbers <= pause, numbers + turn, numbers), note
