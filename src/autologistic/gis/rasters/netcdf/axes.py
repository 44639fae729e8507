"""Where a CF variable lies: its two axes, with their bounds and units."""

import re
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS

from autologistic.arrays import Floats
from autologistic.errors import InputError
from autologistic.gis.coordinates import LONLAT
from autologistic.gis.rasters.netcdf import mappings
from autologistic.neighborhood import globe, seam
from autologistic.notes import Note, Notes

# For x, then y: the values of attributes that mark the axis, and its usual names.
_MARKS = {
    "axis": ("x", "y"),
    "standard_name": (
        "(grid_)?longitude|projection_x_coordinate",
        "(grid_)?latitude|projection_y_coordinate",
    ),
    "units": ("degrees?[ _]?e(ast)?", "degrees?[ _]?n(orth)?"),
}
_NAMES = (
    "r?lon|long|longitude|nav_lon|xlong|xc?|easting|east",
    "r?lat|latitude|nav_lat|xlat|yc?|northing|north",
)
_METRES = {
    "m|met(er|re)s?": 1.0,
    "km|kilomet(er|re)s?|1000 ?m": 1000.0,
    "100 ?km": 100_000.0,
    "ft|foot|feet": 0.3048,
    "us[_ ]survey[_ ]f(oo|ee)t": 1200 / 3937,
}
# The share of a cell by which a coordinate may be off, as on a Gaussian grid.
_UNEVEN = 0.05


def horizontal(array: Any) -> tuple[Any, Any] | None:
    """The names of the coordinates along x and y, whatever their order in the variable."""
    found = []
    for side in (0, 1):
        marked = [name for name, values in array.coords.items() if _is_axis(name, values, side)]
        # Beside true longitudes, an axis without units only counts the cells.
        marked.sort(key=lambda name: (_only_counts(array[name]), array[name].ndim))
        found += marked[:1]
    return (found[0], found[1]) if len(found) == 2 else None


def coordinate_names(dataset: Any) -> list[Any]:
    """The variables that hold an axis, though the file does not mark them as coordinates."""
    return [
        name
        for name, values in dataset.data_vars.items()
        if any(_is_axis(name, values, side) for side in (0, 1))
        and (values.ndim == 1 or _matches("(nav_|x)?(lon|long|lat)(itude)?", name))
    ]


def as_map(array: Any, owner: Any, label: str) -> tuple[Any, Floats, Floats]:
    """The array with y and x as its last dimensions; and its cells' centres along x and y."""
    names = horizontal(array)
    assert names is not None
    (across, x), (up, y) = (_line(array[name], label) for name in names)
    x, y = _centred(x, array, names[0], owner), _centred(y, array, names[1], owner)
    if across == up:
        raise InputError(f"{label} is a list of places, not a grid. Give it as a table.")
    if _is_longitude(array[names[0]]) and not _is_even(x):
        # Longitudes may jump at the date line, or be listed from the other side of it.
        x = np.unwrap(x, period=360)
        x = x if _is_even(x) else seam.gathered_points(np.column_stack([x, x]), LONLAT)[:, 0]
    for name, dimension, centres in ((names[0], across, x), (names[1], up, y)):
        if not _is_even(centres):
            order = np.argsort(centres)
            array, centres[:] = array.isel({dimension: order}), centres[order]
        if not _is_even(centres):
            steps = np.diff(centres)
            raise InputError(
                f"The coordinates '{name}' of {label} are not evenly spaced: their steps run from "
                f"{steps.min():.4g} to {steps.max():.4g}. Interpolate it onto a regular grid, "
                "with xarray's .interp() or 'cdo remapbil'."
            )
    return array.transpose(..., up, across), x, y


def georeference(
    array: Any, x: Floats, y: Floats, owner: Any, given: CRS | None, label: str
) -> tuple[Affine, CRS | None, Notes]:
    """The transform of the cells, in the units of the CRS; and the CRS, if one is declared."""
    names = horizontal(array)
    assert names is not None
    across, up = (array[name] for name in names)
    crs, notes = mappings.declared_crs(array, owner, names, _metres(across) or 1.0, label), []
    if given and crs and crs.is_geographic and _metres(across):
        # Such a mapping describes the longitudes and latitudes that are listed beside the axes.
        crs = None
    if _is_rotated(across):
        if not ((used := crs or given) and used.is_geographic and used.is_derived):
            raise InputError(
                f"{label} is on a grid with a rotated pole, but does not say where the pole is. "
                "Give the whole file or Dataset, with its grid_mapping variable."
            )
    elif _is_longitude(across) and _metres(across) is None:
        in_degrees = np.abs(x).max() <= 365 and np.abs(y).max() <= 95
        if in_degrees and crs is not None and crs.is_projected:
            # A projection that came along with axes in degrees does not describe them.
            crs = crs.geodetic_crs
        if in_degrees and crs is None:
            crs = LONLAT
            notes.append(wgs84_note(label))
    factors = [_to_map_units(axis, crs or given, label) for axis in (across, up)]
    if factors != [1, 1]:
        text = f"The axes of {label} were converted from {_units(across)} to the units of its CRS."
        notes.append(Note("axes-converted", text))
    x, y = x * factors[0], y * factors[1]
    width = _step(x) or _cell_size(array, names[0], owner) * factors[0]
    height = _step(y) or -_cell_size(array, names[1], owner) * factors[1]
    if not (width or height):
        raise InputError(f"{label} has only one cell, whose size is unknown. Give more of it.")
    # Without bounds, the cells of a single row or column are taken to be square.
    width, height = width or abs(height), height or -abs(width)
    return Affine(width, 0, x[0] - width / 2, 0, height, y[0] - height / 2), crs, tuple(notes)


def wgs84_note(label: str) -> Note:
    return Note("wgs84-assumed", f"The longitudes and latitudes of {label} were taken as WGS 84.")


def _matches(pattern: str, text: Any) -> bool:
    return re.fullmatch(pattern, str(text).strip(), re.I) is not None


def _is_axis(name: Any, coordinate: Any, side: int) -> bool:
    if coordinate.ndim not in (1, 2) or coordinate.dtype.kind not in "iuf":
        return False
    for attribute in ("units", "standard_name", "axis"):
        marked = [_matches(mark, coordinate.attrs.get(attribute)) for mark in _MARKS[attribute]]
        if any(marked):
            return marked[side]
    return _matches(_NAMES[side], name)


def _only_counts(coordinate: Any) -> bool:
    if coordinate.ndim != 1 or _units(coordinate) not in ("", "1") or _is_longitude(coordinate):
        return False
    values = np.asarray(coordinate)
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _units(coordinate: Any) -> str:
    return str(coordinate.attrs.get("units", "")).strip()


def _metres(coordinate: Any) -> float | None:
    return next(
        (size for name, size in _METRES.items() if _matches(name, _units(coordinate))), None
    )


def _is_rotated(coordinate: Any) -> bool:
    return coordinate.name == "rlon" or coordinate.attrs.get("standard_name") == "grid_longitude"


def _is_longitude(coordinate: Any) -> bool:
    return (
        _matches("r?lon.*|nav_lon|xlong", coordinate.name)
        or _matches("deg.*", _units(coordinate))
        or coordinate.attrs.get("standard_name") == "longitude"
    )


def _line(coordinate: Any, label: str) -> tuple[Any, Floats]:
    """The dimension that a coordinate runs along, and its values there."""
    values = np.array(coordinate, dtype=float)
    if values.ndim == 1:
        return coordinate.dims[0], values
    for axis, dimension in enumerate(coordinate.dims):
        line = values.take(0, axis=1 - axis)
        if np.ptp(values, axis=1 - axis).max() < _UNEVEN * np.ptp(line) / len(line):
            return dimension, line
    raise InputError(
        f"{label} is on a curvilinear grid: '{coordinate.name}' changes along both its rows and "
        "its columns. Remap it onto a regular grid, as 'cdo remapbil' or gdalwarp do."
    )


def _bounds(array: Any, name: Any, owner: Any) -> tuple[Floats, Floats] | None:
    """An axis as its file has it, and how far from each coordinate its cell's two borders lie."""
    axis = array[name]
    key = axis.attrs.get("bounds") or axis.encoding.get("bounds")
    if axis.ndim != 1 or not isinstance(key, str):
        return None
    found = mappings.companions(array, owner, [key, name])
    if not {key, name} <= set(found) or found[key].shape != (found[name].size, 2):
        return None
    values = np.array(found[name], dtype=float).ravel()
    reach = np.array(found[key], dtype=float) - values[:, None]
    if _is_longitude(axis) and _metres(axis) is None:
        reach = (reach + 180) % 360 - 180
    # Bounds that do not hold their coordinates are left over from before a change of the axis.
    slack = _UNEVEN * np.ptp(reach, axis=1)
    holds = (reach.min(axis=1) <= slack) & (reach.max(axis=1) >= -slack)
    return (values, reach) if holds.all() else None


def _centred(line: Floats, array: Any, name: Any, owner: Any) -> Floats:
    """The middles of the cells. By their bounds, coordinates may lie elsewhere, as at a corner."""
    if (bounds := _bounds(array, name, owner)) is None:
        return line
    values, shifts = bounds[0], bounds[1].mean(axis=1)
    if np.abs(shifts).max() < 1e-3 * np.ptp(bounds[1], axis=1).min():
        return line
    if np.array_equal(values, line) and _is_even(line + shifts):
        return line + shifts
    # The median passes over the half cells at the poles of a global grid.
    return line + np.median(shifts)


def _cell_size(array: Any, name: Any, owner: Any) -> float:
    """By the bounds of an axis; 0 if it has none."""
    bounds = _bounds(array, name, owner)
    return 0.0 if bounds is None else float(np.median(np.ptp(bounds[1], axis=1)))


def _step(centres: Floats) -> float:
    return float(centres[-1] - centres[0]) / max(len(centres) - 1, 1)


def _is_even(centres: Floats) -> bool:
    step = _step(centres)
    errors = np.abs(centres - centres[0] - step * np.arange(len(centres)))
    return len(centres) == 1 or bool(errors.max() < _UNEVEN * abs(step))


def _to_map_units(axis: Any, crs: CRS | None, label: str) -> float:
    if crs is None:
        return 1.0
    if _matches("rad(ians?)?|microrad.*", _units(axis)):
        raise InputError(f"The axes of {label} are in radians. Warp it to a map's CRS first.")
    if (metres := _metres(axis)) is None:
        return 1.0
    if crs.is_geographic:
        raise InputError(
            f"The axes of {label} are in {_units(axis)}, so they are not in {crs.name}, which is "
            "longitude and latitude. Give the right crs= (--crs)."
        )
    factor = metres / globe.metres_per_unit(crs)
    # Files say "feet" for either kind.
    return 1.0 if abs(factor - 1) < 1e-5 else factor
