"""GeoPackages that carry their styles in QGIS's `layer_styles` table."""

import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import geopandas as gpd
from pyogrio.errors import DataLayerError, DataSourceError

from autologistic.drafts import discard, scratch_folder, together, unwritable
from autologistic.errors import InputError
from autologistic.gis.output.atomic import atomic_path

# pyogrio reads a path as an address, and cuts it at these.
_MISREAD = re.compile("[!;]")
# GDAL refuses a layer whose name begins with one of these.
_BAD_START = re.compile(r"""[`~!@#$%^&*()+\-={}|\[\]\\:";'<>?,./]""")
_STYLE_TABLE = """
CREATE TABLE IF NOT EXISTS layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    f_table_catalog TEXT(256), f_table_schema TEXT(256), f_table_name TEXT(256),
    f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))
)"""
_REGISTER = """
INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier, srs_id)
VALUES ('layer_styles', 'attributes', 'layer_styles', 0)"""
_ADD_STYLE = """
INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column,
    styleName, styleQML, styleSLD, useAsDefault, description, owner)
VALUES ('', '', ?, ?, ?, ?, '', ?, ?, '')"""


def layer_name(path: Path) -> str:
    """The file's own name, as far as a layer may have it.

    >>> layer_name(Path("(draft).gpkg")), layer_name(Path("robin (2).gpkg"))
    ('draft', 'robin (2)')
    """
    name = path.stem
    if _BAD_START.match(name):
        name = re.sub(r"[\W_]+", " ", name).strip() or "sites"
    return f"sites {name}" if _is_reserved(name) else name


def _is_reserved(layer: str) -> bool:
    return layer.lower() == "layer_styles" or layer.lower().startswith(("gpkg", "sqlite_"))


@together()
def write_geopackage(
    features: gpd.GeoDataFrame,
    path: Path,
    layer: str,
    styles: Mapping[str, str],
    description: str,
) -> None:
    """Write one layer with its named styles, the first as default. Other layers are kept."""
    if _BAD_START.match(layer):
        raise InputError(f"A layer's name cannot begin as '{layer}' does. Begin it with a letter.")
    if _is_reserved(layer):
        raise InputError(f"GeoPackage keeps the layer name '{layer}' for itself. Choose another.")
    taken = {str(name).lower() for name in features.columns}
    geometry_column = _free_name("geom", taken)
    # A journal left by QGIS belongs to the old file, and would corrupt the new one.
    discard(Path(f"{path}-wal"), Path(f"{path}-shm"))
    with atomic_path(path) as final, _plainly_named(final) as draft, _failures_explained(path):
        if path.exists() and path.stat().st_size:
            _copy_database(path, draft)
        features.to_file(
            draft,
            driver="GPKG",
            layer=layer,
            index=False,
            engine="pyogrio",
            # Older QGIS warns about version 1.4, and nothing here needs it.
            dataset_options={"VERSION": "1.2"},
            layer_options={
                "FID": _free_name("fid", taken),
                "GEOMETRY_NAME": geometry_column,
                "DESCRIPTION": description,
                # Also a layer whose name differs only in case, which SQLite takes for the same.
                "OVERWRITE": "YES",
            },
        )
        with closing(sqlite3.connect(draft)) as database, database:
            _check_whole(database, layer, geometry_column, len(features))
            database.execute(_STYLE_TABLE)
            database.execute(_REGISTER)
            _remove_styles(database, layer, styles)
            for number, (name, style) in enumerate(styles.items()):
                row = (layer, geometry_column, name, style, number == 0, "autologistic")
                database.execute(_ADD_STYLE, row)


@contextmanager
def _plainly_named(draft: Path) -> Iterator[Path]:
    """A path that pyogrio can write, and that becomes `draft`."""
    if not _MISREAD.search(str(draft)):
        yield draft
        return
    with scratch_folder(Path(tempfile.gettempdir())) as folder:
        yield (plain := folder / _MISREAD.sub("_", draft.name))
        shutil.copyfile(plain, draft)


@contextmanager
def _failures_explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (DataLayerError, DataSourceError, sqlite3.DatabaseError) as error:
        # GDAL quotes the whole SQL statement before the reason.
        reason = str(error).rpartition("failed: ")[2].rstrip(". ")
        raise unwritable(path, OSError(reason)) from error


def _check_whole(database: sqlite3.Connection, layer: str, geometry: str, rows: int) -> None:
    """GDAL writes the spatial index and its triggers as it closes, and hides a failure there."""
    table, index = layer.replace('"', '""'), f"rtree_{layer}_{geometry}"
    (stored,) = database.execute(f'SELECT count(*) FROM "{table}"').fetchone()
    parts = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
    needed = {index, f"{index}_insert", f"{index}_delete"}
    # A GeoPackage from another program may lack this table, in which GDAL counts the rows.
    if "gpkg_ogr_contents" in parts:
        needed |= {f"trigger_{event}_feature_count_{layer}" for event in ("insert", "delete")}
    if stored != rows or not needed <= parts:
        raise sqlite3.DatabaseError("only a part of the layer reached the disk")


def _remove_styles(database: sqlite3.Connection, layer: str, styles: Mapping[str, str]) -> None:
    """Drop this layer's earlier styles of ours. The user's stay, though not as the default."""
    database.execute(
        "DELETE FROM layer_styles "
        "WHERE f_table_name = ? COLLATE NOCASE AND description = 'autologistic'",
        [layer],
    )
    if styles:
        database.execute("UPDATE layer_styles SET useAsDefault = 0 WHERE f_table_name = ?", [layer])


def _copy_database(source: Path, copy: Path) -> None:
    with ExitStack() as opened:
        try:
            old = opened.enter_context(closing(sqlite3.connect(source)))
            old.execute("SELECT count(*) FROM gpkg_contents")
        except sqlite3.DatabaseError as error:
            # A full disk says nothing against the old file, so the user must not delete it.
            if error.sqlite_errorname.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                raise
            raise InputError(
                f"'{source}' exists, but cannot be opened as a GeoPackage ({error}). "
                "Close it in other programs, delete it, or choose another name."
            ) from error
        new = opened.enter_context(closing(sqlite3.connect(copy)))
        old.backup(new)
        new.execute("PRAGMA journal_mode = DELETE")


def _free_name(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name
