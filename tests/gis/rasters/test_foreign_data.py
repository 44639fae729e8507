"""Rasters keep their CRS where QGIS has pointed PROJ and GDAL at the data of another version."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from made_files import raster
from rasterio.env import PROJDataFinder

import autologistic as al


@pytest.mark.parametrize("variable", ["PROJ_LIB", "PROJ_DATA"])
def test_the_bundled_data_are_used(tmp_path, monkeypatch, variable):
    if not (own := PROJDataFinder().search_wheel()):
        pytest.skip("This rasterio has no PROJ data of its own.")
    file = raster(tmp_path / "t.tif", np.ones((3, 4)), crs="EPSG:3035")
    with closing(sqlite3.connect(shutil.copy(Path(own) / "proj.db", tmp_path))) as database:
        database.execute("UPDATE metadata SET value = 0 WHERE key LIKE '%VERSION.MINOR'")
        database.commit()
    monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.setenv("GDAL_DATA", str(tmp_path))
    assert al.read(file).crs == 3035
    assert os.environ[variable] == str(tmp_path)
