"""The centres of a hexagonal grid are linked as its cells are."""

import geopandas
import numpy as np
import pytest
import shapely
from made_files import NORTH, UTM, WEST, linked

import autologistic as al


def hexagons():
    col, row = np.divmod(np.arange(72), 8)
    centres = 1.5 * col + 1j * np.sqrt(3) * (row + col % 2 / 2)
    corners = 1500 * (centres[:, None] + np.exp(1j * np.pi / 3 * np.arange(6)))
    rings = np.stack([WEST + corners.real, NORTH + corners.imag], axis=-1)
    return geopandas.GeoSeries(shapely.polygons(rings), crs=UTM).drop([3, 4, 28])


@pytest.mark.parametrize("crs", [UTM, 4326])
def test_centres_have_the_links_of_their_hexagons(crs):
    cells = hexagons()
    area = al.read(cells.centroid.to_crs(crs))
    assert linked(area.graph) == linked(al.read(cells).graph)
    assert [note.code for note in area.notes] == ["hexagon-centres"]
    assert area.with_graph("delaunay").graph.n_links > area.graph.n_links


def test_scattered_points_keep_their_triangulation():
    xy = shapely.get_coordinates(hexagons().centroid)
    xy += np.random.default_rng(0).normal(0, 500, xy.shape)
    area = al.read(geopandas.GeoSeries(shapely.points(xy), crs=UTM))
    assert linked(area.graph) == linked(area.with_graph("delaunay").graph) and not area.notes
