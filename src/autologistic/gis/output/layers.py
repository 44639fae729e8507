"""A table of results as a layer, in the format that the file's ending names."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from io import BytesIO
from itertools import chain
from pathlib import Path
from xml.etree.ElementTree import Element

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from autologistic.arrays import Floats
from autologistic.drafts import together
from autologistic.errors import InputError, listing, unknown, warn
from autologistic.gis import coordinates
from autologistic.gis.output import qml
from autologistic.gis.output.atomic import check_target, write_bytes, write_text
from autologistic.gis.output.geopackage import layer_name, write_geopackage
from autologistic.gis.output.geotiff import write_geotiff
from autologistic.gis.output.scales import Scale
from autologistic.gis.output.tables import write_table
from autologistic.gis.sites import Sites
from autologistic.notes import UNTRUSTED, caution
from autologistic.text import FilePath

_RASTERS, _TABLES = (".tif", ".tiff"), (".csv", ".xlsx")
_PLAIN_VECTORS = (".geojson", ".fgb", ".parquet")
_FORMATS = (".gpkg", *_RASTERS, *_TABLES, *_PLAIN_VECTORS)


def write_layer(
    area: Sites,
    table: pd.DataFrame,
    path: FilePath,
    *,
    styles: Mapping[str, str | Scale] | None = None,
    layer: str | None = None,
    description: str = "",
) -> Path:
    """Write one row for each site, with the area's ids and geometry.

    Parameters
    ----------
    area : StudyArea
        The sites. None of the files that it was read from is ever replaced.
    table : pandas.DataFrame
        The columns to write, in the area's order.
    path : str or Path
        Ends in ``.gpkg``, ``.tif``, ``.csv``, ``.xlsx``, ``.geojson``, ``.fgb`` or ``.parquet``.
    styles : mapping of str to str, optional
        The columns to colour, each with its kind: "probability", "presence", "change",
        "residual", "error", "novelty" or "value". The layer opens in QGIS with the first.
    layer : str, optional
        The layer's name in a GeoPackage; by default the file's.
    description : str
        Kept in the metadata of a GeoPackage or GeoTIFF.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> import tempfile
    >>> import autologistic as al
    >>> area = al.read(pd.DataFrame({"row": [0, 0, 1, 1], "col": [0, 1, 0, 1]}))
    >>> table = pd.DataFrame({"p": [0.1, 0.4, 0.6, 0.9]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_layer(area, table, f"{folder}/p.gpkg", styles={"p": "probability"}).name
    'p.gpkg'
    """
    return write_styled(area, table, path, styles, layer, description)


def write_styled(
    area: Sites,
    table: pd.DataFrame,
    path: FilePath,
    styles: Mapping[str, str | Scale] | None,
    layer: str | None,
    description: str,
    temporal: Element | None = None,
) -> Path:
    """`write_layer`. Each style also gets the element that says how the layer changes in time."""
    target = check_target(path, area.sources)
    ending = target.suffix.lower()
    if ending not in _FORMATS:
        raise InputError(
            f"Cannot tell how to write '{target.name}'. End its name in one of {listing(_FORMATS)}."
        )
    table = _aligned(area, table)
    scales = {name: _scale(table, name, kind) for name, kind in (styles or {}).items()}
    if ending in _TABLES:
        rows = _with_ids(area, table, located=True)
        return write_table(rows, target, protect=area.sources, types=True)
    with together():
        if ending in _RASTERS:
            _write_raster(area, table, target, scales, description, temporal)
        else:
            name = layer or layer_name(target)
            _write_vector(area, table, target, scales, name, description, temporal)
    return target


def write_marked(
    area: Sites,
    table: pd.DataFrame,
    path: FilePath,
    styles: Mapping[str, str | Scale],
    layer: str | None,
    description: str,
    trusted: bool,
) -> Path:
    """`write_layer`, with a column and a description that warn of an untrusted result."""
    if not trusted:
        table, description = table.assign(trusted=0), f"{UNTRUSTED}. {description}"
    return write_layer(area, table, path, styles=styles, layer=layer, description=description)


def is_raster_file(path: FilePath) -> bool:
    return Path(path).suffix.lower() in _RASTERS


def write_in_parts(
    parts: Iterable[tuple[Sites, pd.DataFrame]],
    path: FilePath,
    styles: Mapping[str, Scale],
    description: Callable[[], str],
) -> Path:
    """A GeoTIFF from bands of rows of one grid. `styles` are for the tables' first columns."""
    parts = iter(parts)
    area, table = first = next(parts)
    target = check_target(path, area.sources)
    known = {
        n: qml.raster_style(table.columns.get_loc(n) + 1, s)
        for n, s in styles.items()
        if n in table
    }
    with together():
        write_geotiff(chain([first], parts), target, description)
        _write_styles(area, target, known)
    return target


def _aligned(area: Sites, table: pd.DataFrame) -> pd.DataFrame:
    ids = area.frame.index
    if len(table) != len(ids):
        raise InputError(f"The table has {len(table):,} rows, and the area {len(ids):,} sites.")
    if not table.index.equals(ids) and not isinstance(table.index, pd.RangeIndex):
        if not ids.isin(table.index).all():
            raise InputError(f"The table has no row for {listing(ids[~ids.isin(table.index)])}.")
        table = table.loc[ids]
    return table.reset_index(drop=True).rename(columns=str)


def _numbers(table: pd.DataFrame, name: str) -> Floats:
    if name not in table.columns:
        raise unknown("column to style", name, table.columns)
    return table[name].to_numpy(dtype=float, na_value=np.nan)


def _scale(table: pd.DataFrame, name: str, kind: str | Scale) -> Scale:
    values = _numbers(table, name)
    return kind if isinstance(kind, Scale) else Scale.covering(kind, values)


def _with_ids(area: Sites, table: pd.DataFrame, located: bool = False) -> pd.DataFrame:
    """Put the ids first, and for cells and points in a plain table, where they are."""
    ids = area.frame.index
    leading = ids.to_frame(index=False)
    leading.columns = [str("id" if name is None else name) for name in ids.names]
    if located and area._kind in ("grid cells", "points"):
        leading = pd.concat([leading, pd.DataFrame(area.centroids(), columns=["x", "y"])], axis=1)
    taken, names = {name.lower() for name in table.columns} | {"geometry"}, []
    for name in leading.columns:
        while name.lower() in taken:
            name = f"site_{name}"
        taken.add(name.lower())
        names.append(name)
    return pd.concat([leading.set_axis(names, axis=1), table], axis=1)


def _write_raster(
    area: Sites,
    table: pd.DataFrame,
    path: Path,
    scales: dict[str, Scale],
    description: str,
    temporal: Element | None,
) -> None:
    # The bands of a series keep the order of their times.
    bands = list(dict.fromkeys([*(scales if temporal is None else ()), *table.columns]))
    styles = {
        name: qml.raster_style(bands.index(name) + 1, scales[name], temporal) for name in scales
    }
    write_geotiff([(area, table[bands])], path, lambda: description)
    _write_styles(area, path, styles)


def _write_vector(
    area: Sites,
    table: pd.DataFrame,
    path: Path,
    scales: dict[str, Scale],
    layer: str,
    description: str,
    temporal: Element | None,
) -> None:
    presences = {name: "Int16" for name, scale in scales.items() if scale.classes}
    features = _features(area, table.astype(presences), path)
    points = area._kind == "points"
    styles = {
        name: qml.vector_style(name, scale, _numbers(table, name), points=points, temporal=temporal)
        for name, scale in scales.items()
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        if path.suffix.lower() == ".gpkg":
            write_geopackage(features, path, layer, styles, description)
        else:
            write_bytes(_encoded(features, path), path)
            _write_styles(area, path, styles)


def _encoded(features: gpd.GeoDataFrame, path: Path) -> memoryview:
    """The file's bytes. Writing to a full disk, GDAL would cut it short without an error."""
    ending, file = path.suffix.lower(), BytesIO()
    options = {"layer": path.stem, "index": False, "engine": "pyogrio"}
    if ending == ".parquet":
        features.to_parquet(file, index=False)
    elif ending == ".fgb":
        # Its spatial index would reorder the rows.
        features.to_file(file, driver="FlatGeobuf", SPATIAL_INDEX="NO", **options)
    else:
        features = features if features.crs is None else _in_degrees(features)
        features.to_file(file, driver="GeoJSON", **options)
    return file.getbuffer()


def _in_degrees(features: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """GeoJSON is longitude and latitude by definition, with shapes split at the date line."""
    shapes = features.geometry.to_crs(coordinates.LONLAT).to_numpy().copy()
    west, _, east, _ = shapely.bounds(shapes).T
    with np.errstate(invalid="ignore"):
        odd = (west < -180) | (east > 180) | (east - west > 180) | np.isinf(west)
    own = features.geometry.to_numpy()[odd]
    shapes[odd] = coordinates.move_shapes(own, features.crs, coordinates.LONLAT)
    return features.set_geometry(gpd.GeoSeries(shapes, features.index, coordinates.LONLAT))


def _features(area: Sites, table: pd.DataFrame, path: Path) -> gpd.GeoDataFrame:
    if area.geometry is not None:
        shapes = area.geometry.to_numpy()
    elif area.grid is not None:
        shapes = area.grid.boxes()
    else:
        raise InputError(
            f"Cannot write '{path.name}': the sites have no geometry. "
            "Write .csv, and join it to your layer by id."
        )
    return gpd.GeoDataFrame(_with_ids(area, table), geometry=shapes, crs=area.crs)


def style_files(path: Path, columns: Iterable[str]) -> list[Path]:
    """The .qml of each styled column. QGIS loads the first, which is named as the layer is."""
    if path.suffix.lower() not in (*_RASTERS, *_PLAIN_VECTORS):
        return []
    endings = [
        "." + re.sub(r"\W+", "_", name) + ".qml" if number else ".qml"
        for number, name in enumerate(columns)
    ]
    return [path.with_name(path.stem + ending) for ending in endings]


def _write_styles(area: Sites, path: Path, styles: dict[str, str]) -> None:
    """Layers that differ only in their endings, as map.tif and map.fgb do, share these files."""
    is_raster = path.suffix.lower() in _RASTERS
    alike = _namesakes(path, _RASTERS if is_raster else _PLAIN_VECTORS)
    unlike = _namesakes(path, _PLAIN_VECTORS if is_raster else _RASTERS)
    restyled = []
    for file, style in zip(style_files(path, styles), styles.values(), strict=True):
        if check_target(file, area.sources).exists():
            old = file.read_text(encoding="utf-8", errors="replace")
            if qml.SIGNATURE not in old:
                text = f"'{file}' is a style of your own, and was kept. Delete it to get ours."
                warn([caution("style-kept", text)])
                continue
            if alike and qml.redraws(style, old):
                restyled.append(file.name)
            if unlike:
                style = qml.merged(style, old)
        write_text(style, file)
    if restyled:
        text = (
            f"'{path.name}' and {listing(alike)} share {listing(restyled)}, whose colours are now "
            f"those of '{path.name}'. To keep both styles, write the layers under different names."
        )
        warn([caution("style-shared", text)])


def _namesakes(path: Path, endings: Iterable[str]) -> list[str]:
    """The other files that have the name of `path`, and one of the endings."""
    others = [ending for ending in endings if ending != path.suffix.lower()]
    spellings = ((path.with_suffix(each), path.with_suffix(each.upper())) for each in others)
    return [found[0].name for both in spellings if (found := list(filter(Path.exists, both)))]
