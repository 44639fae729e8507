"""Where a CF variable lies: its two axes, their units and their CRS."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS
from pyproj.exceptions import CRSError

from autologistic.arrays import Floats
from autologistic.errors import InputError
from autologistic.gis.coordinates import LONLAT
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
# Where GDAL, rioxarray and R's raster and terra leave a CRS as text.
_CRS_TEXTS = (
    "crs_wkt", "spatial_ref", "esri_pe_string", "crs", "proj4", "proj4_params", "proj4string",
    "proj4text", "epsg_code",
)  # fmt: skip
# The share of a cell by which a coordinate may be off, as on a Gaussian grid.
_UNEVEN = 0.05


def axes(array: Any) -> tuple[Any, Any] | None:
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


def as_map(array: Any, label: str) -> tuple[Any, Floats, Floats]:
    """The array with y and x as its last dimensions; and its cells' centres along x and y."""
    names = axes(array)
    assert names is not None
    (across, x), (up, y) = (_line(array[name], label) for name in names)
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
    names = axes(array)
    assert names is not None
    across, up = (array[name] for name in names)
    crs, notes = _declared_crs(array, owner, _metres(across) or 1.0, label), []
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
    width, height = _step(x), _step(y)
    if not (width or height):
        raise InputError(f"{label} has only one cell, whose size is unknown. Give more of it.")
    # A single row or column does not say how wide it is; its cells are taken to be square.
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


def _declared_crs(array: Any, owner: Any, metres: float, label: str) -> CRS | None:
    name = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping")
    # The long form is "crs: x y".
    name = name and str(name).partition(":")[0].strip()
    mappings = _mappings(array, owner, name)
    if name in mappings or len(mappings) == 1:
        return _from_attributes(mappings.get(name) or next(iter(mappings.values())), metres, label)
    return _from_text(array.attrs) or _from_text(owner.attrs)


def _mappings(array: Any, owner: Any, name: str | None) -> dict[Any, Mapping[str, Any]]:
    variables = getattr(owner, "variables", owner.coords)
    file = array.encoding.get("source")
    if name and name not in variables and isinstance(file, str):
        # A variable that was taken out of its Dataset has left its mapping behind in the file.
        import xarray

        try:
            with xarray.open_dataset(file, decode_cf=False) as whole:
                variables = dict(whole.variables)
        except (OSError, ValueError):
            return {}
    return {
        key: variable.attrs
        for key, variable in variables.items()
        if variable.size <= 1 and {"grid_mapping_name", *_CRS_TEXTS} & set(variable.attrs)
    }


def _from_text(attributes: Mapping[str, Any]) -> CRS | None:
    for key in _CRS_TEXTS:
        try:
            return CRS(attributes[key])
        except (KeyError, CRSError):
            continue
    return None


def _from_attributes(attributes: Mapping[str, Any], metres: float, label: str) -> CRS | None:
    if (crs := _from_text(attributes)) is not None or "grid_mapping_name" not in attributes:
        return crs
    parameters = dict(attributes)
    try:
        # CF gives these in the units of the axes; but no false origin is over 100,000 km away.
        origin = {k: float(parameters.get(k, 0)) for k in ("false_easting", "false_northing")}
        if metres != 1 and max(map(abs, origin.values())) * metres < 1e8:
            parameters |= {key: value * metres for key, value in origin.items()}
        with warnings.catch_warnings(action="ignore"):
            return CRS.from_cf(parameters)
    except (CRSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"The grid mapping '{attributes['grid_mapping_name']}' of {label} cannot be read "
            f"({error}). Complete it, or give it a 'crs_wkt'."
        ) from None
