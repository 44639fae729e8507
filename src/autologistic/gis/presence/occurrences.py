"""Presence at each site from range polygons, points, a list of records, or a raster."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Integers
from autologistic.errors import InputError, listing
from autologistic.gis import geometry
from autologistic.gis.hints import Hints
from autologistic.gis.presence import places
from autologistic.gis.presence.choices import UNLISTED, Choices, as_list
from autologistic.gis.presence.ranges import from_range
from autologistic.gis.presence.records import (
    Records,
    as_records,
    is_list,
    open_table,
    species_columns,
)
from autologistic.gis.presence.species import find_species
from autologistic.gis.rasters import alignment
from autologistic.gis.rasters.raster import Raster, Window
from autologistic.gis.rasters.sources import is_raster, open_bands
from autologistic.gis.sites import Area, Sites
from autologistic.gis.states import is_presence, parse_presence
from autologistic.notes import Note, Notes


def with_presence(area: Area, name: str, source: Any, hints: Hints, choices: Choices) -> Area:
    if (own := _own_values(area, name, source)) is not None:
        return area._with_column(name, own)
    if is_raster(source):
        return _from_raster(area, name, source, hints, choices)
    if is_list(source):
        source = pd.DataFrame({"id": list(source)})
        choices = replace(choices, on="id", on_option=None)
        table = replace(open_table(area, name, source, hints, choices), name="the list")
    else:
        table = open_table(area, name, source, hints, choices)
    return _of_chosen(area, name, as_records(area, table, name, hints, choices))


def each_species(
    area: Area, name: str, source: Any, hints: Hints, choices: Choices
) -> dict[str, Callable[[Area], Area]]:
    """For each species of a source, a function that adds its column. The file is read once.

    A source of one species keeps the `name`. Of several, `choices.species` picks some.
    """
    if _own_values(area, name, source) is not None or is_list(source) or is_raster(source):
        choices = replace(choices, species=None)
        return {name: lambda sites: with_presence(sites, name, source, hints, choices)}
    table, wanted = open_table(area, name, source, hints, choices), as_list(choices.species)
    choices = replace(choices, species=None)

    def of_column(column: Any, sites: Area) -> Area:
        records = as_records(sites, table, name, hints, replace(choices, column=column))
        return _from_records(sites, str(column), records)

    if wanted and find_species(table.frame, choices.species_column, table.name) is None:
        return {str(c): partial(of_column, c) for c in species_columns(table, wanted)}
    records = as_records(area, table, name, hints, choices)
    species = records.species
    if (
        species is None
        or not (wanted or len(species.counts) > 1)
        or (not wanted and species.rows_of(name).any())
    ):
        return {name: lambda sites: _of_chosen(sites, name, records)}
    rows = np.logical_or.reduce([species.required(each) for each in wanted or ["*"]])

    def of_species(each: str, sites: Area) -> Area:
        own = rows & (species.names == each).to_numpy()
        return _from_records(sites, each, records.take(own).noting(species.note(own)))

    return {each: partial(of_species, each) for each in sorted(set(species.names[rows]) - {""})}


def _own_values(area: Sites, name: str, source: Any) -> Floats | None:
    """The states, if the source is a column's name or one state a site, and not a list of ids."""
    if isinstance(source, str) and source in area.frame.columns:
        return parse_presence(area.frame[source], source)
    if is_list(source) and len(source) == area.n_sites and is_presence(pd.Series(list(source))):
        return parse_presence(area._aligned(source, f"'{name}'"), name)
    return None


def _of_chosen(area: Area, name: str, records: Records) -> Area:
    rows, notes = records.rows_of_species(name)
    return _from_records(area, name, records.take(rows).noting(*notes))


def _from_records(area: Area, name: str, records: Records) -> Area:
    records = records.extant()
    table, unlisted, is_range = records.table, records.choices.unlisted, False
    states, notes = records.states()
    if records.placing.keys is not None:
        values, placed = _from_ids(area, records, states)
    else:
        shapes, placed = places.shapes_of(area, table, records.placing, records.hints)
        if is_range := geometry.are_polygons(shapes):
            values, more = from_range(area, table, shapes, states, records.choices.min_cover)
        else:
            point, site, more = places.sites_of_points(area, shapes, table.name)
            values = _gathered(area.n_sites, site, states[point])
        placed += more
    recorded_absence = (states == 0).any()
    values, filled = _fill(values, unlisted or ("absent" if is_range else None), table.name)
    if filled and unlisted == "absent" and not is_range and not recorded_absence:
        text = (
            f"{table.name} records no absence, so the zeros of '{name}' mean not recorded: the "
            "species may be absent there, or nobody may have looked."
        )
        filled += (Note("records-only", text),)
    return area._with_column(name, values)._noting(
        *table.notes, *notes, *placed, *filled, sources=table.sources
    )


def _from_ids(area: Sites, records: Records, states: Floats) -> tuple[Floats, Notes]:
    sites, notes = places.sites_of_ids(area, records.table, records.placing, "on")
    repeated = np.bincount(sites[sites >= 0], minlength=area.n_sites) > 1
    if repeated.any():
        text = f"{records.table.name} lists {listing(area.frame.index[repeated])} more than once."
        notes += (Note("rows-repeated", text),)
    return _gathered(area.n_sites, sites[sites >= 0], states[sites >= 0]), notes


def _gathered(n_sites: int, sites: Integers, states: Floats) -> Floats:
    """Present where any row says so; -1 where no row speaks of the site."""
    values = np.full(n_sites, -1.0)
    values[sites] = np.nan
    np.fmax.at(values, sites, states)
    return values


def _fill(values: Floats, unlisted: str | None, name: str) -> tuple[Floats, Notes]:
    silent = values == -1
    if not silent.any():
        return values, ()
    if unlisted is None:
        raise InputError(
            f"{name} has no record for {silent.sum():,} of the {len(values):,} sites. Say what "
            "that means, with unlisted='absent' or unlisted='unsurveyed' (--unlisted)."
        )
    meaning = "absent" if unlisted == "absent" else "not surveyed"
    note = Note(
        "unlisted", f"The {silent.sum():,} sites that {name} leaves out count as {meaning}."
    )
    return np.where(silent, UNLISTED[unlisted], values), (note,)


class _PresenceRaster(Raster):
    """Checks each window, before a mean could hide a count or a third value."""

    def read(self, window: Window) -> Floats:
        values = super().read(window)
        rows = pd.Series(values.ravel()).drop_duplicates()
        rows.index = [f"row {window.top + at // values.shape[1]}" for at in rows.index]
        parse_presence(rows, self.label)
        self.seen |= set(rows.dropna())
        if {0, -1} <= self.seen:
            raise InputError(
                f"{self.label} holds both 0 and -1. If one means no data, pass nodata=."
            )
        return np.maximum(values, 0)

    seen: frozenset[float] = frozenset()


def _from_raster(area: Area, name: str, source: Any, hints: Hints, choices: Choices) -> Area:
    if choices.where or choices.xy:
        raise InputError(
            f"'{name}' comes from a raster, which has no rows. Leave where and xy out."
        )
    share = (choices.min_cover or 0) + 1e-9
    with open_bands(source, hints, choices.column) as (raster,):
        sample = alignment.align(area, _PresenceRaster(raster.stored, hints))
    values = np.where(np.isnan(sample.values), -1.0, sample.values > share)
    # Rasterised ranges often hold only ones, and no data elsewhere.
    usual = "unsurveyed" if (values == 0).any() else None
    values, filled = _fill(values, choices.unlisted or usual, raster.label)
    return area._with_column(name, values)._noting(*sample.notes, *filled, sources=sample.sources)
