"""A table made ready for use: ids as its index, clean values, and its places found."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from autologistic.arrays import Array, Integers
from autologistic.errors import InputError, listing
from autologistic.gis import coordinates, geometry
from autologistic.gis.grid import Grid
from autologistic.gis.hints import Hints
from autologistic.gis.names import resolve
from autologistic.gis.tables import axes, values
from autologistic.gis.tables.table import Table
from autologistic.neighborhood import seam
from autologistic.neighborhood.ids import as_ids
from autologistic.notes import Note, Notes


@dataclass(frozen=True)
class Features:
    """Rows with valid `shapes`, with the `cells` of a bare lattice, on a `grid`, or unplaced."""

    frame: pd.DataFrame
    name: str
    notes: Notes
    sources: tuple[Path, ...]
    shapes: Array | None = None
    cells: Integers | None = None
    grid: Grid | None = None
    crs: Any = None


def prepare(
    table: Table,
    hints: Hints,
    *,
    id: Any = None,
    xy: Any = None,
    keys: Collection[Any] = (),
    locate: bool = True,
) -> Features:
    """`keys` are columns to leave as they are; without `locate`, no column is taken for x or y."""
    frame, notes = _indexed(table, id)
    shapes, declared = None, None
    if isinstance(frame, geopandas.GeoDataFrame) and frame.active_geometry_name:
        shapes, declared = np.asarray(frame.geometry), frame.crs
    elif xy is None and (column := axes.shape_column(frame)) is not None:
        shapes, declared = geometry.from_wkt(frame[column], table.name)
        frame = frame.drop(columns=column)
    frame = pd.DataFrame(frame.loc[:, [dtype.name != "geometry" for dtype in frame.dtypes]])
    frame, cleaned = values.clean(replace(table, frame=frame), hints, keep=keys)
    found = Features(frame, table.name, table.notes + notes + cleaned, table.sources)
    if shapes is not None and xy is None:
        return _with_shapes(found, shapes, declared, hints)
    columns = axes.coordinate_columns(frame, xy, hints.crs) if locate else None
    return found if columns is None else at_coordinates(found, columns, hints)


def require_rows(table: Table) -> None:
    frame = table.frame
    if not len(frame):
        raise InputError(f"{table.name} has no rows.")
    if not frame.columns.is_unique:
        repeated = listing(frame.columns[frame.columns.duplicated()])
        raise InputError(f"{table.name} has more than one column named {repeated}. Rename them.")


def _indexed(table: Table, id: Any) -> tuple[pd.DataFrame, Notes]:
    require_rows(table)
    frame = table.frame
    if id is None or (id == frame.index.name and id not in frame.columns):
        if frame.index.is_unique:
            return frame, ()
        note = Note(
            "sites-numbered",
            "The table's index repeats, so the sites were numbered by row instead.",
        )
        return frame.reset_index(drop=True), (note,)
    if table.key is not None and id == table.key.name and id not in frame.columns:
        return frame.set_axis(table.key), ()
    column = resolve(id, frame.columns)
    ids = as_ids(
        _as_labels(frame[column], table.typed), f"The ids in column '{column}' of {table.name}"
    )
    return frame.drop(columns=column).set_axis(ids), ()


def _as_labels(column: pd.Series, typed: bool) -> pd.Index:
    if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
        labels = [(v.strip() or None) if isinstance(v, str) else v for v in column]
        column = pd.Series(labels, name=column.name)
        if not typed and column.astype(str).str.fullmatch("0|-?[1-9][0-9]{0,17}").all():
            column = column.astype(np.int64)
    if column.dtype.kind == "f" and (column % 1 == 0).all() and column.abs().max() < 2**53:
        column = column.astype(np.int64)
    return pd.Index(column)


def _with_shapes(found: Features, shapes: Array, declared: Any, hints: Hints) -> Features:
    # A ring that jumps the date line crosses itself, and repairing that would change its shape.
    claimed = CRS(declared) if declared else hints.crs
    shapes, mended = seam.mended(np.array(shapes, dtype=object), claimed, found.name)
    shapes, repaired = geometry.repair(shapes, found.frame.index, found.name)
    if declared or hints.crs:
        geometry.require_on_earth(shapes, found.frame.index, found.name)
    crs, assumed = coordinates.settle(declared, hints.crs, found.name, shapely.total_bounds(shapes))
    return replace(found, shapes=shapes, crs=crs, notes=found.notes + mended + repaired + assumed)


def at_coordinates(found: Features, columns: tuple[Any, Any], hints: Hints) -> Features:
    xy = axes.coordinates_of(found.frame, columns, found.name)
    notes = [
        Note(
            "coordinates-found",
            f"The rows of {found.name} were placed by '{columns[0]}' and '{columns[1]}'.",
        )
    ]
    if axes.is_lattice(columns):
        if (wrong := (xy != np.round(xy)).any(axis=1)).any():
            raise InputError(
                f"The rows and columns in {found.name} must be whole numbers, but are not at "
                f"{listing(found.frame.index[wrong])}."
            )
        return replace(found, cells=xy[:, ::-1].astype(np.int64))
    declared = None
    if axes.in_degrees(columns) and not (hints.crs and hints.crs.is_geographic):
        beyond = (np.abs(xy) > (360, 90)).any(axis=1)
        if not beyond.any():
            declared = coordinates.LONLAT
            notes.append(Note("wgs84-assumed", "Longitude and latitude were taken as WGS 84."))
        elif hints.crs is None or 2 * beyond.sum() < np.isfinite(xy).all(axis=1).sum():
            raise InputError(
                f"'{columns[0]}' and '{columns[1]}' of {found.name} are out of range for degrees "
                f"at {listing(found.frame.index[beyond], 5)}. Correct them, check whether the "
                "columns are swapped, or give their crs= (--crs)."
            )
    found = replace(found, notes=(*found.notes, *notes))
    return _with_shapes(found, shapely.points(xy), declared, hints)
