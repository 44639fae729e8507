"""The zeros that a clip or a warp leaves around the data are flagged, and real zeros are not."""

import geopandas
import numpy as np
import pytest
from made_files import UTM, cell, noted, raster
from scipy import ndimage

import autologistic as al

DOWN, RIGHT = np.mgrid[:40, :40] - 19.5
OUTSIDE = np.hypot(DOWN, RIGHT) > 20
NOISE = np.random.default_rng(3).random((40, 40))
FIELD = ndimage.gaussian_filter(NOISE - 0.5, 4)
FIELD = (FIELD - FIELD.mean()) / FIELD.std()

CLIPPED = {
    "temperature": 12 + FIELD,
    "whole degrees": (12 + FIELD).round().astype("int16"),
    "frost": -9 + FIELD,
    "around freezing": 2 + 3 * FIELD,
    "rough rain": 200 + 700 * NOISE,
    "with a hole": np.where(np.hypot(DOWN, RIGHT) < 6, 0, 12 + FIELD),
}
REAL = {
    "rain in a desert": np.maximum(RIGHT + 4 * FIELD, 0) * 10,
    "an island": np.where(OUTSIDE, 0, (20 - np.hypot(DOWN, RIGHT)) * 30 + 20 * NOISE).round(),
    "cover above a threshold": np.where(RIGHT + FIELD > 0, 10 + 4 * (RIGHT + FIELD), 0).round(),
    "counts": np.random.default_rng(4).poisson(np.exp(2 * FIELD - 1)).astype("int32"),
    "scattered plots": np.where(NOISE < 0.75, 0, 12 + FIELD),
    "a mask": (~OUTSIDE).astype("uint8"),
    "a mask of 0 and 100": (~OUTSIDE * 100).astype("uint8"),
    "classes with the sea as 0": np.where(OUTSIDE, 0, 1 + 16 * NOISE).astype("uint8"),
    "whole degrees around freezing": (4 * FIELD).round(),
}


def flagged(area):
    return [note for note in area.notes if note.code == "zero-fill"]


@pytest.mark.parametrize("name", CLIPPED)
def test_fill_is_flagged(tmp_path, name):
    values = CLIPPED[name] * ~OUTSIDE
    file = raster(tmp_path / "t.tif", values)
    with pytest.warns(al.AutologisticWarning, match=rf"at {(values == 0).sum()} sites.*--nodata 0"):
        al.read(file)
    area = al.read({"t": file}, nodata={"t": 0})
    assert area.n_sites == np.count_nonzero(values) and not area.notes
    assert not al.read(file, nodata=np.nan).notes


@pytest.mark.parametrize("name", REAL)
def test_real_zeros_are_not(tmp_path, name):
    assert (REAL[name][[0, -1]] == 0).any()
    assert not flagged(al.read(raster(tmp_path / "t.tif", REAL[name])))


def test_only_the_sites_that_the_fill_reaches_are_counted(tmp_path):
    file = raster(tmp_path / "t.tif", CLIPPED["temperature"] * ~OUTSIDE)
    blocks = OUTSIDE.reshape(10, 4, 10, 4).any(axis=(1, 3))
    assert noted(al.read(file, coarsen=4), f"at {blocks.sum()} sites")
    squares = [cell(4 * row, 4 * col, 4, 4) for row in range(10) for col in range(10)]
    sites = geopandas.GeoSeries(squares, crs=UTM)
    assert noted(al.read(sites, covariates=file), f"at {blocks.sum()} sites")
    assert not flagged(al.read(sites[~blocks.ravel()], covariates=file))
    assert not flagged(al.read(file, mask=cell(10, 10, 20, 20)))
