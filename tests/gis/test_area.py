import json
import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine
from made_files import counties, linked, noted, raster
from pyproj import Geod

import autologistic as al
from autologistic import InputError, StudyArea


def test_true_areas_in_any_crs(tmp_path):
    box = shapely.segmentize(shapely.box(10, 58, 14, 61), 0.01)
    true = abs(Geod(ellps="WGS84").geometry_area_perimeter(box)[0]) / 1e6
    shapes = geopandas.GeoSeries([box], crs=4326)
    for crs in (4326, 3857, 32632, 2263):
        assert al.read(shapes.to_crs(crs)).areas_km2()[0] == pytest.approx(true, rel=1e-5)
    for crs in (4326, 3857):
        west, south, east, north = shapes.to_crs(crs).total_bounds
        transform = Affine((east - west) / 40, 0, west, 0, (south - north) / 30, north)
        area = al.read(raster(tmp_path / "a.tif", np.ones((30, 40)), transform, crs))
        assert area.areas_km2().sum() == pytest.approx(true, rel=1e-5)
    assert al.read(shapes.set_crs(None, allow_override=True)).areas_km2() is None


def test_leaving_sites_out_makes_islands_and_edge():
    area = al.read(counties(), id="fips")
    kept = area.subset(~area.frame.index.isin(["01003", "01009"]))
    assert list(kept.graph.islands) == ["01001"]
    assert list(kept.geometry.index) == list(kept.graph.ids) == list(kept.frame.index)
    assert kept.graph.edge.sum() == 9
    assert area.n_sites == 12


def test_a_series_is_assigned_by_id():
    area = al.read(counties(), id="fips")
    added = area.assign(a=area.frame["temperature"][::-1], b=lambda frame: frame["a"] * 2)
    assert added.frame["b"].tolist() == (2 * area.frame["temperature"]).tolist()
    assert "a" not in area.frame
    with pytest.raises(InputError, match="index lacks"):
        area.assign(a=pd.Series(range(12)))


def test_a_bare_table_with_a_graph_is_not_placed_by_its_columns():
    frame = pd.DataFrame({"x": [0.3, 0.1, 0.9, 0.4], "y": [0, 1, 1, 0]})
    area = StudyArea.from_frame(frame, np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0))
    assert (area.geometry, area.grid, area.centroids(), area.graph.edge) == (None,) * 4
    with pytest.raises(InputError, match="does not say where"):
        StudyArea.from_frame(frame)


def test_edge_and_coast_by_column_or_id():
    frame = counties().assign(shore=["yes"] * 4 + ["no"] * 8)
    assert al.read(frame, coast="shore").graph.edge.sum() == 6
    assert al.read(frame, id="fips", edge=["01011"]).graph.edge.tolist() == [
        n == 5 for n in range(12)
    ]


def test_other_links_on_the_same_sites():
    area = al.read(counties(), id="fips")
    assert area.with_graph("queen").graph.n_links == 29
    assert list(area.with_graph(area.graph.by_direction()).graph.classes) == [
        "east-west",
        "north-south",
    ]
    assert noted(area.with_graph("knn:1"), "tie")


@pytest.mark.parametrize("kind", ["polygons", "grid"])
def test_arrays_keep_everything(tmp_path, kind):
    source = (
        counties().set_index("fips")
        if kind == "polygons"
        else raster(tmp_path / "a.tif", np.ones((3, 4)))
    )
    area = al.read(source).assign(
        soil=pd.Categorical([3, 1, None] * 4, categories=[3, 1, 7], ordered=True),
        count=pd.array([1, None] * 6, dtype="Int32"),
        day=pd.date_range("2020", periods=12, tz="UTC"),
    )
    meta, arrays = area.to_arrays()
    np.savez(tmp_path / "area.npz", **arrays)
    with np.load(tmp_path / "area.npz") as saved:
        loaded = StudyArea.from_arrays(json.loads(json.dumps(meta)), saved)
    for back in (loaded, pickle.loads(pickle.dumps(area))):
        pd.testing.assert_frame_equal(back.frame, area.frame)
        assert np.array_equal(back.areas_km2(), area.areas_km2())
        assert np.array_equal(back.centroids(), area.centroids())
        assert (back.crs, back.notes, back.sources) == (area.crs, area.notes, area.sources)
        assert linked(back.graph) == linked(area.graph)
