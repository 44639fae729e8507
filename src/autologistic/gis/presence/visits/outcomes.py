"""Which rows show that someone looked for a species, and what each visit found."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError
from autologistic.gis.presence import vocabulary
from autologistic.gis.presence.records import Records
from autologistic.gis.presence.visits import events
from autologistic.gis.presence.vocabulary import columns_named, texts
from autologistic.gis.sites import Sites
from autologistic.gis.tables.table import Table
from autologistic.notes import Note, Notes, caution

VISIT = ["site", "visit"]


@dataclass(frozen=True)
class Looks:
    """The rows of a file, each with its visit.

    Attributes
    ----------
    rows
        "row", the position in the file; "site"; "visit"; and "found", which is 1, 0 or NaN.
    listed
        The same for a download's own list of `events`, with no "found".
    """

    rows: pd.DataFrame
    listed: pd.DataFrame
    events: Table | None
    notes: Notes

    @property
    def made(self) -> pd.DataFrame:
        """The site and label of every visit. A row without an outcome is no look for anything."""
        return pd.concat([self.rows.dropna(), self.listed])[VISIT].drop_duplicates()

    def of_species(self, own: Mask, records: Records) -> tuple[pd.DataFrame, Notes]:
        """A row for each visit that looked for the species, whose rows of the file are `own`.

        "listed" says that the visit's "row" is one of `events`.
        """
        is_own = own[self.rows["row"]]
        mine, others = self.rows[is_own], self.rows[~is_own].dropna().assign(found=0.0)
        # A find comes before a miss, and both before a row that says nothing.
        mine = mine.sort_values("found", ascending=False, kind="stable").assign(listed=False)
        parts = mine, others.assign(listed=False), self.listed.assign(found=0.0, listed=True)
        visits = pd.concat(parts, ignore_index=True).drop_duplicates(VISIT)
        notes: Notes = ()
        if lists_its_misses(records, self.rows["found"].to_numpy(), is_own):
            notes = _not_looked_for(int((visits.index >= len(mine)).sum()), records.table.name)
            visits = visits[visits.index < len(mine)]
        visits = visits.dropna().sort_values(["listed", "row"], kind="stable")
        alone = records.species is None or len(records.species.counts) == 1
        shows_no_miss = self.events is None and not (self.rows["found"] == 0).any()
        if alone and shows_no_miss and len(visits) and visits["found"].all():
            raise InputError(
                f"Every visit in {records.table.name} found the species, so it does not show "
                "where people looked in vain. Give the visits that found nothing too, the records "
                "of a whole group, or an eBird download with its sampling events; or use this "
                "file as presence= (--presence)."
            )
        return visits, notes


def gather(area: Sites, records: Records, states: Floats) -> Looks:
    """`states` are those of `outcomes`."""
    rows, notes = events.visits_of_rows(area, records, records.table, records.placing)
    rows = rows.assign(found=states[rows["row"]])
    notes += events.incomplete_lists(records.table)
    if (found := events.listed_events(area, records)) is None:
        return Looks(rows, rows[:0].drop(columns="found"), None, notes)
    table, listed, more = found
    idle, unmade = _without_effort(table, np.zeros(len(table.frame)))
    return Looks(rows, listed[~idle[listed["row"]]], table, notes + more + unmade)


def outcomes(records: Records) -> tuple[Floats, Mask, Notes]:
    """For each row: 1, 0 or NaN; and whether it is no visit, for lack of effort."""
    states, said = records.states()
    idle, notes = _without_effort(records.table, states)
    return np.where(idle, np.nan, states), idle, said + notes


def lists_its_misses(records: Records, states: Floats, own: Mask) -> bool:
    """Whether the table has a row for every look for a species, be it a find or a miss.

    Otherwise it lists what was found, and a visit without a row for the species missed it.
    """
    table, missed = records.table, states == 0
    if table.events is not None or columns_named(table.frame, vocabulary.PUBLISHED):
        return False
    return bool(missed[own].any() and (own.all() or missed[~own].any()))


def _not_looked_for(count: int, file: str) -> Notes:
    text = (
        f"{count:,} visits in {file} have no row for the chosen species. Since the table lists "
        "misses too, they were taken as no look for it. If they missed it, add their rows."
    )
    return (Note("visits-for-others", text),) if count else ()


def _without_effort(table: Table, states: Floats) -> tuple[Mask, Notes]:
    """The rows with an effort of 0, such as the days on which a camera was off."""
    idle, notes = np.zeros(len(states), dtype=bool), []
    for column in columns_named(table.frame, vocabulary.EFFORTS):
        words = texts(table.frame[column]).str.replace(",", ".").str.casefold()
        effort = pd.to_numeric(words.replace({"false": "0", "no": "0"}), errors="coerce")
        zero = (effort == 0).to_numpy() & ~np.isnan(states)
        # A column with negative values was centred, and its 0 is the average effort.
        if not zero.any() or effort.between(-9, 0, inclusive="neither").any():
            continue
        count = f"{zero.sum():,} of {len(zero):,} visits in {table.name} have 0 in '{column}'"
        if not (finds := int((states[zero] == 1).sum())):
            text = (
                f"{count}, and were left out. A visit with no effort is no visit, and its outcome "
                "should be left empty."
            )
            notes.append(caution("visits-without-effort", text))
            idle |= zero
        elif not columns_named(table.frame, vocabulary.PUBLISHED):
            text = (
                f"{count}, yet {finds:,} of them found something, so all were kept. If nobody "
                f"looked then, leave them out with where= (--where '{column}!=0')."
            )
            notes.append(caution("finds-without-effort", text))
    return idle, tuple(notes)
