"""Files from the command line, opened in QGIS without the plug-in."""

from pathlib import Path

from driving import colors, column, command_line, opened
from osgeo import osr
from qgis.core import QgsVectorLayer


def test_delimited_text_keeps_the_zeros_of_ids(land, reference):
    address = (reference / "fitted.csv").as_uri() + "?type=csv&geomType=none"
    table = QgsVectorLayer(address, "table", "delimitedtext")
    assert column(table, "code") == column(land.sites, "code")


def test_one_style_file_serves_two_layers_made_under_the_proj_of_qgis(land, reference, tmp_path):
    proj = next(each for each in osr.GetPROJSearchPaths() if Path(each, "proj.db").exists())
    temp, common = f"temp={land.temp}", ("--interval", 0, "--out")
    command_line("predict", reference, temp, *common, tmp_path / "map.tif", PROJ_LIB=proj)
    places = (land.sites, "--covariate", temp)
    command_line("predict", reference, *places, *common, tmp_path / "map.fgb", PROJ_DATA=proj)
    raster, vector = opened(tmp_path / "map.tif"), opened(tmp_path / "map.fgb")
    assert (raster.renderer().type(), raster.crs().authid()) == (
        "singlebandpseudocolor",
        "EPSG:4326",
    )
    assert vector.renderer().classAttribute() == "probability"
    assert len(colors(raster)) > 3 and len(colors(vector)) > 3
