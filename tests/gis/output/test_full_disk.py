"""Wherever the disk fills up, a writer says so, and leaves the old files as they were."""

import errno
import os
import sqlite3
from contextlib import closing
from itertools import product

import drawn_areas
import geopandas
import numpy as np
import pandas as pd
import pytest
from full_disk import contents, files_cut_at

import autologistic as al
from autologistic.api.archive import write_archive
from autologistic.gis.output import atomic_path, write_layer
from autologistic.gis.output.atomic import write_text

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
LAYERS = [".tif", ".fgb", ".geojson", ".parquet", ".gpkg", ".csv", ".xlsx"]


@pytest.fixture(scope="module")
def area(tmp_path_factory):
    return drawn_areas.raster(tmp_path_factory.mktemp("input"))


def write(area, path, seed):
    """Each seed gives other contents, and other styles."""
    values = np.random.default_rng(seed).normal(0, 10**seed, area.n_sites)
    if path.suffix in LAYERS:
        table = pd.DataFrame({"a": values, "b": values.round().astype(int if seed else float)})
        write_layer(area, table, path, styles={"a": "value", "b": "change"})
    elif path.suffix in (".gal", ".gwt"):
        al.Neighborhood.from_grid((9, 9 + seed)).to_file(path)
    elif path.suffix == ".alfit":
        write_archive(path, {}, {"values": values})
    else:
        write_text(str(values), path)


def assert_refused(action, size, path):
    before = contents(path.parent)
    with pytest.raises(al.InputError) as caught, files_cut_at(size):
        action()
    message = str(caught.value)
    assert message.startswith(f"Cannot write '{path.with_suffix('')}.")
    assert ".writing" not in message and "delete" not in message and "\n" not in message
    assert contents(path.parent) == before, size


@pytest.mark.parametrize("ending", [*LAYERS, ".gal", ".gwt", ".alfit", ".json"])
def test_a_cut_file_never_replaces_a_whole_one(area, tmp_path, ending):
    trial, path = (tmp_path / folder / f"map{ending}" for folder in ("trial", "out"))
    write(area, path, 0)
    write(area, trial, 1)
    # A workbook holds the time, whose compressed length varies.
    whole = max(map(len, contents(trial.parent).values())) - 8 * (ending == ".xlsx")
    for size in {*range(0, whole, whole // 16), whole - 100, whole - 1}:
        assert_refused(lambda: write(area, path, 1), size, path)


@pytest.mark.parametrize("others", [0, 1, 2])
def test_a_layer_joins_a_geopackage_whole_or_not_at_all(area, tmp_path, others):
    def add(path, layer):
        write_layer(area, area.frame, path, layer=layer)

    def parts(path):
        with closing(sqlite3.connect(path)) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            return sorted(database.execute("SELECT name FROM sqlite_master"))

    trial, path = (tmp_path / folder / "map.gpkg" for folder in ("trial", "out"))
    path.parent.mkdir()
    for layer, file in product("ac"[:others], (trial, path)):
        add(file, layer)
    add(trial, "b")
    for size in range(path.stat().st_size if others else 0, trial.stat().st_size, 4096):
        assert_refused(lambda: add(path, "b"), size, path)
    with files_cut_at(trial.stat().st_size):
        add(path, "b")
    assert parts(path) == parts(trial)


def test_a_geopackage_without_gdal_s_own_table_takes_a_layer(area, tmp_path):
    shapes = geopandas.GeoSeries(area.grid.boxes(), crs=area.crs)
    shapes.to_file(path := tmp_path / "a.gpkg", dataset_options={"ADD_GPKG_OGR_CONTENTS": "NO"})
    write_layer(area, area.frame, path, layer='Bob\'s "best" map')
    assert len(geopandas.read_file(path, layer='Bob\'s "best" map')) == area.n_sites


def test_a_raster_with_overviews_is_not_cut(tmp_path, monkeypatch):
    wide, path = drawn_areas.raster(tmp_path, shape=(4, 1100)), tmp_path / "map.tif"
    monkeypatch.setenv("CPL_TMPDIR", str(tmp_path))
    write(wide, path, 0)
    whole = path.stat().st_size
    for size in range(0, whole, whole // 5):
        assert_refused(lambda: write(wide, path, 0), size, path)


@pytest.mark.parametrize("ending", [".tif", ".fgb", ".csv"])
def test_a_layer_stays_if_the_files_beside_it_cannot_be_written(
    area, tmp_path, monkeypatch, ending
):
    write(area, path := tmp_path / f"map{ending}", 0)
    before, synced = contents(tmp_path), []

    def full_after_one_file(descriptor):
        if synced:
            raise OSError(errno.ENOSPC, "No space left on device")
        synced.append(descriptor)

    monkeypatch.setattr(os, "fsync", full_after_one_file)
    with pytest.raises(al.InputError, match=r"map.(qml|csvt)': No space .* Free some space"):
        write(area, path, 1)
    assert contents(tmp_path) == before


def test_a_writer_inside_atomic_path_names_the_user_s_file(area, tmp_path):
    def nested():
        with atomic_path(tmp_path / "map.gal") as draft:
            area.graph.to_file(draft)

    assert_refused(nested, 10, tmp_path / "map.gal")
