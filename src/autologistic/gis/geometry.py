"""Repairing geometry, and finding it in the columns of a plain table."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely

from autologistic.arrays import Array
from autologistic.errors import InputError, listing
from autologistic.gis import limits
from autologistic.neighborhood import seam
from autologistic.notes import Note, Notes

_WKT = re.compile(
    r"\s*(SRID=\d+;)?\s*((MULTI)?(POINT|POLYGON)|CURVEPOLYGON|MULTISURFACE|GEOMETRYCOLLECTION)"
    r"\s*(Z|M|ZM)?\s*(\(|EMPTY)",
    re.I,
)


def repair(shapes: Any, ids: pd.Index, name: str) -> tuple[Array, Notes]:
    """Flat, valid shapes of one kind, polygons or points; empty where a row has none."""
    shapes, notes = shapely.force_2d(np.array(shapes, dtype=object)), []
    shapes[shapely.is_missing(shapes) | shapely.is_empty(shapes)] = shapely.Point()
    dimensions = shapely.get_dimensions(shapes)
    kind = "polygon" if (dimensions == 2).any() else "point"
    if kind == "point" and (dimensions == 1).any():
        raise InputError(f"{name} holds lines. Give polygons or points.")
    if kind == "polygon":
        broken = ~shapely.is_valid(shapes) & (dimensions == 2)
        shapes[broken] = shapely.make_valid(shapes[broken], method="structure")
        for row in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), seam.POLYGONS)):
            broken[row] |= dimensions[row] == 2
            shapes[row] = seam.merged(shapes[row])
        if broken.any():
            notes.append(
                Note(
                    "repaired", f"Invalid polygons in {name} were repaired: {listing(ids[broken])}."
                )
            )
    else:
        shapes[~shapely.is_valid(shapes)] = shapely.Point()
    empty = shapely.is_empty(shapes)
    if empty.all():
        raise InputError(f"No row of {name} has a polygon or a point.")
    if empty.any():
        notes.append(
            Note(
                "no-geometry",
                f"Rows of {name} that have no {kind} lie nowhere: {listing(ids[empty])}.",
            )
        )
    return shapes, tuple(notes)


def require_on_earth(shapes: Array, ids: pd.Index, name: str) -> None:
    """A polygon with one wild vertex would cover the wrong sites, and take gigabytes to move."""
    far = (np.abs(shapely.bounds(shapes)) > limits.MAX_COORDINATE).any(axis=1)
    if (far := far & (shapely.get_dimensions(shapes) == 2)).any():
        reach = np.abs(shapely.total_bounds(shapes[far])).max()
        raise InputError(
            f"In {name}, the polygons {listing(ids[far])} have a vertex at {reach:.3g}, which is "
            "nowhere on Earth. Correct or remove it."
        )


def are_polygons(shapes: Any) -> bool:
    return bool((shapely.get_dimensions(np.asarray(shapes)) == 2).any())


def wkt_column(frame: pd.DataFrame) -> Any:
    """The column that holds well-known text, or None."""
    found = [
        column
        for column, values in frame.items()
        if values.dtype.kind == "O"
        and any(isinstance(value, str) and _WKT.match(value) for value in values.dropna()[:20])
    ]
    if len(found) > 1:
        raise InputError(f"The columns {listing(found)} all hold geometry. Keep one of them.")
    return found[0] if found else None


def from_wkt(values: pd.Series, name: str) -> tuple[Array, str | None]:
    """The shapes, and the CRS if PostGIS put it before them."""
    text = values.fillna("").astype(str).str.strip()
    code = text.str.extract(r"^SRID=(\d+);")[0].dropna().unique()
    text = text.str.replace(r"^SRID=\d+;", "", regex=True)
    for cell in text[text.str.count(r"\(") > limits.MAX_NESTING]:
        letters = np.frombuffer(cell.encode(errors="replace"), dtype=np.uint8)
        depths = np.cumsum((letters == ord("(")).astype(np.int8) - (letters == ord(")")))
        limits.check_nesting(int(depths.max()), name)
    curved = text.str.contains("CURVE|CIRCULAR|SURFACE", case=False).to_numpy()
    shapes = shapely.from_wkt(text.mask(curved, "").to_numpy(dtype=object), on_invalid="fix")
    if curved.any():
        shapes[curved] = _straightened(text[curved])
    if (wrong := shapely.is_missing(shapes) & (text != "")).any():
        raise InputError(
            f"The geometry in {name} cannot be read at {listing(values.index[wrong])}. "
            "Spreadsheets cut long cells short: export a GeoPackage instead."
        )
    if len(code) > 1:
        raise InputError(f"The geometry in {name} is in several CRSs: {listing(code)}.")
    return shapes, f"EPSG:{code[0]}" if len(code) and code[0] != "0" else None


def _straightened(text: pd.Series) -> Array:
    """Shapely has no curves. GDAL reads them as short straight sides, as in a GeoPackage."""
    table = pd.DataFrame({"row": range(len(text)), "WKT": text.to_numpy()}).to_csv(index=False)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        (file := Path(folder, "curves.csv")).write_text(table, encoding="utf-8")
        layer = pyogrio.read_dataframe(file, columns=[], on_invalid="fix", MAX_LINE_SIZE="-1")
    return np.asarray(layer.geometry)
