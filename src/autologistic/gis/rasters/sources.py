"""Opening rasters, and choosing their variables and bands by name or number."""

import re
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from autologistic.arrays import Floats
from autologistic.errors import InputError
from autologistic.gis.coordinates import LONLAT
from autologistic.gis.hints import Hints
from autologistic.gis.names import choose, split_source
from autologistic.gis.rasters import ascii_grids, legends, r_grids
from autologistic.gis.rasters.bands import chosen_bands
from autologistic.gis.rasters.gdal import gdal_settings
from autologistic.gis.rasters.netcdf import axes, variables
from autologistic.gis.rasters.raster import Raster
from autologistic.gis.rasters.stored import Legend, Stored
from autologistic.notes import Note

_ENDINGS = (
    ".tif", ".tiff", ".gtiff", ".asc", ".nc", ".nc4", ".cdf", ".vrt", ".img", ".bil", ".grd",
    ".sdat", ".rst", ".flt", ".adf", ".jp2", ".grib", ".grb", ".grb2", ".grib2",
)  # fmt: skip


def is_raster(source: Any) -> bool:
    if not isinstance(source, str | PathLike):
        return variables.is_xarray(source)
    path = split_source(source)[0]
    if path.suffix.lower() == ".txt":
        return ascii_grids.is_ascii_grid(path)
    if path.suffix.lower() == ".gpkg":
        return _holds_only_rasters(path)
    return path.suffix.lower() in _ENDINGS


def _holds_only_rasters(geopackage: Path) -> bool:
    try:
        address = f"{geopackage.absolute().as_uri()}?immutable=1"
        with closing(sqlite3.connect(address, uri=True)) as database:
            kinds = {row[0] for row in database.execute("SELECT data_type FROM gpkg_contents")}
    except sqlite3.Error:
        return False
    return "features" not in kinds and bool(kinds & {"tiles", "2d-gridded-coverage"})


@contextmanager
def open_bands(
    source: Any, hints: Hints, band: Any = None, *, every: bool = False
) -> Iterator[list[Raster]]:
    """The one chosen band; or, with `every`, all that the source's name leaves open."""
    selectors = [] if band is None else str(band).split(":")
    if variables.is_xarray(source):
        with gdal_settings():
            yield _rasters(variables.of_object(source, hints, selectors, every), hints)
        return
    if not isinstance(source, str | PathLike):
        raise InputError(f"A raster is a file or an xarray object, not {type(source).__name__}.")
    path, own = split_source(source)
    # GDAL's cache would otherwise grow to a twentieth of the machine's memory.
    options = gdal_settings(GDAL_CACHEMAX=128 * 2**20, AAIGRID_DATATYPE="Float64")
    try:
        with options, ExitStack() as stack:
            if variables.is_netcdf(path):
                found = variables.of_file(path, hints, own + selectors, every, stack)
            else:
                found = _bands(path, own + selectors, every, stack)
            yield _rasters(found, hints)
    except RasterioError as error:
        raise InputError(
            f"{path.name} cannot be read as a raster: {error.__cause__ or error}"
        ) from None


def _rasters(bands: list[Stored], hints: Hints) -> list[Raster]:
    judged = [legends.judged(stored, hints.nodata) for stored in bands]
    return [Raster(stored, hints, legend) for stored, legend in judged]


def _open(name: Any, stack: ExitStack) -> Any:
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return stack.enter_context(rasterio.open(name))


def _bands(path: Path, selectors: list[str], every: bool, stack: ExitStack) -> list[Stored]:
    readable = ascii_grids.without_words(path, stack) if ascii_grids.is_ascii_grid(path) else path
    dataset = _open(r_grids.without_padding(readable, stack), stack)
    if dataset.count:
        _require_whole(dataset)
        return _of_dataset(dataset, path, None, selectors, every)
    addresses = {address.rpartition(":")[2].lstrip("/"): address for address in dataset.subdatasets}
    names = [name for name in addresses if not re.search("_(bnds|bounds)$", name)]
    if selectors or not every:
        way_out = f"Choose one, as in '{path.name}:{names[0] if names else ''}'."
        names = [choose(selectors[0] if selectors else None, names, "variable", path.name, way_out)]
    return [
        stored
        for name in names
        for stored in _of_dataset(_open(addresses[name], stack), path, name, selectors[1:], every)
    ]


def _require_whole(dataset: Any) -> None:
    """In formats that are bare rows of numbers, GDAL reads zeros beyond the end of the file."""
    compressed = dataset.tags(ns="ENVI").get("file_compression", "0") != "0"
    if dataset.driver not in ("EHdr", "ENVI", "RRASTER") or compressed:
        return
    files = [Path(name) for name in dataset.files]
    cells = next((file for file in files if file.suffix.lower() == ".gri"), files[0])
    bits = dataset.tags(1, "IMAGE_STRUCTURE").get("NBITS", 8 * np.dtype(dataset.dtypes[0]).itemsize)
    if 8 * cells.stat().st_size < dataset.count * dataset.height * dataset.width * int(bits):
        raise InputError(f"{cells.name} is cut short. Download or write it again.")


def _of_dataset(
    dataset: Any, path: Path, variable: str | None, selectors: list[str], every: bool
) -> list[Stored]:
    label = f"{path.name}:{variable}" if variable else path.name
    names = _band_names(dataset, variable, path)
    numbers = chosen_bands(names, selectors, every, label, _alpha_bands(dataset))
    if variable and selectors:
        names[numbers[0] - 1] = variable
    return [
        _stored(
            dataset, n, names[n - 1], label if len(names) == 1 else f"{label}:{n}", path, legend
        )
        for n, legend in legends.of_dataset(dataset, numbers, path).items()
    ]


def _alpha_bands(dataset: Any) -> list[int]:
    uses = enumerate(dataset.colorinterp, 1)
    return [number for number, use in uses if use.name == "alpha" and dataset.count > 1]


def _band_names(dataset: Any, variable: str | None, path: Path) -> list[str]:
    if dataset.count == 1:
        return [variable or dataset.descriptions[0] or path.stem]
    names = [text or f"{variable or 'band'}_{n}" for n, text in enumerate(dataset.descriptions, 1)]
    return [f"{name}_{n}" if names.count(name) > 1 else name for n, name in enumerate(names, 1)]


def _stored(
    dataset: Any, number: int, name: str, label: str, path: Path, legend: Legend | None
) -> Stored:
    alphas = [other for other in _alpha_bands(dataset) if other != number]
    masked = dataset.mask_flag_enums[number - 1] != [MaskFlags.all_valid]

    def fetch(rows: slice, cols: slice) -> Floats:
        window = ((rows.start, rows.stop), (cols.start, cols.stop))
        values = dataset.read(number, window=window).astype(float, copy=False)
        if masked:
            values[dataset.read_masks(number, window=window) == 0] = np.nan
        # GDAL's own mask heeds an alpha band only in some types, and never beside a nodata value.
        for alpha in alphas:
            values[dataset.read(alpha, window=window) == 0] = np.nan
        if dataset.driver == "AAIGrid":
            values[values == ascii_grids.EMPTY] = np.nan
        return values

    crs, transform, notes = dataset.crs and dataset.crs.to_wkt(), dataset.transform, []
    if transform.is_identity:
        transform = Affine(1, 0, 0, 0, -1, dataset.height)
        notes.append(
            Note(
                "not-georeferenced",
                f"{label} is not georeferenced; its cells were taken as unit squares.",
            )
        )
    elif not crs and any(re.match("degrees?_?e", text, re.I) for text in dataset.tags().values()):
        crs = LONLAT
        notes.append(axes.wgs84_note(label))
    kind = np.dtype(dataset.dtypes[number - 1])
    declared = dataset.nodatavals[number - 1]
    return Stored(
        name=name,
        label=label,
        shape=dataset.shape,
        transform=transform,
        crs=crs,
        fetch=fetch,
        scale=dataset.scales[number - 1],
        offset=dataset.offsets[number - 1],
        top=float(np.iinfo(kind).max) if kind.kind in "iu" and declared is None else None,
        nodata=None if declared is None or np.isnan(declared) else declared,
        legend=legend,
        notes=tuple(notes),
        sources=(path,),
    )
