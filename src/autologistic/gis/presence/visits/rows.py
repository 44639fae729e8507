"""From a table of visits, in any layout, to a site, an outcome and covariates for each visit."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats, Integers, Mask
from autologistic.errors import InputError
from autologistic.gis.hints import Hints
from autologistic.gis.names import plain, resolve
from autologistic.gis.presence.choices import Choices, as_list
from autologistic.gis.presence.periods import years
from autologistic.gis.presence.records import Records
from autologistic.gis.presence.visits import doubts, events
from autologistic.gis.presence.visits.opening import open_visits
from autologistic.gis.presence.visits.outcomes import gather, lists_its_misses, outcomes
from autologistic.gis.presence.vocabulary import texts
from autologistic.gis.sites import Sites
from autologistic.gis.tables import values
from autologistic.gis.tables.table import Table
from autologistic.notes import Notes


@dataclass(frozen=True, eq=False)
class VisitRows:
    """A row for each visit.

    Attributes
    ----------
    site
        The position of each visit's site in the study area.
    found
        1, 0, or NaN where the table gives no outcome.
    season
        Each visit's value, as text, in the column that was named as the season; else None.
    table
        Each visit's own row, as the file has it. `cleaned` gives the values of its columns.
    row, n_rows
        The position of that row in a table with a row for each visit, and the table's length.
    """

    site: Integers
    found: Floats
    season: Array | None
    table: Table
    row: Integers
    n_rows: int
    hints: Hints
    notes: Notes

    @property
    def sources(self) -> tuple[Path, ...]:
        return self.table.sources

    def take(self, rows: Mask) -> "VisitRows":
        return replace(
            self,
            site=self.site[rows],
            found=self.found[rows],
            season=None if self.season is None else self.season[rows],
            table=replace(self.table, frame=self.table.frame[rows]),
            row=self.row[rows],
        )

    def cleaned(self, columns: list[Any]) -> tuple[pd.DataFrame, Notes]:
        """These columns, with numbers as numbers and gaps as NaN."""
        frame = pd.DataFrame(self.table.frame).reset_index(drop=True)
        hints = replace(self.hints, decimal=self.hints.decimal or values.proven_mark(frame))
        return values.clean(replace(self.table, frame=frame[columns]), hints)


def read_visits(
    area: Sites,
    source: Any,
    response: str,
    hints: Hints,
    choices: Choices,
    season: str | None = None,
) -> VisitRows:
    """Read a row for each visit, a column for each visit, or the dated records of a group.

    `season` names a column within whose values a site's state is the same; "year" is also taken
    from dates. Visits that span several seasons in any other way get a caution.
    """
    choices = replace(choices, on_option="site", covariates=[*choices.covariates, *as_list(season)])
    records, every_row = open_visits(area, response, source, hints, choices)
    own, chosen = records.rows_of_species(response)
    states, idle, said = outcomes(records)
    if row_by_row := _is_row_by_row(records, states, own):
        visits, notes = _row_by_row(area, records, states, own & ~idle)
        frame = records.table.frame.iloc[visits["row"]]
    else:
        visits, frame, notes = _merged(area, records, states, own, season)
    table, sites = replace(records.table, frame=frame), visits["site"].to_numpy()
    found = visits["found"].to_numpy()
    seasons, known = None if season is None else _seasons(table, season), ~np.isnan(found)
    made, named = replace(table, frame=frame[known]), None if seasons is None else seasons[known]
    notes += doubts.several_seasons(made, sites[known], named, choices.covariates)
    notes = (*table.notes, *chosen, *said, *notes)
    if row_by_row:
        notes = doubts.pooled_rows(records, made.frame, sites[known], named, notes)
    # The rows of a history share their line, and a download's events are in another file.
    is_plain = every_row.is_unique and records.table.events is None
    return VisitRows(
        sites,
        found,
        seasons,
        table,
        every_row.get_indexer(frame.index) if is_plain else np.arange(len(frame)),
        len(every_row) if is_plain else len(frame),
        hints,
        notes,
    )


def _is_row_by_row(records: Records, states: Floats, own: Mask) -> bool:
    """Whether each of the species' rows is a visit of its own."""
    if records.choices.unlisted == "absent":
        return True  # The caller takes what is not listed for absent, so no effort is counted.
    if as_list(records.choices.event) or records.table.events is not None:
        return False
    if records.species is None:
        return bool(records.response.columns)
    return records.species.names[own].nunique() == 1 and lists_its_misses(records, states, own)


def _row_by_row(
    area: Sites, records: Records, states: Floats, own: Mask
) -> tuple[pd.DataFrame, Notes]:
    table = replace(records.table, frame=records.table.frame[own])
    if not own.any():
        raise InputError(f"No visit in {table.name} has any effort. Check its columns.")
    copies, repeats = doubts.repeated_rows(records, table.frame, states[own])
    row, site, placed = events.sites_of_rows(area, records, table, records.placing)
    visits = pd.DataFrame({"row": np.flatnonzero(own)[row], "site": site})[~copies[row]]
    # A point on the border of two polygons is still one visit.
    visits = visits.sort_values(["row", "site"]).drop_duplicates("row")
    notes = repeats + placed + events.incomplete_lists(table)
    return visits.assign(found=states[visits["row"]]), notes


def _merged(
    area: Sites, records: Records, states: Floats, own: Mask, season: str | None
) -> tuple[pd.DataFrame, pd.DataFrame, Notes]:
    """The visits, where one may have many records; the first row of each; and notes."""
    looks = gather(area, records, states)
    if season is not None and looks.events is None:
        labels = looks.rows["visit"] + "|" + _seasons(records.table, season)[looks.rows["row"]]
        looks = replace(looks, rows=looks.rows.assign(visit=labels))
    visits, notes = looks.of_species(own, records)
    listed = visits["listed"].to_numpy(dtype=bool)
    frame = records.table.frame.iloc[visits["row"][~listed]]
    if looks.events is not None:
        # A column of the records alone would be known for the finds and not for the misses.
        unrecorded = looks.events.frame.iloc[visits["row"][listed]]
        frame = pd.concat([frame, unrecorded], join="inner")
    return visits, frame, looks.notes + notes


def _seasons(table: Table, name: str) -> Array:
    """Each row's season as text, or ""."""
    if plain(name) == "year" and ((labels := years(table.frame)) != "").any():
        return labels.to_numpy()
    column = resolve(name, table.frame.columns, f"column in {table.name} called")
    return texts(table.frame[column]).to_numpy()
