"""Opening any file of rows: a vector layer, a table, or an archive that holds one."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas
import pandas as pd
import shapely

from autologistic.errors import InputError
from autologistic.gis.hints import Hints
from autologistic.gis.names import choose, split_source
from autologistic.gis.tables import archives, layers, parquet
from autologistic.gis.tables.downloads import camtrap, ebird
from autologistic.gis.tables.downloads.darwin_core import darwin_core
from autologistic.gis.tables.table import Table
from autologistic.gis.tables.text import TABLE_ENDINGS, read_table
from autologistic.notes import Note

_LAYERS = (".shp", ".gpkg", ".geojson", ".fgb", ".gdb", ".kml", ".gml", *parquet.ENDINGS)
_DOCUMENTS = re.compile(r"(read.?me|licen[cs]e|rights|citations?|terms.of.use)\.txt", re.I)
# A download may wrap its archive in another, but one that holds itself must end somewhere.
_DEEPEST = 3


def open_rows(source: Any, hints: Hints, layer: str | None = None) -> Table:
    if isinstance(source, shapely.Geometry):
        source = geopandas.GeoSeries([source])
    if isinstance(source, geopandas.GeoSeries):
        source = geopandas.GeoDataFrame(geometry=source)
    if isinstance(source, pd.DataFrame):
        return Table(source, "the table")
    if not isinstance(source, str | PathLike):
        raise InputError(f"Expected a file or a (Geo)DataFrame, but got {type(source).__name__}.")
    path, selectors = split_source(source)
    if archives.is_shadow(path):
        raise InputError(f"{path.name} holds only macOS's remarks. Open {path.name[2:]} instead.")
    layer = ":".join(selectors) or layer
    try:
        if path.name == camtrap.DESCRIPTION:
            path = path.absolute().parent
        return _with_checklists(_open(path, hints, layer), path, hints)
    except OSError as error:
        raise InputError(f"{path.name} cannot be opened: {error}") from None


def _open(path: Path, hints: Hints, layer: str | None, depth: int = 0) -> Table:
    ending = path.suffix.lower()
    if path.is_dir() and ending != ".gdb":
        return _from_folder(path, str(path), hints, layer, depth)
    if ending in archives.ENDINGS:
        if depth == _DEEPEST:
            raise InputError(f"{path.name} lies within {depth} other archives. Unpack it first.")
        with archives.unpacked(path) as folder:
            table = _from_folder(folder, path.name, hints, layer, depth + 1)
        return replace(table, name=path.name if ending == ".kmz" else table.name, sources=(path,))
    if ending in TABLE_ENDINGS:
        return read_table(path, layer, hints)
    if ending in parquet.ENDINGS:
        return Table(parquet.read_parquet(path), path.name, sources=(path,))
    return layers.read_layer(path, hints, layer)


def _from_folder(folder: Path, name: str, hints: Hints, layer: str | None, depth: int) -> Table:
    files = sorted(file for file in folder.rglob("*") if not archives.is_shadow(file))
    if layer in (None, "occurrence") and (table := darwin_core(files, name, hints)):
        return table
    if layer is None and (observed := ebird.observations(files)):
        return _with_checklists(_open(observed, hints, None, depth), observed, hints, files)
    if layer is None and (table := camtrap.camtrap(files, name, lambda f: _open(f, hints, None))):
        return table
    # Plain JSON and text beside a layer are its documentation.
    kinds = (_LAYERS, (".json",), TABLE_ENDINGS, archives.ENDINGS)
    files = [file for file in files if not _DOCUMENTS.fullmatch(file.name)]
    groups = ([file for file in files if file.suffix.lower() in endings] for endings in kinds)
    found = next((group for group in groups if group), [])
    if not found:
        raise InputError(f"{name} holds no vector layer or table. Unpack a raster first.")
    if len(found) == 1 and found[0].suffix.lower() != ".shp":
        return _open(found[0], hints, layer, depth)
    by_name = {file.stem: file for file in found}
    if len(by_name) < len(found):
        by_name = {file.relative_to(folder).as_posix(): file for file in found}
    if layer is None and {"occurrence", "verbatim"} <= set(by_name):
        layer = "occurrence"
    chosen = by_name[choose(layer, list(by_name), "layer", name, layers.CHOOSE)]
    return _with_checklists(_open(chosen, hints, None, depth), chosen, hints)


def _with_checklists(
    table: Table, path: Path, hints: Hints, others: list[Path] | None = None
) -> Table:
    """eBird lists every checklist in a file of its own, those without a find among them."""
    if not hints.events or table.events is not None:
        return table
    if (file := ebird.checklists(path, others)) is None:
        return table
    note = Note("checklists-read", f"The checklists in {file.name} count as visits too.")
    events, sources = _open(file, hints, None), (*table.sources, file)
    return replace(table, events=events, notes=(*table.notes, note), sources=sources)
