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
from autologistic.gis.rasters import legends
from autologistic.gis.rasters.netcdf import axes, classic
from autologistic.gis.rasters.netcdf.slices import chosen_slices
from autologistic.gis.rasters.stored import Legend, Stored

_ENDINGS = (".nc", ".nc4", ".cdf", ".grd")
_SIGNATURES = (b"CDF", b"\x89HDF")
# xarray loads the coordinates of every axis. Those of a longer one are left in the file.
_LONGEST_AXIS = 5_000_000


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
    import netCDF4
    import xarray

    if classic.is_cut_short(path):
        raise InputError(f"{path.name} is cut short. Download or write it again.")
    try:
        with netCDF4.Dataset(path) as file:
            long = [name for name, axis in file.dimensions.items() if axis.size > _LONGEST_AXIS]
        # It remarks on variables that have two values for "missing", and masks both.
        with warnings.catch_warnings(action="ignore", category=xarray.SerializationWarning):
            groups = xarray.open_groups(
                path,
                engine="netcdf4",
                decode_times=False,
                decode_timedelta=False,
                cache=False,
                drop_variables=long,
            )
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path.name} cannot be read as NetCDF ({reason}). If it is cut short or damaged, "
            "download or write it again."
        ) from None
    variables: dict[str, tuple[Any, Any]] = {}
    for group, dataset in groups.items():
        stack.callback(dataset.close)
        inherited = {k: v for k, v in groups["/"].coords.items() if k not in dataset.variables}
        found = _variables(dataset.assign_coords(inherited))
        variables |= {f"{group}/{name}".lstrip("/"): each for name, each in found.items()}
    return _chosen(variables, path, hints, selectors, every)


def of_object(source: Any, hints: Hints, selectors: list[str], every: bool) -> list[Stored]:
    if hasattr(source, "data_vars"):
        return _chosen(_variables(source), None, hints, selectors, every)
    name = str(source.name or "value")
    if axes.horizontal(source) is None:
        raise InputError(
            f"The dimensions of the array '{name}' are {listing(source.dims)}. It needs x and y, "
            "or lon and lat, with their coordinates."
        )
    return _chosen({name: (source, source)}, None, hints, selectors, every)


def _variables(dataset: Any) -> dict[str, tuple[Any, Any]]:
    """The variables that are maps, each with the Dataset that holds its CRS."""
    dataset = dataset.set_coords(axes.coordinate_names(dataset))
    return {
        str(name): (array, dataset)
        for name, array in dataset.data_vars.items()
        if array.ndim >= 2 and array.dtype.kind in "biuf" and axes.horizontal(array)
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
    if len(names) == 1 and selectors and _is_band(selectors[0], names[0], variables[names[0]][0]):
        selectors = [names[0], *selectors]
    if selectors or not every:
        way_out = f"Choose one, as in '{holder}:{names[0]}'." if path else "Pass one of them."
        names = [choose(selectors[0] if selectors else None, names, "variable", holder, way_out)]
    found = []
    for name in names:
        label = f"the array '{name}'" if path is None else f"{path.name}:{name}"
        found += _bands(*variables[name], name, label, path, hints, selectors[1:], every)
    return found


def _is_band(selector: str, name: str, array: Any) -> bool:
    """Whether the first selector chooses a band of the only variable, and is not its name."""
    named = selector.casefold() in (name.casefold(), str(array.name).casefold())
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
    array, x, y = axes.as_map(array, owner, label)
    transform, crs, notes = axes.georeference(array, x, y, owner, hints.crs, label)
    scale, offset = (
        float(np.ravel(_attribute(array, key, usual))[0])
        for key, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    file = path or array.encoding.get("source")
    kind = _stored_type(array)
    nodata = next((float(value) for value in _empty_values(array) if np.isfinite(value)), None)
    return [
        Stored(
            name=part.name,
            label=part.label,
            shape=array.shape[-2:],
            transform=transform,
            crs=crs,
            fetch=_fetcher(array, part.index, scale, offset, label),
            scale=scale,
            offset=offset,
            top=float(np.iinfo(kind).max) if kind.kind in "iu" and nodata is None else None,
            nodata=nodata,
            legend=_legend(array),
            valid=_valid_range(array, scale, offset),
            default_fill=_default_fill(array, file),
            notes=notes + part.notes,
            sources=(Path(file),) if isinstance(file, str | Path) else (),
        )
        for part in chosen_slices(array, name, label, selectors, every)
    ]


def _attribute(array: Any, key: str, usual: Any = None) -> Any:
    """An attribute, which xarray moves to `encoding` once it has acted on it."""
    return array.attrs.get(key, array.encoding.get(key, usual))


def _stored_type(array: Any) -> np.dtype[Any]:
    kind = np.dtype(array.encoding.get("dtype", array.dtype))
    unsigned = kind.kind == "i" and str(_attribute(array, "_Unsigned")).lower() == "true"
    return np.dtype(f"u{kind.itemsize}") if unsigned else kind


def _as_stored(values: Any, array: Any) -> Floats:
    """The classic format has no unsigned types, and keeps their upper half as negative numbers."""
    numbers, kind = np.array(values, dtype=float), _stored_type(array)
    if kind.kind == "u" and _attribute(array, "_Unsigned"):
        numbers[numbers < 0] += 2.0 ** (8 * kind.itemsize)
    return numbers


def _empty_values(array: Any) -> Floats:
    found: list[float] = []
    for key in ("_FillValue", "missing_value", "nodata"):
        with suppress(TypeError, ValueError):
            found += _as_stored(np.ravel(_attribute(array, key, [])), array).tolist()
    return np.array(found)


def _default_fill(array: Any, file: Any) -> float | None:
    """What cells that were never written hold, if the variable has no `_FillValue`."""
    from netCDF4 import default_fillvals

    kind = np.dtype(array.encoding.get("dtype", array.dtype))
    in_netcdf = isinstance(file, str | Path) and is_netcdf(Path(file))
    # Bytes have so few values that all of them count as data.
    if not in_netcdf or kind.itemsize == 1 or _attribute(array, "_FillValue") is not None:
        return None
    return float(_as_stored([default_fillvals[kind.str[1:]]], array)[0])


def _legend(array: Any) -> Legend | None:
    codes = np.ravel(array.attrs.get("flag_values", []))
    unsigned = {"flag_values": _as_stored(codes, array)} if codes.dtype.kind == "i" else {}
    return legends.of_flags(array.attrs | unsigned)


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


def _fetcher(array: Any, index: tuple[int, ...], scale: float, offset: float, label: str) -> Any:
    band, empty = array.variable[index], _empty_values(array)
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
                # Unpacking in single precision blurs them, the more so with a large offset.
                whole = np.abs(values - values.round()) < 0.1 + 2e-7 * abs(offset / scale)
                values = np.where(whole, values.round(), values)
        elif "_Unsigned" in array.attrs:
            values = _as_stored(values, array)
        values[sentinels.equal(values, empty)] = np.nan
        return values

    return fetch
