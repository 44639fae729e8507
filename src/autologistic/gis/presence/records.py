"""A file of records or ranges, opened once: where its rows lie, whose they are, what they say."""

from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, listing
from autologistic.gis.hints import Hints
from autologistic.gis.names import plain, resolve
from autologistic.gis.presence import iucn, places, responses, vocabulary
from autologistic.gis.presence.choices import Choices, as_list
from autologistic.gis.presence.places import Placing
from autologistic.gis.presence.responses import Response
from autologistic.gis.presence.species import Species, find_species, folded, unnoticed_species
from autologistic.gis.sites import Sites
from autologistic.gis.tables import features, vectors
from autologistic.gis.tables.table import Table
from autologistic.notes import Note, Notes

_OF_USE = {
    *(vocabulary.RESPONSES + vocabulary.LIKELY_RESPONSES + vocabulary.ABSENCES + vocabulary.COUNTS),
    *(vocabulary.GROUPS + vocabulary.EVENTS + vocabulary.DATES + vocabulary.DAY_PARTS),
    *(vocabulary.DATASETS + vocabulary.COMPLETE_LISTS),
    *("species", "scientificname", "commonname", "vernacularname", "basisofrecord"),
    *("decimallongitude", "decimallatitude", "longitude", "latitude"),
}


@dataclass(frozen=True)
class Records:
    table: Table
    hints: Hints
    choices: Choices
    placing: Placing
    species: Species | None
    # What is known of all the rows stays with any choice of them.
    response: Response
    has_codes: bool

    def noting(self, *notes: Note) -> "Records":
        return replace(self, table=replace(self.table, notes=(*self.table.notes, *notes)))

    def take(self, rows: Mask) -> "Records":
        return replace(self, table=replace(self.table, frame=self.table.frame[rows]), species=None)

    def rows_of_species(self, name: str) -> tuple[Mask, Notes]:
        """The rows of the chosen species, which may also be told by the new column's `name`."""
        if self.species is None:
            return np.ones(len(self.table.frame), dtype=bool), ()
        return self.species.chosen(as_list(self.choices.species), name)

    def extant(self) -> "Records":
        """Without the rows that IUCN's codes rule out."""
        if not self.has_codes:
            return self
        frame = self.table.frame
        chosen = [resolve(column, frame.columns) for column in self.choices.where or ()]
        rows, notes = iucn.extant_rows(frame, self.table.name, chosen)
        return self.take(rows).noting(*notes)

    def states(self) -> tuple[Floats, Notes]:
        return self.response.states(self.table, self.hints)


def is_list(source: Any) -> bool:
    kinds = list | tuple | set | pd.Index | pd.Series | np.ndarray
    return isinstance(source, kinds) and not hasattr(source, "crs")


def open_table(area: Sites, name: str, source: Any, hints: Hints, choices: Choices) -> Table:
    """The rows, under the numbers of their lines."""
    named = {plain(each) for each in (name, *choices.columns, area.frame.index.name)} | _OF_USE
    table = vectors.open_rows(source, replace(hints, wanted=lambda each: plain(each) in named))
    features.require_rows(table)
    return table if table.lines is None else replace(table, frame=table.frame.set_axis(table.lines))


def as_records(area: Sites, table: Table, name: str, hints: Hints, choices: Choices) -> Records:
    placing = places.find_placing(area, table, hints, choices)
    whole, table = table, filtered(table, choices.where or {})
    species = find_species(table.frame, choices.species_column, table.name)
    column, notes = choices.column, table.notes
    if species is None and choices.species is not None:
        column = _column_of_species(table, choices)
    used = [*placing.columns, *([] if species is None else [a.name for a in species.aliases])]
    used += [resolve(each, table.frame.columns) for each in choices.where or ()]
    used += vocabulary.columns_named(table.frame, vocabulary.ROUNDS + vocabulary.EVENTS)
    has_codes = iucn.code_column(table.frame) is not None
    if column is None and placing.shapes is not None and hole_column(table.frame) is not None:
        # The other columns of Little's ranges number the polygons.
        used += [c for c in table.frame.columns if str(c).upper().endswith(("_", "_I", "ID"))]
        used.append(hole_column(table.frame))
    response = responses.find_response(table, name, column, used)
    if species is None and choices.species is None:
        notes += unnoticed_species(table.frame.drop(columns=placing.columns), table.name)
    if choices.on is None and placing.keys:
        said = response.columns
        dates = vocabulary.columns_named(table.frame, vocabulary.DATES + vocabulary.DAY_PARTS)
        notes += places.check_guessed_key(
            area, whole, placing.keys[0], [*used, *said, *dates], has_response=bool(said)
        )
    table = replace(table, notes=notes)
    return Records(table, hints, choices, placing, species, response, has_codes)


def hole_column(frame: pd.DataFrame) -> Any:
    """Little's tree ranges draw each hole as a polygon of its own, with CODE = 0."""
    named = [column for column in frame.columns if str(column).upper() == "CODE"]
    return named[0] if named and set(vocabulary.texts(frame[named[0]])) <= {"0", "1"} else None


def species_columns(table: Table, wanted: list[str]) -> list[Any]:
    """In a table with a column for each species, those of the wanted ones."""
    binary, found = responses.binary_columns(table.frame), []
    for name in wanted:
        if not (same := [c for c in binary if fnmatchcase(folded(c), folded(name))]):
            raise InputError(
                f"{table.name} has no column of species, and no column '{name}' that says present "
                f"or absent. Name the former with species_column= (--species-column), from "
                f"{listing(table.frame.columns, 20)}; or leave species= (--taxon) out."
            )
        found += same
    return list(dict.fromkeys(found))


def _column_of_species(table: Table, choices: Choices) -> Any:
    columns = species_columns(table, as_list(choices.species))
    if len(columns) > 1 or choices.column is not None:
        named = listing([*columns, *as_list(choices.column)])
        raise InputError(f"In {table.name}, {named} could each be the response. Choose one.")
    return columns[0]


def filtered(table: Table, where: Any) -> Table:
    """The rows that have one of the given values in each of the given columns."""
    for name, given in where.items():
        column = resolve(name, table.frame.columns)
        found = vocabulary.texts(table.frame[column])
        wanted = vocabulary.texts(pd.Series(as_list(given), dtype=object))
        rows = found.str.casefold().isin(wanted.str.casefold()).to_numpy()
        if not rows.any():
            raise InputError(
                f"No row of {table.name} has {listing(wanted)} in '{column}', which holds "
                f"{listing(found.unique())}. Change where= (--where)."
            )
        text = f"{rows.sum():,} of {len(rows):,} rows of {table.name} have {listing(wanted)} in "
        note = Note("rows-chosen", f"{text}'{column}'; the others were left out.")
        table = replace(table, frame=table.frame[rows], notes=(*table.notes, note))
    return table
