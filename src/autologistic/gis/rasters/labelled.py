"""NetCDF files and xarray objects as rasters. A file is read as its xarray object is."""

import warnings
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing
from autologistic.gis import sentinels
from autologistic.gis.hints import Hints
from autologistic.gis.names import choose
from autologistic.gis.rasters import cf
from autologistic.gis.rasters.bands import chosen_bands
from autologistic.gis.rasters.raster import Stored

_ENDINGS = (".nc", ".nc4", ".cdf", ".grd")
_SIGNATURES = (b"CDF", b"\x89HDF")


def is_xarray(source: Any) -> bool:
    return hasattr(source, "dims") and hasattr(source, "coords") and hasattr(source, "attrs")


def is_netcdf(path: Path) -> bool:
    if path.suffix.lower() not in _ENDINGS or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4).startswith(_SIGNATURES)


def of_file(
    path: Path, hints: Hints, selectors: list[str], every: bool, stack: ExitStack
) -> list[Stored]:
    import xarray

    try:
        # It remarks on variables that have two values for "missing", and masks both.
        with warnings.catch_warnings(action="ignore", category=xarray.SerializationWarning):
            groups = xarray.open_groups(
                path, engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False
            )
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path.name} cannot be read as NetCDF: {error}") from None
    variables: dict[str, tuple[Any, Any]] = {}
    for group, dataset in groups.items():
        stack.callback(dataset.close)
        inherited = {k: v for k, v in groups["/"].coords.items() if k not in dataset.variables}
        found = _variables(dataset.assign_coords(inherited))
        variables |= {f"{group}/{name}".lstrip("/"): each for name, each in found.items()}
    _require_whole(path, groups["/"])
    return _chosen(variables, path, hints, selectors, every)


def of_object(source: Any, hints: Hints, selectors: list[str], every: bool) -> list[Stored]:
    if hasattr(source, "data_vars"):
        return _chosen(_variables(source), None, hints, selectors, every)
    name = str(source.name or "value")
    if cf.axes(source) is None:
        raise InputError(
            f"The dimensions of the array '{name}' are {listing(source.dims)}. It needs x and y, "
            "or lon and lat, with their coordinates."
        )
    return _chosen({name: (source, source)}, None, hints, selectors, every)


def _require_whole(path: Path, dataset: Any) -> None:
    """The classic format gives zeros for the part of a file that a download left out."""
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    needed = sum(
        variable.size * np.dtype(variable.encoding.get("dtype", variable.dtype)).itemsize
        for variable in dataset.variables.values()
        if variable.dtype.kind in "iuf"
    )
    if classic and path.stat().st_size < needed:
        raise InputError(f"{path.name} is cut short. Download or write it again.")


def _variables(dataset: Any) -> dict[str, tuple[Any, Any]]:
    """The variables that are maps, each with the Dataset that holds its CRS."""
    dataset = dataset.set_coords(cf.coordinate_names(dataset))
    return {
        str(name): (array, dataset)
        for name, array in dataset.data_vars.items()
        if array.ndim >= 2 and array.dtype.kind in "biuf" and cf.axes(array)
    }


def _chosen(
    variables: dict[str, tuple[Any, Any]],
    path: Path | None,
    hints: Hints,
    selectors: list[str],
    every: bool,
) -> list[Stored]:
    holder, names = "the Dataset" if path is None else path.name, list(variables)
    if not names:
        raise InputError(
            f"No variable of {holder} is a map. One needs x and y, or lon and lat, with their "
            "coordinates."
        )
    if len(names) == len(selectors) == 1 and _is_band(selectors[0], *variables[names[0]]):
        selectors = [names[0], *selectors]
    if selectors or not every:
        way_out = f"Choose one, as in '{holder}:{names[0]}'." if path else "Pass one of them."
        names = [choose(selectors[0] if selectors else None, names, "variable", holder, way_out)]
    found = []
    for name in names:
        label = f"the array '{name}'" if path is None else f"{path.name}:{name}"
        found += _bands(*variables[name], name, label, path, hints, selectors[1:], every)
    return found


def _is_band(selector: str, array: Any, _: Any) -> bool:
    """Whether a lone selector chooses a band of the only variable, and does not name that."""
    named = selector.casefold() == str(array.name).casefold()
    return not named and (selector.isdecimal() or array.squeeze().ndim > 2)


def _bands(
    array: Any,
    owner: Any,
    name: str,
    label: str,
    path: Path | None,
    hints: Hints,
    selectors: list[str],
    every: bool,
) -> list[Stored]:
    array, x, y = cf.as_map(array, label)
    transform, crs, notes = cf.georeference(array, x, y, owner, hints.crs, label)
    names = _band_names(array, name)
    scale, offset = (
        float(np.ravel(_said(array, key, usual))[0])
        for key, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    file = path or array.encoding.get("source")
    kind = _stored_type(array)
    declares = bool(np.isfinite(_empty_values(array)).any())
    return [
        Stored(
            name=name if selectors else names[number - 1],
            label=label if len(names) == 1 else f"{label}:{number}",
            shape=array.shape[-2:],
            transform=transform,
            crs=crs,
            fetch=_fetcher(array, number, scale, offset, label),
            scale=scale,
            offset=offset,
            top=float(np.iinfo(kind).max) if kind.kind in "iu" and not declares else None,
            declares_nodata=declares,
            valid=_valid_range(array, scale, offset),
            notes=notes,
            sources=(Path(file),) if isinstance(file, str | Path) else (),
        )
        for number in chosen_bands(names, selectors, every, label)
    ]


def _band_names(array: Any, name: str) -> list[str]:
    count = int(np.prod(array.shape[:-2]))
    if count == 1:
        return [name]
    # rioxarray keeps a GeoTIFF's band names in long_name.
    for labels in (array[array.dims[0]].to_numpy(), np.ravel(array.attrs.get("long_name", ""))):
        texts = labels.dtype.kind in "OU" and all(isinstance(text, str) for text in labels)
        if texts and len(set(labels)) == len(labels) == count:
            return [str(text) for text in labels]
    return [f"{name}_{number}" for number in range(1, count + 1)]


def _said(array: Any, key: str, usual: Any = None) -> Any:
    """An attribute, which xarray moves to `encoding` once it has acted on it."""
    return array.attrs.get(key, array.encoding.get(key, usual))


def _stored_type(array: Any) -> np.dtype[Any]:
    kind = np.dtype(array.encoding.get("dtype", array.dtype))
    unsigned = kind.kind == "i" and str(_said(array, "_Unsigned")).lower() == "true"
    return np.dtype(f"u{kind.itemsize}") if unsigned else kind


def _as_stored(values: Any, array: Any) -> Floats:
    """The classic format has no unsigned types, and keeps their upper half as negative numbers."""
    numbers, kind = np.array(values, dtype=float), _stored_type(array)
    if kind.kind == "u" and _said(array, "_Unsigned"):
        numbers[numbers < 0] += 2.0 ** (8 * kind.itemsize)
    return numbers


def _empty_values(array: Any) -> Floats:
    found: list[float] = []
    for key in ("_FillValue", "missing_value", "nodata"):
        with suppress(TypeError, ValueError):
            found += _as_stored(np.ravel(_said(array, key, [])), array).tolist()
    return np.array(found)


def _valid_range(array: Any, scale: float, offset: float) -> tuple[float, float] | None:
    """The least and the greatest stored value that is data."""
    attributes = array.attrs
    if not {"valid_range", "valid_min", "valid_max"} & set(attributes):
        return None
    limits = attributes.get("valid_range")
    given = [attributes.get("valid_min"), attributes.get("valid_max")] if limits is None else limits
    try:
        low, high = (
            np.nan if end is None else _as_stored(np.ravel(end), array)[0] for end in given
        )
    except (TypeError, ValueError):
        return None
    # Limits in a type other than that of the packed values are meant for the unpacked ones.
    fractional = any(np.asarray(end).dtype.kind == "f" for end in given)
    if fractional and _stored_type(array).kind in "iu":
        low, high = ((low - offset) / scale, (high - offset) / scale)[:: 1 if scale > 0 else -1]
        low, high = low - 0.5, high + 0.5
    # Single precision may put a value just beyond its own limit.
    low, high = low - 2e-7 * abs(low), high + 2e-7 * abs(high)
    return float(np.nan_to_num(low, nan=-np.inf)), float(np.nan_to_num(high, nan=np.inf))


def _fetcher(array: Any, number: int, scale: float, offset: float, label: str) -> Any:
    band, empty = (
        array.variable[np.unravel_index(number - 1, array.shape[:-2])],
        _empty_values(array),
    )
    unpacked = (scale, offset) != (1, 0) and not {"scale_factor", "add_offset"} & set(array.attrs)

    def fetch(rows: slice, cols: slice) -> Floats:
        try:
            values = np.array(band[rows, cols], dtype=float)
        except (OSError, RuntimeError) as error:
            raise InputError(f"{label} cannot be read: {error}") from None
        if unpacked:
            # Sentinels and limits speak of the stored numbers, so these are recovered.
            values = (values - offset) / scale
            if _stored_type(array).kind in "iu":
                values = np.where(np.abs(values - values.round()) < 0.1, values.round(), values)
        elif "_Unsigned" in array.attrs:
            values = _as_stored(values, array)
        values[sentinels.equal(values, empty)] = np.nan
        return values

    return fetch
