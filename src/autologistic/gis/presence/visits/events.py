"""The visit that each row belongs to: its site, and its event or else its day."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Integers
from autologistic.errors import InputError, listing
from autologistic.gis import geometry
from autologistic.gis.names import plain, resolve
from autologistic.gis.presence import places, vocabulary
from autologistic.gis.presence.choices import as_list, split_condition
from autologistic.gis.presence.filters import column_of, filtered
from autologistic.gis.presence.periods import periods, years
from autologistic.gis.presence.places import Placing
from autologistic.gis.presence.records import Records
from autologistic.gis.presence.vocabulary import columns_named, texts
from autologistic.gis.sites import Sites
from autologistic.gis.tables.dates import read_dates
from autologistic.gis.tables.table import Table
from autologistic.notes import Note, Notes, caution

_NAME_EVENT = "Name the columns that tell visits apart with event= (--event)"
_EVENT = "event|"
# Records of one event may be dated a few days apart. After a longer gap, its id was used again.
_LONGEST_GAP = 7
# These describe one record and not its visit, so a list of events has no reason to hold them.
_OF_ONE_RECORD = {
    *(vocabulary.SPECIES + vocabulary.COUNTS + vocabulary.RESPONSES),
    *("basisofrecord", "lifestage", "sex", "category", "approved", "reviewed", "exoticcode"),
    *("taxonrank", "genus", "family", "order", "class", "phylum", "kingdom", "hasmedia"),
    *("breedingcode", "behavior", "observationtype", "observationlevel", "establishmentmeans"),
    *("degreeofestablishment", "classificationmethod", "classificationprobability"),
}


def visits_of_rows(
    area: Sites, records: Records, table: Table, placing: Placing
) -> tuple[pd.DataFrame, Notes]:
    """The position ("row"), "site" and "visit" of each row of `table` that has both."""
    given = as_list(records.choices.event)
    labels, notes = _checked_labels(table, given)
    row, site, placed = sites_of_rows(area, records, table, placing)
    rows = pd.DataFrame({"row": row, "site": site, "visit": labels.to_numpy()[row]})
    rows = rows[rows["visit"] != ""].reset_index(drop=True)
    # The ids in a download's own list of events are unique.
    if records.table.events is None and rows["visit"].str.startswith(_EVENT).any():
        rows, split = _split_reused_ids(rows, table)
        notes += split
    return rows, notes + placed


def sites_of_rows(
    area: Sites, records: Records, table: Table, placing: Placing
) -> tuple[Integers, Integers, Notes]:
    """The positions of the rows that lie in a site, and that site."""
    if placing.keys is not None:
        sites, notes = places.sites_of_ids(area, table, placing, records.choices.on_option)
        if records.choices.on_option == "site":
            # A survey's own table should match its sites, unlike a download.
            notes = tuple(caution(note.code, note) for note in notes)
        return np.flatnonzero(sites >= 0), sites[sites >= 0], notes
    points, notes = places.shapes_of(area, replace(table, notes=()), placing, records.hints)
    if geometry.are_polygons(points):
        raise InputError(f"{table.name} holds polygons. Visits need points, or the sites' ids.")
    row, site, more = places.sites_of_points(area, points, table.name)
    return row, site, notes + more


def listed_events(area: Sites, records: Records) -> tuple[Table, pd.DataFrame, Notes] | None:
    """The visits that a download lists apart, which include those without any record.

    Gives the list, as `where` leaves it, and what `visits_of_rows` makes of it.
    """
    if (events := records.table.events) is None:
        return None
    where, notes = {}, []
    for key, wanted in (records.choices.where or {}).items():
        try:
            column_of(events.frame, key)
            where[key] = wanted
        except InputError:
            if plain(name := split_condition(key)[0]) not in _OF_ONE_RECORD:
                text = (
                    f"The events of {records.table.name} have no '{name}', so where= (--where) "
                    "chose among the records alone, and every event still counts as a visit. To "
                    f"leave events out, choose by one of {listing(events.frame.columns, 12)}."
                )
                notes.append(caution("events-unfiltered", text))
    events = filtered(events, where)
    placing = places.find_placing(area, events, records.hints, records.choices)
    rows, placed = visits_of_rows(area, records, events, placing)
    rule = [note for note in events.notes if note.code == "visit-rule"]
    return events, rows, (*rule, *notes, *placed, *incomplete_lists(events))


def _checked_labels(table: Table, given: list[Any]) -> tuple[pd.Series, Notes]:
    frame = table.frame
    labels, used = visit_labels(frame, given)
    if (unknown := labels == "").all():
        raise InputError(
            f"{table.name} gives no event and no full date, so its visits cannot be counted. "
            f"{_NAME_EVENT}, from {listing(frame.columns, 20)}."
        )
    notes = [Note("visit-rule", f"The visits in {table.name} were told apart by {listing(used)}.")]
    if unknown.any():
        text = (
            f"{unknown.sum():,} of the {len(frame):,} rows of {table.name} have no event and no "
            f"full date, and were skipped. {_NAME_EVENT}."
        )
        notes.append(caution("rows-undated", text))
    for column in columns_named(frame[used], vocabulary.DATES):
        notes += _mixed_dates(frame[column], table.name)
    return labels, tuple(notes)


def visit_labels(frame: pd.DataFrame, given: list[Any]) -> tuple[pd.Series, list[Any]]:
    """A text that the rows of one visit to a site share, or ""; and the columns that gave it.

    Unless columns are `given`, it is each row's event, or else its day.
    """
    if given:
        used = [resolve(name, frame.columns) for name in given]
        dates = columns_named(frame, vocabulary.DATES)
        parts = [_days(read_dates(frame[c])) if c in dates else texts(frame[c]) for c in used]
        return _joined(parts), used
    period, dated = periods(frame)
    day = _days(period)
    # Two datasets may both have an event "1".
    datasets = [texts(frame[column]) for column in columns_named(frame, vocabulary.DATASETS)]
    events = []
    for column in columns_named(frame, vocabulary.GROUPS + vocabulary.EVENTS):
        own = texts(frame[column])
        label = _EVENT + own + ("|" + datasets[0] if datasets else "")
        events.append(([column], label.mask(own == "", "")))
    seasons = columns_named(frame, vocabulary.YEARS + vocabulary.SEASONS)
    for column in columns_named(frame, vocabulary.ROUNDS):
        own, season = texts(frame[column]), years(frame)
        for other in columns_named(frame, vocabulary.SEASONS):
            season = season + "|" + texts(frame[other])
        when = day.mask(day == "", season)
        events.append(([column, *(dated or seasons)], (own + "|" + when).mask(own == "", "")))
    return _first_known([*events, (dated, day)], frame.index)


def _first_known(
    options: list[tuple[list[Any], pd.Series]], index: pd.Index
) -> tuple[pd.Series, list[Any]]:
    labels, used = np.full(len(index), "", dtype=object), []
    for columns, values in options:
        if (rows := (labels == "") & (values != "").to_numpy()).any():
            labels[rows] = values.to_numpy()[rows]
            used += columns
    return pd.Series(labels, index=index, dtype=object), list(dict.fromkeys(used))


def _joined(parts: list[pd.Series]) -> pd.Series:
    joined = parts[0]
    for part in parts[1:]:
        joined = (joined + "|" + part).mask((joined == "") | (part == ""), "")
    return joined


def _days(period: pd.DataFrame) -> pd.Series:
    """A text for each day; "" for a longer period, and where there is no date."""
    days = texts(period["first"].where(period["first"] == period["last"]))
    return days.mask(_is_other_label(period), period["text"].str.casefold())


def _is_other_label(period: pd.DataFrame) -> pd.Series:
    """Such as "134" or "3 mai 2020", which tell days apart, though they were not read as dates."""
    unread = period["text"][period["first"].isna().to_numpy()].unique()
    labels = [
        word
        for word in unread
        if re.search("[1-9]", word)
        and not re.fullmatch(r"[^\W\d]+\W*\d{4}|\d+([-/.]\d+){2,}", word)
    ]
    return period["text"].isin(labels)


def _mixed_dates(column: pd.Series, file: str) -> Notes:
    """A caution if one day may have been taken for two, under two spellings."""
    period = read_dates(column)
    unsure = _is_other_label(period) | period["doubtful"]
    # Doubtful dates are all read alike, which tells them apart among their own kind.
    alike = period["text"].str.fullmatch(r"\d\d?[-/. ]+\d\d?[-/. ]+\d+") & period["doubtful"].any()
    sure = (period["first"] == period["last"]) & ~alike
    if not (unsure.any() and sure.any()):
        return ()
    text = (
        f"Column '{column.name}' of {file} mixes forms of date, such as "
        f"'{period['text'][sure].iloc[0]}' and '{period['text'][unsure].iloc[0]}', and the day of "
        f"{unsure.sum():,} rows is not certain. One visit may have been counted as two. Write the "
        "dates as year-month-day."
    )
    return (caution("dates-mixed", text),)


def _split_reused_ids(rows: pd.DataFrame, table: Table) -> tuple[pd.DataFrame, Notes]:
    """Make several visits of an event whose records are dated far apart."""
    period = periods(table.frame)[0]
    if period["first"].isna().any() and columns_named(table.frame, vocabulary.YEARS):
        whole_years = read_dates(years(table.frame))
        period = period[["first", "last"]].where(period["first"].notna(), whole_years, axis=0)
    dated = rows.assign(**{end: period[end].to_numpy()[rows["row"]] for end in ("first", "last")})
    dated = dated[dated["visit"].str.startswith(_EVENT)].dropna().sort_values("first")
    event = dated.groupby(["site", "visit"], sort=False).ngroup()
    until = dated["last"].groupby(event).cummax().groupby(event).shift()
    # Of two whole years, the second starts on the day after the first ends.
    gap = np.where(dated["first"] < dated["last"], 0, _LONGEST_GAP)
    anew = dated["first"] - until > gap
    if not anew.any():
        return rows, ()
    use = anew.groupby(event).cumsum().reindex(rows.index, fill_value=0)
    text = (
        f"In {table.name}, {event[anew].nunique():,} event ids were used again at the same site "
        f"over {_LONGEST_GAP} days later. Each use counts as a visit."
    )
    rows = rows.assign(visit=rows["visit"] + "|" + use.astype(str))
    return rows, (Note("event-ids-reused", text),)


def incomplete_lists(table: Table) -> Notes:
    for column in columns_named(table.frame, vocabulary.COMPLETE_LISTS):
        words = texts(table.frame[column])
        if (partial := words.str.casefold().isin(("0", "false"))).any():
            complete = "1" if "0" in set(words) else "true"
            text = (
                f"{partial.sum():,} rows of {table.name} are of checklists that do not report "
                f"every species. To leave them out, use where= (--where '{column}={complete}')."
            )
            return (caution("incomplete-lists", text),)
    return ()
