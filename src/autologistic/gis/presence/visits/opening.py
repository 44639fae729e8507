"""Opening a table of visits or the records of a group, which are read by the same rules."""

from dataclasses import replace
from typing import Any

import pandas as pd

from autologistic.errors import InputError
from autologistic.gis.hints import Hints
from autologistic.gis.names import plain, resolve
from autologistic.gis.presence import places, vocabulary
from autologistic.gis.presence.choices import Choices, as_list
from autologistic.gis.presence.records import Records, as_records, open_table
from autologistic.gis.presence.species import find_species
from autologistic.gis.presence.visits.histories import lengthened
from autologistic.gis.sites import Sites
from autologistic.gis.tables.table import Table


def open_visits(
    area: Sites, name: str, source: Any, hints: Hints, choices: Choices
) -> tuple[Records, pd.Index]:
    """The chosen rows, with a row for each visit or record; and the index of all the rows.

    `name` is that of the response.
    """
    choices = replace(choices, of_visits=True)
    table = _with_plain_index(open_table(area, name, source, hints, choices))
    stem = choices.column or name
    has_species = find_species(table.frame, choices.species_column, table.name) is not None
    if not has_species and choices.column is None and len(as_list(choices.species)) == 1:
        stem = as_list(choices.species)[0]
    table, column = lengthened(table, str(stem))
    if column is not None:
        choices = replace(choices, column=column, species=choices.species if has_species else None)
    if choices.on_option == "site":
        table, choices = _of_a_survey(area, table, name, choices, has_species=has_species)
    return as_records(area, table, name, hints, choices), table.frame.index


def _with_plain_index(table: Table) -> Table:
    """An index of ids becomes a column, since a site has many rows."""
    frame = table.frame
    if table.lines is not None or (frame.index.name is None and frame.index.dtype.kind == "i"):
        return (
            table if frame.index.is_unique else replace(table, frame=frame.reset_index(drop=True))
        )
    held = any(name in frame.columns for name in frame.index.names)
    return replace(table, frame=frame.reset_index(drop=held))


def _of_a_survey(
    area: Sites, table: Table, name: str, choices: Choices, *, has_species: bool
) -> tuple[Table, Choices]:
    """In a model's table of visits, the formula names the outcome, and ids come before places."""
    frame = table.frame
    if choices.column is None and (has_species or choices.species is None):
        try:
            choices = replace(choices, column=resolve(name, frame.columns))
        except InputError:
            # Among records, to be listed is to be found, and the response is only a name.
            if not has_species and table.events is None:
                raise
    on = [resolve(each, frame.columns) for each in as_list(choices.on)]
    if not on and choices.xy is None and area.frame.index.name is not None:
        on = vocabulary.columns_named(frame, [plain(area.frame.index.name)])[:1]
        if on and plain(on[0]) in vocabulary.ROW_IDS and frame[on[0]].is_unique:
            on = []
    if on and choices.xy is None and not places.has_automatic_ids(area):
        shapes = [column for column, dtype in frame.dtypes.items() if dtype.name == "geometry"]
        table = replace(table, frame=pd.DataFrame(frame.drop(columns=shapes)))
    return table, replace(choices, on=on or None)
