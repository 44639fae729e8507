"""The CRS that a CF variable declares, in a grid mapping or as text."""

import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from autologistic.errors import InputError

# Where GDAL, rioxarray and R's raster and terra leave a CRS as text.
_CRS_TEXTS = (
    "crs_wkt", "spatial_ref", "esri_pe_string", "crs", "proj4", "proj4_params", "proj4string",
    "proj4text", "epsg_code",
)  # fmt: skip


def declared_crs(
    array: Any, owner: Any, axes: Collection[Any], metres: float, label: str
) -> CRS | None:
    """The CRS of the coordinates called `axes`, whose unit is so many `metres`."""
    name = _mapping_of(array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping"), axes)
    found = {
        key: variable.attrs
        for key, variable in companions(array, owner, [name] if name else []).items()
        if variable.size <= 1 and {"grid_mapping_name", *_CRS_TEXTS} & set(variable.attrs)
    }
    if name in found or len(found) == 1:
        return _from_attributes(found.get(name) or next(iter(found.values())), metres, label)
    return _from_text(array.attrs) or _from_text(owner.attrs)


def companions(array: Any, owner: Any, wanted: list[Any]) -> dict[Any, Any]:
    """The variables beside an array. One taken out of its Dataset has left them in its file."""
    variables = dict(owner.variables if hasattr(owner, "variables") else owner.coords)
    file = array.encoding.get("source")
    if set(wanted) <= set(variables) or not isinstance(file, str):
        return variables
    import xarray

    try:
        with xarray.open_dataset(file, decode_times=False, decode_timedelta=False) as whole:
            return {
                key: variable.load() if key in wanted else variable
                for key, variable in whole.variables.items()
            }
    except (OSError, ValueError):
        return variables


def _mapping_of(attribute: Any, axes: Collection[Any]) -> str | None:
    """The mapping that describes the axes.

    >>> _mapping_of("crs", ["x", "y"]), _mapping_of("wgs: lat lon osgb: x y", ["x", "y"])
    ('crs', 'osgb')
    """
    first, *rest = re.split(r"(\S+)\s*:", str(attribute or ""))
    described = dict(zip(rest[::2], map(str.split, rest[1::2]), strict=True))
    fitting = [name for name, coordinates in described.items() if set(axes) <= set(coordinates)]
    return next(iter(fitting or described), first.strip() or None)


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
        parameters |= _both_parallels(attributes)
        with warnings.catch_warnings(action="ignore"):
            return CRS.from_cf(parameters)
    except (CRSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"The grid mapping '{attributes['grid_mapping_name']}' of {label} cannot be read "
            f"({error}). Complete it, or give it a 'crs_wkt'."
        ) from None


def _both_parallels(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """A cone's single standard parallel, given twice.

    With one, pyproj moves Lambert's origin onto it, and takes the equator as Albers's second.
    """
    kind, parallels = attributes["grid_mapping_name"], attributes.get("standard_parallel", ())
    parallels = parallels.replace(",", " ").split() if isinstance(parallels, str) else parallels
    if np.size(parallels) != 1:
        return {}
    parallel = float(np.ravel(parallels)[0])
    moved = float(attributes.get("latitude_of_projection_origin", parallel)) != parallel
    if kind == "albers_conical_equal_area" or (kind == "lambert_conformal_conic" and moved):
        return {"standard_parallel": (parallel, parallel)}
    return {}
