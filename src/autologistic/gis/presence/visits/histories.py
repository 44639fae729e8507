"""Detection histories, which have a column for each visit, as a row for each visit."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from autologistic.errors import InputError, listing
from autologistic.gis.names import plain
from autologistic.gis.presence import vocabulary
from autologistic.gis.states import is_presence
from autologistic.gis.tables.dates import full_year, read_dates
from autologistic.gis.tables.table import Table
from autologistic.notes import Note, caution

# The numbers that end a column's name: ("2019", "1") in y.2019.1.
_Ending: TypeAlias = tuple[str, ...]
_Family: TypeAlias = dict[_Ending, Any]

_NUMBERED = re.compile(r"(.*?)((?:\d+[._ ,-]+(?:v|visit)?)*\d+)[)\]]?", re.I)
_YEAR = re.compile(r"(19|20)\d\d")
# What heads the outcomes where no response is named, as camtrapR's o1, o2 and R's V1, V2.
_USUAL_STEMS = (
    *("", "o", "v", "x", "det", "visit", "occasion", "survey", "rep", "day", "night", "week"),
    *("detectionhistoryo", *vocabulary.LIKELY_RESPONSES, *vocabulary.RESPONSES),
)


def lengthened(table: Table, response: str) -> tuple[Table, str | None]:
    """The table with a row for each visit, and its column of outcomes; None if it is no history.

    The outcomes are in the columns `response`.1, `response`.2 and so on. Other columns that are
    numbered alike, such as wind.1 and wind.2, become one column each.
    """
    frame = table.frame
    families = _families(frame, response)
    if (stem := _stem_of_outcomes(frame, families, response)) is None:
        return table, None
    outcomes = families.pop(stem)
    named = listing(outcomes.values(), 3)
    if (own := _own_column(frame, response)) is not None and not _is_northing(frame, own):
        text = (
            f"Column '{own}' of {table.name} was taken as the outcome, and {named} were not used. "
            f"If each of these is a visit, remove or rename '{own}'."
        )
        return replace(table, notes=(*table.notes, caution("history-unused", text))), None
    labels = _labels(list(outcomes))
    columns = {
        name: _stacked(frame, [_matching(family, ending) for ending in outcomes])
        for name, family in families.items()
        if name and len(family) > 1 and set(family) <= _endings_of_covariates(outcomes)
    }
    columns |= {name: np.tile(values, len(frame)) for name, values in labels.items()}
    kept = frame.drop(columns=list(outcomes.values()))
    # A column of the sites may have the same name, as the coordinate "y" beside y.1 and y.2.
    name = response if own is None else f"{response} (by visit)"
    if clashes := [c for c in labels if c in kept.columns]:
        raise InputError(
            f"{table.name} has a column for each visit ({named}), and also {listing(clashes)}, "
            "which their numbers would give. Rename that column."
        )
    columns[name] = _stacked(frame, list(outcomes.values()))
    long = kept.iloc[np.repeat(np.arange(len(frame)), len(outcomes))].assign(**columns)
    text = f"{table.name} has a column for each visit: {named}."
    if "year" in labels:
        years = listing(dict.fromkeys(labels["year"]), 12)
        text += f" Their numbers were read as the years {years}."
    return replace(table, frame=long, notes=(*table.notes, Note("history-read", text))), name


def _families(frame: pd.DataFrame, response: str) -> dict[str, _Family]:
    """The numbered columns, by the stem of their names."""
    families: dict[str, _Family] = defaultdict(dict)
    spelt: dict[str, str] = {}
    # The response may end in digits of its own: det99 picks det991 and det992.
    is_column = _own_column(frame, response) is not None
    digits = "" if is_column else response[len(response.rstrip("0123456789")) :]
    for column in frame.columns:
        name = str(column).removesuffix(" 00:00:00")
        if not (found := _NUMBERED.fullmatch(name)):
            continue
        stem, numbers = found[1], found[2]
        if digits and numbers.startswith(digits) and numbers != digits:
            stem, numbers = stem + digits, numbers.removeprefix(digits)
        if not re.search(r"[^\W\dX]", stem) and (day := _day_in_name(numbers)):
            families[""][(day,)] = column
            continue
        stem = spelt.setdefault(plain(stem), stem.rstrip("._ -(["))
        ending = tuple(re.findall(r"\d+", numbers))
        families[stem][ending if len(numbers) > 2 else (str(int(ending[0])),)] = column
    return dict(families)


def _day_in_name(numbers: str) -> str | None:
    is_date = len(re.findall(r"\d+", numbers)) == 3
    return numbers if is_date and read_dates(pd.Series([numbers]))["first"].notna().all() else None


def _own_column(frame: pd.DataFrame, response: str) -> Any:
    return next((c for c in frame.columns if str(c).casefold() == response.casefold()), None)


def _stem_of_outcomes(frame: pd.DataFrame, families: dict[str, _Family], name: str) -> str | None:
    several = {stem: family for stem, family in families.items() if len(family) > 1}
    own = _own_column(frame, name)
    for stem, family in several.items():
        if own is None and plain(name) and plain(stem) == plain(name):
            return stem
        if stem.casefold() == name.casefold() and _holds_outcomes(frame, family, counts=True):
            return stem
    if own is not None and not _is_northing(frame, own):
        return None
    usual = [
        stem
        for stem, family in several.items()
        if plain(stem) in _USUAL_STEMS and _holds_outcomes(frame, family)
    ]
    # A table that has a column of outcomes, or numbers its rows' visits, is no history.
    others = vocabulary.RESPONSES + vocabulary.LIKELY_RESPONSES + vocabulary.COUNTS
    named = vocabulary.columns_named(frame, others + vocabulary.ROUNDS)
    is_long = any(not _is_northing(frame, column) for column in named)
    return usual[0] if len(usual) == 1 and not is_long else None


def _holds_outcomes(frame: pd.DataFrame, family: _Family, *, counts: bool = False) -> bool:
    values = pd.Series(_stacked(frame, list(family.values())))
    if is_presence(values):
        return True
    # Measurements are amounts too, but seldom whole numbers with zeros among them.
    words = vocabulary.texts(values)
    return bool(counts and (words == "0").any() and words.str.fullmatch(r"\d*").all())


def _is_northing(frame: pd.DataFrame, column: Any) -> bool:
    """Whether this is the "y" of a pair of coordinates."""
    has_x = bool(vocabulary.columns_named(frame, ["x"]))
    return plain(column) == "y" and has_x and not is_presence(frame[column])


def _endings_of_covariates(outcomes: _Family) -> set[_Ending]:
    """A covariate may have a column for each visit, or one for each season."""
    return {*outcomes, *(ending[:1] for ending in outcomes)}


def _matching(family: _Family, ending: _Ending) -> Any:
    return family.get(ending, family.get(ending[:1]))


def _stacked(frame: pd.DataFrame, columns: list[Any]) -> Any:
    """The columns' values row by row; gaps for a column that is None."""
    parts = [pd.Series(np.nan, frame.index) if c is None else frame[c] for c in columns]
    values = np.column_stack([part.to_numpy(dtype=object) for part in parts]).ravel()
    return pd.Series(values, dtype=object).infer_objects().array


def _labels(endings: list[_Ending]) -> dict[str, list[Any]]:
    """What the numbers of the columns say: the visit, and perhaps its year, season or date."""
    if len({len(ending) for ending in endings}) > 1 or len(endings[0]) > 2:
        raise InputError(
            f"The columns of the visits are numbered as {listing(map('.'.join, endings), 4)}. "
            "Number them by visit (y.1), or by year and visit (y.2019.1)."
        )
    first, last = ([ending[at] for ending in endings] for at in (0, -1))
    if not all(map(str.isdigit, first)):
        return {"date": first}
    if len(endings[0]) == 2:
        if _are_years(last):
            first, last = last, first
        return {"year" if _are_years(first) else "season": _whole(first), "visit": _whole(last)}
    if _are_years(first):
        return {"year": _whole(first)}
    if (years := _years_before_visits(first)) is not None:
        return {"year": years, "visit": [int(number[-1]) for number in first]}
    return {"visit": _whole(first)}


def _years_before_visits(numbers: list[str]) -> list[int] | None:
    """The years in 991, 992, 001, 002: each has the same visits from 1, in the last digit."""
    visits = defaultdict(list)
    for number in numbers:
        visits[number[:-1]].append(int(number[-1]))
    usual = list(range(1, len(numbers) // len(visits) + 1))
    spelt = all(len(year) == 2 or _YEAR.fullmatch(year) for year in visits)
    if not (spelt and len(visits) > 1 and all(sorted(each) == usual for each in visits.values())):
        return None
    return [full_year(number[:-1]) for number in numbers]


def _are_years(numbers: list[str]) -> bool:
    return all(_YEAR.fullmatch(number) for number in numbers)


def _whole(numbers: list[str]) -> list[int]:
    return [int(number) for number in numbers]
