"""The program gets what QGIS shows, and not just the file behind it."""

import random

import pytest
from driving import Log, column, opened, record, run
from landscape import COLUMNS, SITES
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
)

from autologistic_qgis import exporting


def copied(layer, folder):
    context = QgsProcessingContext()
    source = QgsProcessingFeatureSource(layer, context)
    return QgsVectorLayer(exporting.features_file(source, folder, context, Log()))


def raster_file(layer, folder):
    return exporting.raster_file(layer, folder, QgsProcessingContext(), Log())


def test_a_selection_within_a_filter_with_unsaved_edits(land):
    layer = opened(f"{land.sites}|layername=squares|subset=row < 3", "south")
    layer.selectByExpression("row > 0")
    layer.startEditing()
    layer.changeAttributeValue(COLUMNS + 1, layer.fields().indexOf("code"), "edited")
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), selectedFeaturesOnly=True)
    found = run("neighborhood", INPUT=selected, ID="code", NEIGHBORS="queen")
    layer.rollBack()
    # Two rows of squares: along each, between them, and two diagonals for each pair of columns.
    assert found["LINK_COUNT"] == 2 * (COLUMNS - 1) + COLUMNS + 2 * (COLUMNS - 1)
    assert "edited" in column(found["EDGE_SITES"], "id") and found["ISLANDS"] is None


def test_a_memory_layer_with_a_virtual_field_counts_and_classes(land, project):
    import processing

    values = {"INPUT": str(land.sites), "OUTPUT": "memory:"}
    points = project.addMapLayer(processing.run("native:centroids", values)["OUTPUT"])
    count = points.fields().field("wren")
    count.setName("pairs")
    points.addExpressionField("wren * (1 + row)", count)
    picks = {"FIELDS": ["tree cover"], "CLASS_FIELDS": ["soil"], "SHAPE": "optimum"}
    found = run("fit", INPUT=points, RESPONSE="pairs", COUNTS=True, **picks, METHOD="exact", SEED=1)
    fit = record(found["OUT"])
    assert fit["formula"] == "pairs > 0 ~ `tree cover` + I(`tree cover`**2) + soil"
    assert fit["n_sites"] == SITES and sum("soil" in name for name in fit["params"]) == 2


def test_a_table_with_coordinates_and_no_shapes(tmp_path):
    lines = [f"{14 + col / 10},{50 + row / 10}" for row in range(3) for col in range(4)]
    (tmp_path / "cells.csv").write_text("\n".join(["lon,lat", *lines]))
    found = run("neighborhood", INPUT=opened(tmp_path / "cells.csv"))
    assert found["LINK_COUNT"] == 3 * 3 + 2 * 4


def test_a_table_of_visits_adds_detection(land, project):
    fields = "field=square:string&field=seen:int&field=wind:double"
    visits, rng = QgsVectorLayer(f"None?{fields}", "visits", "memory"), random.Random(3)
    for code, wren in [*zip(column(land.sites, "code"), column(land.sites, "wren"))] * 4:
        feature, wind = QgsFeature(visits.fields()), rng.random()
        feature.setAttributes([code, int(wren and rng.random() > 0.6 * wind), wind])
        visits.dataProvider().addFeature(feature)
    values = {"VISITS": project.addMapLayer(visits), "OUTCOME": "seen", "SITE": "square"}
    values |= {"DETECTION_FIELDS": ["wind"], "SEED": 1, "EXTRA": "--fixed eta=0"}
    fit = record(run("fit", INPUT=land.sites, ID="code", **values)["OUT"])
    assert fit["formula"] == "seen ~ 1" and fit["params"]["detect[wind]"] < 0


def test_invalid_shapes_and_a_field_called_fid_are_copied_as_they_are(tmp_path):
    layer = QgsVectorLayer("Polygon?crs=EPSG:3035&field=fid:string&field=geom:int", "a/b", "memory")
    bow_tie = QgsGeometry.fromWkt("POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))")
    for fid in ("07", "07", "01"):
        feature = QgsFeature(layer.fields())
        feature.setAttributes([fid, 1])
        feature.setGeometry(bow_tie)
        layer.dataProvider().addFeature(feature)
    copy = copied(layer, tmp_path)
    assert column(copy, "fid") == ["07", "07", "01"] and copy.crs().authid() == "EPSG:3035"
    assert all(each.geometry().asWkt() == bow_tie.asWkt() for each in copy.getFeatures())


def test_a_raster_goes_by_its_own_file_unless_qgis_knows_more(land, tmp_path):
    path = land.raster("wc2.1_bio_1", lambda row, col: col)
    layer = opened(path, "Mean temp (°C)")
    assert raster_file(layer, tmp_path) == path.as_posix()
    assert exporting.covariate_name(layer) == "Mean_temp_C"
    assert exporting.covariate_name(QgsRasterLayer(str(path), "wc2")) == "wc2.1_bio_1"
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 9)])
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:4258"))
    copy = gdal.Open(raster_file(layer, tmp_path))
    assert copy.GetRasterBand(1).ComputeRasterMinMax(False) == (10, 49)
    assert copy.GetSpatialRef().GetAuthorityCode(None) == "4258"
    assert copy.GetGeoTransform() == pytest.approx(gdal.Open(str(path)).GetGeoTransform())


def test_a_copied_stack_keeps_the_names_of_its_bands(land, tmp_path):
    path = land.raster("stack", lambda r, c: r, lambda r, c: c, band_names=("bio1", "bio12"))
    layer = opened(path)
    layer.dataProvider().setUserNoDataValue(2, [QgsRasterRange(0, 0)])
    copy = gdal.Open(raster_file(layer, tmp_path))
    assert [copy.GetRasterBand(band).GetDescription() for band in (1, 2)] == ["bio1", "bio12"]


@pytest.mark.parametrize("kind", ["Byte", "Int16"])
def test_a_copy_of_whole_numbers_keeps_their_scale_and_gaps(land, tmp_path, kind):
    plain = str(land.raster("columns", lambda row, col: col))
    path = tmp_path / "packed.tif"
    gdal.Translate(str(path), plain, options=f"-ot {kind} -a_scale 0.5 -a_offset 3 -a_nodata 49")
    layer = opened(path, "unpacked")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 3)])
    copy = gdal.Open(raster_file(layer, tmp_path))
    band = copy.GetRasterBand(1)
    block = layer.dataProvider().block(1, layer.extent(), 50, 30)
    shown = [block.value(0, col) for col in range(50) if not block.isNoData(0, col)]
    assert 40 < len(shown) < 49 and band.GetScale() in (1, None)
    assert band.ComputeRasterMinMax(False) == (min(shown), max(shown))


def test_a_variable_of_a_netcdf_file_goes_by_its_name(land, tmp_path):
    both = land.raster("both", lambda row, col: row, lambda row, col: col)
    gdal.Translate(str(tmp_path / "climate.nc"), str(both), format="netCDF")
    layer = QgsRasterLayer(f'NETCDF:"{tmp_path / "climate.nc"}":Band2', "wet")
    assert raster_file(layer, tmp_path) == f"{tmp_path / 'climate.nc'}:Band2"


def test_an_empty_selection_is_refused(land):
    selected = QgsProcessingFeatureSourceDefinition(opened(land.sites).id(), True)
    with pytest.raises(QgsProcessingException, match="has no features"):
        run("neighborhood", INPUT=selected)
