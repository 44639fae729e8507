"""Layers and tables hold what was given, and writing them never costs a file."""

import csv
import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import drawn_areas
import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import rasterio

import autologistic as al
from autologistic.gis import read
from autologistic.gis.output import atomic_path, check_writable, write_layer, write_table

STYLES = {"probability": "probability"}
TEXTS = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", " =A1", 'a,"b"\nc', "Doña Ana", "007", "-12"]


@pytest.fixture(scope="module")
def area():
    return drawn_areas.polygons(30)


def results(area):
    values = np.linspace(0, 1, area.n_sites)
    return pd.DataFrame({"error": np.where(values > 0.9, np.nan, 0.01), "probability": values})


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "map.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_draft_can_be_filled_by_another_writer_and_read_at_once(tmp_path, area):
    with atomic_path(tmp_path / "map.gpkg") as draft:
        for layer in ("now", "later"):
            write_layer(area, results(area), draft, layer=layer)
        assert {"now", "later"} <= set(pyogrio.list_layers(draft)[:, 0])
    assert [path.name for path in tmp_path.iterdir()] == ["map.gpkg"]


def test_edits_in_a_geopackage_s_journal_are_kept(tmp_path, area):
    path = write_layer(area, results(area), tmp_path / "map.gpkg")
    with closing(sqlite3.connect(path)) as qgis:
        qgis.executescript("PRAGMA journal_mode = WAL; CREATE TABLE mine AS SELECT 7")
        write_layer(area, results(area), path, layer="more")
        assert list(tmp_path.iterdir()) == [path]
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT * FROM mine").fetchall() == [(7,)]


def test_a_new_file_has_the_usual_permissions(tmp_path):
    (tmp_path / "plain").write_text("")
    with atomic_path(tmp_path / "new" / "file") as draft:
        draft.write_text("")
    assert (tmp_path / "new" / "file").stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize("alias", ["in.gpkg", "missing/../in.gpkg", "link/in.gpkg", "hard.gpkg"])
def test_an_input_is_never_replaced_under_any_name(tmp_path, area, alias):
    source = write_layer(area, area.frame, tmp_path / "in.gpkg")
    (tmp_path / "link").symlink_to(tmp_path)
    (tmp_path / "hard.gpkg").hardlink_to(source)
    before = source.read_bytes()
    with pytest.raises(al.InputError, match="is an input"):
        write_layer(read(source), results(area), tmp_path / alias)
    assert source.read_bytes() == before


def test_places_that_cannot_be_written_are_explained(tmp_path, area):
    (tmp_path / "file").write_text("")
    (tmp_path / "notes.gpkg").write_text("not a database")
    for name, message in [
        ("file/map.gpkg", "Cannot write"),
        ("", "is a folder"),
        ("map.shp", "End its name"),
        ("map.tif", "not the cells of a grid"),
        ("notes.gpkg", "cannot be opened as a GeoPackage"),
    ]:
        with pytest.raises(al.InputError, match=message):
            write_layer(area, results(area), tmp_path / name)
    with pytest.raises(al.InputError, match="no geometry"):
        write_layer(drawn_areas.bare(), results(drawn_areas.bare()), tmp_path / "map.gpkg")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "notes.gpkg"]


@pytest.mark.parametrize("ending", [".gpkg", ".fgb", ".geojson", ".parquet"])
def test_vectors_keep_ids_order_values_and_shapes(tmp_path, area, ending):
    table = results(area).set_axis(area.frame.index)
    path = write_layer(area, table.iloc[::-1], tmp_path / f"map{ending}", styles=STYLES)
    back = gpd.read_parquet(path) if ending == ".parquet" else gpd.read_file(path, layer=0)
    assert back["code"].tolist() == area.frame.index.tolist()
    np.testing.assert_allclose(back[table.columns], table)
    assert back.to_crs(area.crs).geom_equals_exact(area.geometry, 0.01, align=False).all()


def test_columns_named_like_a_geopackages_own_survive(tmp_path, area):
    table = pd.DataFrame({"fid": 7, "geom": "a", "CODE": np.arange(30) / 2})
    back = gpd.read_file(write_layer(area, table, tmp_path / "map.gpkg"), layer=0)
    assert back["site_code"].tolist() == area.frame.index.tolist()
    assert back[table.columns].to_numpy().tolist() == table.to_numpy().tolist()


def test_rewriting_a_layer_keeps_the_other_layers_and_their_styles(tmp_path, area):
    path = tmp_path / "maps.gpkg"
    for layer, factor in [("now", 1), ("later", 1), ("now", 0.5)]:
        write_layer(area, results(area) * factor, path, layer=layer, styles=STYLES)
    assert set(pyogrio.list_layers(path)[:, 0]) == {"now", "later", "layer_styles"}
    assert [gpd.read_file(path, layer=name).probability.max() for name in ("now", "later")] == [
        0.5,
        1,
    ]
    with closing(sqlite3.connect(path)) as database:
        rows = database.execute("SELECT f_table_name, useAsDefault FROM layer_styles").fetchall()
    assert sorted(rows) == [("later", 1), ("now", 1)]


def test_geotiff_is_cloud_optimised_and_lies_on_the_input_grid(tmp_path):
    grid = drawn_areas.raster(tmp_path, shape=(40, 1100))
    table = pd.DataFrame({"other": 1.0, "temp": grid.frame["temp"]})
    path = write_layer(grid, table, tmp_path / "map.tif", styles={"temp": "change"})
    with rasterio.open(path) as written, rasterio.open(tmp_path / "input.tif") as given:
        assert written.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and written.overviews(1)
        assert (written.transform, written.crs) == (given.transform, given.crs)
        assert written.descriptions == ("temp", "other")
        np.testing.assert_array_equal(written.read(1), given.read(1))


def test_a_style_that_the_user_saved_is_kept_and_ours_is_renewed(tmp_path):
    grid, style = drawn_areas.raster(tmp_path), tmp_path / "map.qml"
    write_layer(grid, results(grid), tmp_path / "map.tif", styles=STYLES)
    first = style.read_text()
    write_layer(grid, results(grid), tmp_path / "map.tif", styles={"error": "error"})
    assert style.read_text() != first
    style.write_text("<qgis/>")
    with pytest.warns(al.AutologisticWarning, match="map.qml"):
        write_layer(grid, results(grid), tmp_path / "map.tif", styles=STYLES)
    assert style.read_text() == "<qgis/>"


def test_csv_cells_cannot_be_formulas_and_numbers_stay_numbers(tmp_path):
    table = pd.DataFrame({"=name": TEXTS, "value": [-0.1 / 3] * 8 + [np.nan]})
    path = write_table(table, tmp_path / "table.csv")
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
    assert header == ["'=name", "value"]
    assert [row[0] for row in rows] == ["'" + text for text in TEXTS[:5]] + TEXTS[5:]
    assert [row[1] for row in rows] == [-0.1 / 3] * 8 + [""]


def test_xlsx_cells_hold_the_text_unchanged(tmp_path):
    path = write_table(pd.DataFrame({"=name": TEXTS}), tmp_path / "table.xlsx")
    cells = openpyxl.load_workbook(path).active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(t, "s") for t in ["=name", *TEXTS]]


@pytest.mark.parametrize(
    "name", ["(draft).gpkg", "gpkg.gpkg", "now!/a.gpkg", "a!b;c.fgb", "(a).geojson"]
)
def test_any_file_name_can_be_written(area, tmp_path, name):
    path = write_layer(area, results(area), tmp_path / name, styles=STYLES)
    assert read(path).n_sites == area.n_sites


def test_a_layer_name_that_gdal_refuses(area, tmp_path):
    with pytest.raises(al.InputError, match="Begin it with a letter"):
        write_layer(area, results(area), tmp_path / "a.gpkg", layer="(draft)")


def test_a_layer_is_replaced_whatever_its_case(area, tmp_path):
    for layer in ("today", "Today"):
        write_layer(area, results(area), tmp_path / "a.gpkg", styles=STYLES, layer=layer)
    assert sorted(pyogrio.list_layers(tmp_path / "a.gpkg")[:, 0]) == ["Today", "layer_styles"]


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    check_writable(tmp_path / "yet" / "to come")
    assert not list(tmp_path.iterdir())
    tries = []

    def denied(path, *_):
        tries.append(path)
        assert len(tries) < 5
        raise PermissionError(13, "Access is denied")

    # On Windows, tempfile takes this error for a name that is in use, and tries another.
    monkeypatch.setattr(
        tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt", "mkdir": denied})
    )
    monkeypatch.setattr(os, "mkdir", denied)
    with pytest.raises(al.InputError, match="Access is denied"):
        check_writable(tmp_path)
    with pytest.raises(al.InputError, match="Access is denied"), atomic_path(tmp_path / "a.txt"):
        pass


def test_a_draft_is_not_in_a_private_folder(tmp_path):
    (usual := tmp_path / "usual").mkdir()
    with atomic_path(tmp_path / "a.txt") as draft:
        draft.write_text("shared")
        assert draft.parent.stat().st_mode == usual.stat().st_mode


def test_locked_overviews_leave_the_old_raster(tmp_path, monkeypatch):
    cells = drawn_areas.raster(tmp_path)
    path = write_layer(cells, results(cells), tmp_path / "out.tif")
    before, unlink = path.read_bytes(), Path.unlink

    def locked(self, **options):
        if self.suffix == ".ovr":
            raise PermissionError(13, "It is being used by another process")
        unlink(self, **options)

    monkeypatch.setattr(Path, "unlink", locked)
    with pytest.raises(al.InputError, match=r"out.tif.ovr.*Close the layer"):
        write_layer(cells, results(cells) / 2, path)
    assert path.read_bytes() == before


def test_a_range_change_is_styled_by_its_classes(area, tmp_path):
    table = pd.DataFrame({"range_change": np.arange(area.n_sites) % 4.0})
    write_layer(area, table, tmp_path / "change.fgb", styles={"range_change": "transition"})
    style = (tmp_path / "change.qml").read_text(encoding="utf-8")
    assert "categorizedSymbol" in style
    assert 'value="1" label="Lost"' in style and 'value="3" label="Gained"' in style


def test_a_crs_that_geotiff_cannot_express_is_kept_beside_it(tmp_path):
    pole = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +datum=WGS84"
    rotated = drawn_areas.raster(tmp_path, crs=pole, corner=(-5, 5), cell=0.1)
    path = write_layer(rotated, results(rotated), tmp_path / "map.tif")
    with rasterio.open(path) as written, rasterio.open(tmp_path / "input.tif") as given:
        assert given.crs is not None and written.crs == given.crs
    plain = drawn_areas.raster(tmp_path)
    write_layer(plain, results(plain), path)
    assert not (tmp_path / "map.tif.aux.xml").exists()


@pytest.mark.filterwarnings("error::autologistic.errors.AutologisticWarning")
@pytest.mark.parametrize("endings", [(".tif", ".geojson", ".fgb"), (".fgb", ".tif", ".tif")])
def test_a_raster_and_a_vector_layer_of_one_name_both_keep_their_style(tmp_path, endings):
    def parts(folder):
        root = ElementTree.parse(tmp_path / folder / "map.qml").getroot()
        return {ElementTree.tostring(part).strip() for part in root}

    grid = drawn_areas.raster(tmp_path)
    for ending in endings:
        for folder in ("shared", ending):
            write_layer(grid, results(grid), tmp_path / folder / f"map{ending}", styles=STYLES)
    assert parts("shared") == parts(".tif") | parts(".fgb")


def test_a_layer_that_takes_another_s_style_says_so(tmp_path, area):
    write_layer(area, results(area), tmp_path / "map.fgb", styles=STYLES)
    with pytest.warns(al.AutologisticWarning, match="'map.geojson' and 'map.fgb' share 'map.qml'"):
        write_layer(area, results(area), tmp_path / "map.geojson", styles={"error": "error"})


def test_a_csvt_holds_only_types_that_qgis_3_22_knows(tmp_path):
    numbers = {"small": 1 - 2**31, "large": 2**31, "huge": 2**53 + 1}
    table = pd.DataFrame({"code": ["00001"], **numbers, "empty": pd.array([None], "Int64")})
    path = write_table(table, tmp_path / "table.csv", types=True)
    types = path.with_suffix(".csvt").read_text()
    assert types == '"String","Integer","Real","String","Integer"\n'
    back = pyogrio.read_dataframe(path).iloc[0]
    assert back["code"] == "00001" and {name: int(back[name]) for name in numbers} == numbers
