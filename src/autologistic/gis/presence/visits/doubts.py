"""What a table of visits may count wrongly: repeated rows, several species, several seasons."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats, Integers, Mask
from autologistic.errors import listing
from autologistic.gis.names import plain
from autologistic.gis.presence import vocabulary
from autologistic.gis.presence.periods import periods, years
from autologistic.gis.presence.records import Records
from autologistic.gis.presence.responses import binary_columns
from autologistic.gis.presence.visits.events import visit_labels
from autologistic.gis.presence.vocabulary import columns_named, texts
from autologistic.gis.tables.dates import calendar_part, read_dates, read_hours
from autologistic.gis.tables.table import Table
from autologistic.notes import Notes, caution

# A season may run over New Year, but not for more days than this.
_LONGEST_SEASON = 270
# Columns that divide a visit into looks of their own, or that only repeat its outcome.
_PARTS = re.compile(
    "obs|surveyor|point|station|plot|transect|segment|stop|cam|trap|method|interval|minute|sample|"
    "rep|visit|occasion|count|detect|presen"
)


def repeated_rows(records: Records, frame: pd.DataFrame, found: Floats) -> tuple[Mask, Notes]:
    """The rows of `frame` to leave out, since they repeat a visit.

    Rows that are alike may well be different visits, unless a number or a time names the visit.
    """
    none, file = np.zeros(len(frame), dtype=bool), records.table.name
    dates = columns_named(frame, vocabulary.DATES)
    naming = columns_named(frame, vocabulary.EVENTS + vocabulary.ROUNDS + vocabulary.TIMES)
    naming += [column for column in dates if (read_hours(frame[column]) > 0).any()]
    if not (named_by := naming or dates):
        return none, ()
    known = np.any([texts(frame[c]) != "" for c in named_by], axis=0) & ~np.isnan(found)
    numbering = set(columns_named(frame, vocabulary.ROW_IDS)) - set(records.placing.columns)
    outcomes = records.response.columns
    if not naming:
        # Other species' columns show too whether a day had several visits.
        outcomes = list({*outcomes, *binary_columns(frame)} - set(records.placing.columns))
    same, exact = none.copy(), none.copy()
    same[known] = descriptions(frame[known].drop(columns=outcomes), numbering).duplicated()
    if same.any():
        exact[known] = descriptions(frame[known], numbering).duplicated()
    agree = (same == exact).all()
    if not same.any() or not (naming or agree):
        return none, ()
    count = f"{same.sum():,} of the {len(same):,} rows of {file} repeat an earlier row"
    if naming and agree:
        text = (
            f"{count}, with the same site and {listing(naming)}. Each visit was counted once. If "
            "they are different visits, give them different numbers."
        )
        return exact, (caution("visits-repeated", text),)
    how = "" if agree else f", {(same & ~exact).sum():,} of them with another outcome"
    seasons = columns_named(frame, vocabulary.YEARS + vocabulary.SEASONS)
    event = list(map(str, dict.fromkeys([*seasons, *dates, *naming])))
    text = (
        f"{count}{how}. Each was counted as a visit of its own. If they are one visit, merge them "
        f"with event={event} ({' '.join(f'--event {_quoted(name)}' for name in event)})."
    )
    return none, (caution("visits-repeated", text),)


def _quoted(word: str) -> str:
    return word if re.fullmatch(r"[\w.=-]+", word) else f"'{word}'"


def descriptions(frame: pd.DataFrame, numbering: Collection[Any]) -> pd.DataFrame:
    """The rows in one spelling, to compare. Those of `numbering` that never repeat are dropped."""
    parts, dates = [], columns_named(frame, vocabulary.DATES)
    for column, values in frame.items():
        if column in numbering and values.is_unique:
            continue
        if column in dates and (days := read_dates(values))["first"].notna().all():
            parts += [days["first"].array, days["last"].array, read_hours(values)]
        elif values.dtype.name == "geometry":
            parts.append(values.to_wkb().array)
        else:
            parts.append(
                texts(values if vocabulary.holds_values(values) else values.map(str)).array
            )
    return pd.DataFrame(dict(enumerate(parts)))


def pooled_rows(
    records: Records, frame: pd.DataFrame, sites: Integers, seasons: Array | None, notes: Notes
) -> Notes:
    """The `notes`, with a caution if a column under no usual name splits every visit in parts.

    It may hold species or seasons. Where each visit has one row, no species were pooled.
    """
    labels = visit_labels(frame, [])[0].to_numpy()
    if not len(labels) or (labels == "").any():
        return notes
    labels = labels if seasons is None else labels + "|" + seasons
    visit = pd.MultiIndex.from_arrays([sites, labels]).factorize()[0]
    if (most := np.bincount(visit).max()) == 1:
        return tuple(note for note in notes if note.code != "species-pooled")
    if any(note.code in ("species-pooled", "seasons-pooled") for note in notes):
        return notes
    known = {*records.choices.covariates, *records.placing.columns, *records.response.columns}
    for column, values in frame.items():
        if column in known or _PARTS.search(plain(column)) or not vocabulary.holds_values(values):
            continue
        words = texts(values)
        splits = words.nunique() == most and pd.MultiIndex.from_arrays([visit, words]).is_unique
        if splits and len(visit) > 1.5 * (visit.max() + 1) and np.isnan(read_hours(words)).all():
            text = (
                f"In {records.table.name}, a visit has a row for each '{column}' "
                f"({listing(words.unique(), 4)}), and each row was counted as a visit. If these "
                "are species, name the column with species_column= (--species-column). If they "
                "are seasons, choose one with where= (--where); or model the change between them "
                f"with al.Dynamic and time='{column}' (--time); or in Python give each its own map "
                f"with replicate='{column}'."
            )
            return (*notes, caution("rows-pooled", text))
    return notes


def several_seasons(
    table: Table, sites: Integers, seasons: Array | None, covariates: Collection[str]
) -> Notes:
    """A caution if some site was visited in several years or seasons.

    `seasons` are those that the user has named, which are checked one by one.
    """
    groups = (
        sites if seasons is None else pd.MultiIndex.from_arrays([sites, seasons]).factorize()[0]
    )
    longest = _LONGEST_SEASON if seasons is None else 366
    for column, labels in _season_columns(table.frame, groups, covariates, longest):
        known = (labels != "").to_numpy()
        spanning = labels[known].groupby(groups[known]).transform("nunique").to_numpy() > 1
        if not spanning.any():
            continue
        found = sorted(labels[known].unique())
        text = (
            f"The visits in {table.name} span several seasons ('{column}' is {listing(found, 4)}), "
            f"and {len(set(sites[known][spanning])):,} sites were visited in more than one. They "
            "were fitted as one season, so a site that was empty in one of them counts as missed. "
            f"Choose one with where={{'{column}': '{found[-1]}'}} "
            f"(--where {_quoted(f'{column}={found[-1]}')})"
        )
        each = (
            f"; or model the change between them with al.Dynamic and time='{column}' (--time "
            f"{_quoted(str(column))}); or in Python give each its own map with replicate='{column}'"
        )
        return (caution("seasons-pooled", f"{text}{each if seasons is None else ''}."),)
    return ()


def _season_columns(
    frame: pd.DataFrame, groups: Integers, covariates: Collection[str], longest: int
) -> list[tuple[Any, pd.Series]]:
    """The columns that may tell seasons apart, with their values."""
    # As a covariate of detection, "season" is a time of year.
    found = [
        (column, texts(frame[column]))
        for column in columns_named(frame, vocabulary.SEASONS)
        if column not in covariates
    ]
    days, own = periods(frame)[0]["first"], years(frame)
    spans = days.groupby(groups).max() - days.groupby(groups).min()
    # A spreadsheet gives this year to dates that were typed without one.
    agree = pd.to_numeric(own, errors="coerce").to_numpy() == calendar_part(days, "year")
    if agree.all() and not (spans > longest).any():
        return found
    found.append((next(iter(columns_named(frame, vocabulary.YEARS)), "year"), own))
    for column in frame.columns:
        if "year" in plain(column) and vocabulary.holds_values(frame[column]):
            words = texts(frame[column])
            found += [(column, words)] if words.str.fullmatch(r"((19|20)\d\d)?").all() else []
    return found
