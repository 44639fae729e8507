"""What a raster says about its classes: an attribute table, category names, a palette, CF flags.

Rasters of quantities carry these too, as for colours or to mark clouds. `judged` tells them apart.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyogrio
import rasterio.shutil
from pyogrio.errors import DataLayerError, DataSourceError

from autologistic.errors import InputError
from autologistic.gis.rasters.stored import Legend, Stored
from autologistic.notes import Note, caution

# More values than this, without names, are a quantity such as tree cover in per cent.
_MOST_UNNAMED = 50
# So few whole numbers may be classes, though the file does not quite say so.
_FEW = 20
_GLIMPSE = 256
# GDAL's numbers for the uses of an attribute table's columns, and for the type of text.
_USES = {"2": "name", "3": "min", "4": "max", "5": "value"}
_TEXT = "2"


def of_dataset(dataset: Any, numbers: list[int], path: Path) -> dict[int, Legend | None]:
    """The legends of some bands of a file that GDAL has opened."""
    # rasterio reads neither tables nor category names, but GDAL lists them in a virtual copy.
    with rasterio.MemoryFile(ext="vrt") as copy:
        rasterio.shutil.copy(dataset, copy.name, driver="VRT")
        text = re.sub(r"[\x00-\x08\x0b-\x1f]", "", copy.read().decode(errors="replace"))
    bands = dict(enumerate(ElementTree.fromstring(text).findall("VRTRasterBand"), 1))
    legends = {}
    for number in numbers:
        band = bands.get(number, ElementTree.Element("VRTRasterBand"))
        found = [each for each in _declared(dataset, number, band, path) if each]
        legends[number] = max(found, key=lambda each: (bool(each.names), each.sure), default=None)
    return legends


def of_flags(attributes: Mapping[str, Any]) -> Legend | None:
    """From CF's attributes, which a GeoTIFF keeps as text."""
    given = attributes.get("flag_values", ())
    codes = re.findall(r"-?\d+\.?\d*", given) if isinstance(given, str) else np.ravel(given)
    numbers = pd.to_numeric(pd.Series(codes), errors="coerce").tolist()
    if not numbers or any(number % 1 != 0 for number in numbers):
        return None
    meanings = attributes.get("flag_meanings", "")
    words = meanings.split() if isinstance(meanings, str) else list(map(str, np.ravel(meanings)))
    whole = tuple(map(int, numbers))
    names = dict(zip(whole, words, strict=True)) if len(words) == len(whole) else {}
    return Legend("flag_values", whole, names, are_flags=True)


def judged(stored: Stored, nodata: float | None) -> tuple[Stored, Legend | None]:
    """The band, and its legend if it holds classes or may do. `nodata` is the user's."""
    legend = stored.legend
    if legend is None:
        return stored, None
    seen, is_whole = _glimpse(stored)
    known = seen if is_whole and not legend.names else {*seen, *legend.codes}
    known = known - {stored.nodata, nodata}
    scaled, others = (stored.scale, stored.offset) != (1, 0), seen - set(legend.codes)
    if legend.are_flags:
        low, high = stored.valid or (-np.inf, np.inf)
        none_valid = not any(low <= code <= high for code in legend.codes)
        if scaled or none_valid or len(others) > _FEW or any(value % 1 for value in others):
            return replace(stored, flags=legend.codes), None
        if set(legend.codes) <= {stored.nodata}:
            return stored, None
    # The mean of a map of 0 and 1 is a share, which has a meaning.
    if known <= {0, 1} or known <= {-1, 1}:
        return stored, None
    if scaled or len(others) > _MOST_UNNAMED:
        return stored, None
    if legend.names or legend.are_flags:
        return stored, legend
    if len(seen) > _MOST_UNNAMED:
        return stored, None
    if legend.sure and len(legend.codes) <= _MOST_UNNAMED:
        return stored, legend
    return stored, replace(legend, sure=False) if 1 < len(seen) <= _FEW else None


def note(legend: Legend, label: str) -> Note:
    """For a band that the user did not call categorical."""
    if legend.sure:
        text = (
            f"{label} declares classes by its {legend.source}, so its values were taken as "
            "classes, and not averaged."
        )
        return Note("classes-declared", text)
    text = (
        f"{label} has few different values, and its {legend.source} suggests that they are "
        "classes. They were taken as numbers. If they are classes, name the column in "
        "categorical= (--categorical)."
    )
    return caution("perhaps-classes", text)


def _glimpse(stored: Stored) -> tuple[set[float], bool]:
    """The values in nine patches of a band, and whether those make up all of it."""
    starts = [{n * max(size - _GLIMPSE, 0) // 2 for n in range(3)} for size in stored.shape]
    seen: set[float] = set()
    for corner in product(*starts):
        ends = np.minimum(np.add(corner, _GLIMPSE), stored.shape).tolist()
        values = stored.fetch(*map(slice, corner, ends))
        seen |= set(np.unique(values[~np.isnan(values)]).tolist())
    return seen - {stored.default_fill}, max(stored.shape) <= 3 * _GLIMPSE


def _declared(dataset: Any, number: int, band: Any, path: Path) -> Iterator[Legend | None]:
    # ArcGIS keeps a table for any raster of whole numbers, so only names make its tables sure.
    if (table := band.find("GDALRasterAttributeTable")) is not None:
        kind = dataset.tags(number).get("LAYER_TYPE", table.get("tableType"))
        sure = kind == "thematic" and dataset.driver != "AIG"
        yield _of_table(_gdal_table(table), "attribute table", sure=sure)
    if (file := _dbf_beside(path)) and dataset.count == 1:
        yield _of_table(_dbf_table(file), "attribute table", sure=False)
    if names := [each.text or "" for each in band.findall("CategoryNames/Category")]:
        table = pd.DataFrame({"value": range(len(names)), "name": names})
        yield _of_table(table, "category names", sure=False)
    yield of_flags(dataset.tags(number))
    colors = [tuple(map(each.get, ("c1", "c2", "c3"))) for each in band.findall("ColorTable/Entry")]
    if colors:
        # Formats fill a palette up to 256 entries with one colour.
        padding, count = Counter(colors).most_common(1)[0]
        codes = [code for code, color in enumerate(colors) if color != padding or count == 1]
        yield Legend("palette", tuple(codes))


def _gdal_table(table: Any) -> pd.DataFrame:
    rows = [[cell.text or "" for cell in row] for row in table.findall("Row")]
    columns: dict[str, Any] = {}
    for at, definition in enumerate(table.findall("FieldDefn")):
        name = _USES.get(definition.findtext("Usage"), definition.findtext("Name").lower())
        values = pd.Series([row[at] for row in rows], dtype=object)
        is_text = definition.findtext("Type") == _TEXT
        columns.setdefault(name, values if is_text else pd.to_numeric(values, errors="coerce"))
    if "min" in columns and "max" in columns:
        # Rows that stand for ranges of values group a quantity.
        if not columns["min"].equals(columns["max"]):
            return pd.DataFrame()
        columns.setdefault("value", columns["min"])
    start, step = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1))
    return pd.DataFrame({"value": start + step * np.arange(len(rows)), **columns})


def _dbf_beside(path: Path) -> Path | None:
    names = (stem + end for stem in (path.name, path.stem) for end in (".vat.dbf", ".VAT.DBF"))
    return next((file for name in names if (file := path.parent / name).is_file()), None)


def _dbf_table(file: Path) -> pd.DataFrame:
    try:
        return pyogrio.read_dataframe(file, read_geometry=False).rename(columns=str.lower)
    except (DataSourceError, DataLayerError, UnicodeError):
        raise InputError(
            f"The attribute table {file.name} cannot be read. Copy it again; or move it away, "
            "and if the raster holds classes, say so with categorical= (--categorical)."
        ) from None


def _of_table(table: pd.DataFrame, source: str, *, sure: bool) -> Legend | None:
    if "value" not in table or table.empty:
        return None
    codes = pd.to_numeric(table["value"], errors="coerce")
    if (codes % 1 != 0).any():
        return None
    table = table.set_axis(codes.astype(int))
    columns = [_words(table[name]) for name in table if table[name].dtype.kind == "O"]
    # A column that repeats a few words groups the values, and does not name them.
    columns = [each for each in columns if each.nunique() > len(each) // 10]
    # Unless one is marked as the names, the column that tells the most classes apart has them.
    names = max(columns, key=lambda each: (each.name == "name", each.nunique()), default=None)
    if names is None:
        return Legend(source, tuple(table.index), sure=sure)
    numbered = sum(re.match(rf"{code}\b", name) is not None for code, name in names.items())
    if numbered > _MOST_UNNAMED and np.ptp(names.index) < 3 * numbered:
        return None  # As in "37% tree cover".
    return Legend(source, tuple(names.index), names.to_dict())


def _words(column: pd.Series) -> pd.Series:
    """The entries that can be names: not empty, numbers or colours."""
    texts = column.dropna().astype(str).str.strip()
    return texts[~texts.str.fullmatch(r"[-+\d.,\s]*|#[0-9a-fA-F]{6,8}")]
