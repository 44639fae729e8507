"""A table of visits with a column for each species, as a batch takes it."""

from dataclasses import replace
from typing import Any

import geopandas
import numpy as np
import pandas as pd

from autologistic.gis.hints import Hints
from autologistic.gis.presence import responses, vocabulary
from autologistic.gis.presence.choices import Choices
from autologistic.gis.presence.filters import filtered
from autologistic.gis.presence.species import find_species
from autologistic.gis.presence.visits.doubts import descriptions
from autologistic.gis.tables import axes, features, vectors
from autologistic.gis.tables.table import Table


def species_table(source: Any, hints: Hints, choices: Choices) -> tuple[Table, list[str]]:
    """The chosen rows, cleaned; and the species, if they were in rows and now have columns."""
    table = vectors.open_rows(source, hints)
    features.require_rows(table)
    table, names = _widened(filtered(table, choices.where or {}), hints, choices)
    # Places that the model would not find by itself go with the rows, as their geometry.
    xy = choices.xy or (hints.crs and axes.coordinate_columns(table.frame, None, hints.crs))
    found = features.prepare(table, hints, xy=xy or None, locate=bool(xy))
    frame = found.frame
    if found.shapes is not None:
        frame = geopandas.GeoDataFrame(frame, geometry=found.shapes, crs=found.crs)
    return Table(frame, table.name, found.notes, found.sources), names


def _widened(table: Table, hints: Hints, choices: Choices) -> tuple[Table, list[str]]:
    """Rows that differ only in their species and outcome become one."""
    frame = table.frame
    species = find_species(frame, choices.species_column, table.name)
    if species is None or (len(species.counts) == 1 and choices.species is None):
        return table, []
    naming = [each.name for each in species.aliases]
    response = responses.find_response(table, "present", choices.column, naming)
    states, notes = replace(response, takes_counts=True).states(table, hints)
    if not (states == 0).any() or vocabulary.columns_named(frame, vocabulary.PUBLISHED):
        return table, []
    rest = frame.drop(columns=[*naming, *response.columns])
    described = descriptions(rest, vocabulary.columns_named(rest, vocabulary.ROW_IDS))
    alike = described.groupby(list(described.columns), dropna=False).ngroup().to_numpy()
    names = species.names.to_numpy()
    again = pd.Series(alike).groupby([alike, names]).cumcount().to_numpy()
    visit = pd.factorize(alike * (again.max() + 1) + again)[0]
    outcomes = pd.Series(states, [visit, names]).unstack().drop(columns="", errors="ignore")
    first = rest.iloc[np.unique(visit, return_index=True)[1]]
    wide = first.assign(**{name: values.to_numpy() for name, values in outcomes.items()})
    return replace(table, frame=wide, notes=table.notes + notes, lines=None), list(outcomes)
