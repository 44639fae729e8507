"""A file of records or ranges, opened once: where its rows lie, whose they are, what they say."""

from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, listing
from autologistic.gis.hints import Hints
from autologistic.gis.names import plain
from autologistic.gis.presence import iucn, places, responses, vocabulary
from autologistic.gis.presence.choices import Choices, as_list
from autologistic.gis.presence.filters import column_of, filtered
from autologistic.gis.presence.places import Placing
from autologistic.gis.presence.responses import Response
from autologistic.gis.presence.species import Species, find_species, folded, unnoticed_species
from autologistic.gis.sites import Sites
from autologistic.gis.tables import features, vectors
from autologistic.gis.tables.table import Table
from autologistic.notes import Note, Notes, caution

# The values, by column, that mark a fossil, or a plant or animal in a garden or a zoo.
_NOT_WILD = {
    "basisofrecord": ("fossilspecimen", "livingspecimen"),
    "degreeofestablishment": ("captive", "cultivated"),
    "captivecultivated": ("true",),
}
_OF_USE = {
    *(vocabulary.RESPONSES + vocabulary.LIKELY_RESPONSES + vocabulary.ABSENCES + vocabulary.COUNTS),
    *(vocabulary.GROUPS + vocabulary.EVENTS + vocabulary.DATES + vocabulary.DAY_PARTS),
    *(vocabulary.DATASETS + vocabulary.COMPLETE_LISTS + vocabulary.EFFORTS + vocabulary.TIMES),
    *_NOT_WILD,
    *(vocabulary.YEARS + vocabulary.SEASONS),
    "parenteventid",
    *("species", "scientificname", "commonname", "vernacularname"),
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
        rows, notes = iucn.extant_rows(self.table.frame, self.table.name, self._chosen_by)
        return self.take(rows).noting(*notes)

    def states(self) -> tuple[Floats, Notes]:
        states, notes = self.response.states(self.table, self.hints)
        return states, notes + self._not_wild()

    @property
    def _chosen_by(self) -> list[Any]:
        return [column_of(self.table.frame, key) for key in self.choices.where or ()]

    def _not_wild(self) -> Notes:
        frame, notes = self.table.frame, []
        for column in set(vocabulary.columns_named(frame, _NOT_WILD)) - set(self._chosen_by):
            words = vocabulary.texts(frame[column])
            kinds = sorted(words.unique())
            marks = [k for k in kinds if plain(k.rpartition("/")[2]) in _NOT_WILD[plain(column)]]
            if not marks:
                continue
            wild = [kind for kind in kinds if kind not in marks]
            kept = f"={','.join(wild)}" if wild and all(wild) else f"!={','.join(marks)}"
            text = (
                f"{words.isin(marks).sum():,} records of {self.table.name} have {listing(marks)} "
                f"in '{column}': they may be fossils, or from a zoo or a garden. They were used. "
                f"To leave them out, use where= (--where '{column}{kept}')."
            )
            notes.append(caution("not-wild", text))
        return tuple(sorted(notes))


def is_list(source: Any) -> bool:
    kinds = list | tuple | set | pd.Index | pd.Series | np.ndarray
    return isinstance(source, kinds) and not hasattr(source, "crs")


def open_table(area: Sites, name: str, source: Any, hints: Hints, choices: Choices) -> Table:
    """The rows, under the numbers of their lines."""
    named = {plain(each) for each in (name, *choices.columns, area.frame.index.name)} | _OF_USE
    hints = replace(hints, wanted=lambda each: plain(each) in named, events=choices.of_visits)
    table = vectors.open_rows(source, hints)
    features.require_rows(table)
    return table if table.lines is None else replace(table, frame=table.frame.set_axis(table.lines))


def as_records(area: Sites, table: Table, name: str, hints: Hints, choices: Choices) -> Records:
    # A response called "y" is no coordinate.
    places_only = table.frame.drop(columns=as_list(choices.column), errors="ignore")
    placing = places.find_placing(area, replace(table, frame=places_only), hints, choices)
    whole, table = table, filtered(table, choices.where or {})
    species = find_species(table.frame, choices.species_column, table.name)
    column, notes = choices.column, table.notes + placing.notes
    if species is None and choices.species is not None:
        column = _column_of_species(table, choices)
    used = [*placing.columns, *([] if species is None else [a.name for a in species.aliases])]
    used += [column_of(table.frame, key) for key in choices.where or ()]
    used += choices.covariates
    used += vocabulary.columns_named(table.frame, vocabulary.ROUNDS + vocabulary.EVENTS)
    has_codes = iucn.code_column(table.frame) is not None
    if column is None and placing.shapes is not None and hole_column(table.frame) is not None:
        # The other columns of Little's ranges number the polygons.
        used += [c for c in table.frame.columns if str(c).upper().endswith(("_", "_I", "ID"))]
        used.append(hole_column(table.frame))
    response = responses.find_response(table, name, column, used)
    response = replace(response, takes_counts=choices.of_visits)
    if species is None and choices.species is None:
        others = table.frame.drop(columns=[*placing.columns, *choices.covariates], errors="ignore")
        notes += unnoticed_species(others, table.name)
    if choices.on is None and placing.keys and placing.site_ids is None:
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


def species_columns(table: Table, wanted: list[str], *, counts: bool = False) -> list[Any]:
    """In a table with a column for each species, those of the wanted ones."""
    binary, found = responses.binary_columns(table.frame), []
    if counts:
        named = [c for c in table.frame.columns if folded(c) in map(folded, wanted)]
        binary += [c for c in named if responses.are_counts(table.frame[c])]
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
    columns = species_columns(table, as_list(choices.species), counts=choices.of_visits)
    if len(columns) > 1 or choices.column not in (None, columns[0]):
        named = listing([*columns, *as_list(choices.column)])
        raise InputError(f"In {table.name}, {named} could each be the response. Choose one.")
    return columns[0]
