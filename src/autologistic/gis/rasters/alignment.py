"""One value of a raster for each site, whatever the sites are."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing
from autologistic.gis import coordinates
from autologistic.gis.rasters import legends, resampling, zero_fill
from autologistic.gis.rasters.classes import named
from autologistic.gis.rasters.raster import Raster
from autologistic.gis.rasters.zonal import over_polygons
from autologistic.gis.sites import Sites
from autologistic.notes import Note, Notes

_FILL_CELLS = 2
_CHUNK = 100_000
_WELL_COVERED = 0.5


@dataclass(frozen=True)
class SiteValues:
    """The value at each site, the share of the site that had data, and what was assumed."""

    values: Floats
    coverage: Floats
    notes: Notes
    sources: tuple[Path, ...]
    #: If the values are class codes, the names of those that have one. Otherwise None.
    classes: Mapping[int, str] | None

    @property
    def column(self) -> Floats | pd.Categorical:
        return self.values if self.classes is None else named(self.values, self.classes)


def align(
    area: Sites,
    raster: Raster,
    *,
    categorical: bool = False,
    interpolate: bool = False,
    fill: bool = False,
) -> SiteValues:
    """A raster that declares classes is `categorical` whatever the caller says."""
    centres = area.centroids()
    if centres is None:
        raise InputError(f"The sites have no geometry, so {raster.label} cannot be laid over them.")
    notes = coordinates.comparable(raster.crs, area.crs, raster.label)
    if raster.legend and not categorical:
        notes += (legends.note(raster.legend, raster.label),)
    categorical = categorical or raster.declares_classes
    interpolate = interpolate and not categorical
    values, coverage = _at_sites(area, centres, raster, categorical, interpolate)
    if zero_fill.is_suspected(raster, categorical):
        without = Raster(raster.stored, replace(raster.hints, nodata=0))
        others, _ = _at_sites(area, centres, without, categorical, interpolate)
        if changed := int((~np.isclose(values, others, atol=0, equal_nan=True)).sum()):
            notes += (zero_fill.note(raster.label, changed),)
    if np.isnan(values).all():
        raise _no_overlap(raster, centres, area.crs)
    if fill and (empty := np.isnan(values)).any():
        places = resampling.positions(raster, centres[empty], area.crs)
        chunks = np.array_split(places, len(places) // _CHUNK + 1)
        values[empty] = np.concatenate([resampling.nearest(raster, c, _FILL_CELLS) for c in chunks])
    notes = raster.notes + notes + _coverage_notes(raster.label, area.frame.index, values, coverage)
    classes = raster.class_names if categorical else None
    return SiteValues(values, coverage.clip(0, 1), notes, raster.stored.sources, classes)


def _at_sites(
    area: Sites, centres: Floats, raster: Raster, categorical: bool, interpolate: bool
) -> tuple[Floats, Floats]:
    if area.grid is not None and not interpolate:
        return resampling.on_grid(raster, area.grid, area.crs, categorical)
    if area._kind == "polygons" and not interpolate:
        return over_polygons(raster, np.asarray(area.geometry), area.crs, categorical)
    values = _at_points(raster, resampling.positions(raster, centres, area.crs), interpolate)
    return values, np.isfinite(values).astype(float)


def _at_points(raster: Raster, places: Floats, interpolate: bool) -> Floats:
    rows, cols = places[np.isfinite(places).all(axis=1)].clip(0, raster.shape).astype(int).T
    raster.learn_range(np.column_stack([rows, rows + 1, cols, cols + 1]))
    if not interpolate:
        return resampling.nearest(raster, places, 0)
    chunks = np.array_split(places, len(places) // _CHUNK + 1)
    return np.concatenate([resampling.interpolated(raster, chunk) for chunk in chunks])


def _no_overlap(raster: Raster, centres: Floats, crs: Any) -> InputError:
    x, y = coordinates.move_points(np.nanmedian(centres, axis=0)[None], crs, raster.crs)[0]
    west, south, east, north = raster.bounds
    return InputError(
        f"{raster.label} has no data at any site. It spans x {west:.6g} to {east:.6g} and "
        f"y {south:.6g} to {north:.6g}; the sites lie around ({x:.6g}, {y:.6g}). "
        "Check the extent and the CRS of both."
    )


def _coverage_notes(label: str, ids: pd.Index, values: Floats, coverage: Floats) -> Notes:
    empty = np.isnan(values)
    filled = ~empty & (coverage <= 0)
    kinds = (
        (empty, "has no data at {}"),
        (filled, "has no data at {}, which took its nearest value"),
        (~empty & ~filled & (coverage < _WELL_COVERED - 1e-6), "covers less than half of {}"),
    )
    return tuple(
        Note(
            "coverage",
            f"{label} {text.format(f'{chosen.sum():,} of the {len(ids):,} sites')}: "
            f"{listing(ids[chosen], 5)}.",
        )
        for chosen, text in kinds
        if chosen.any()
    )
