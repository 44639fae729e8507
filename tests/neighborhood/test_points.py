import itertools

import libpysal
import numpy as np
import pytest
from made_files import linked, noted
from pyproj import Geod
from scipy.spatial.distance import cdist

from autologistic import InputError, Neighborhood

XY = np.random.default_rng(5).uniform(0, 10_000, (60, 2))
# In the far north, across the date line, where degrees mislead the most.
LONLAT = np.column_stack([(XY[:, 0] / 1000 + 355) % 360 - 180, 70 + XY[:, 1] / 3000])


def metres():
    first, second = np.array(list(itertools.product(LONLAT, LONLAT))).transpose(1, 2, 0)
    return Geod(ellps="WGS84").inv(*first, *second)[2].reshape(60, 60)


@pytest.mark.parametrize("lonlat", [False, True])
def test_nearest_neighbours_are_made_symmetric(lonlat):
    distances = metres() if lonlat else cdist(XY, XY)
    chosen = np.isin(distances.argsort().argsort(), (1, 2, 3, 4))
    graph = Neighborhood.from_points(
        LONLAT if lonlat else XY, "knn:4", crs=4326 if lonlat else None
    )
    assert np.array_equal(graph.matrix.toarray(), chosen | chosen.T)
    assert "union" in graph.description


@pytest.mark.parametrize("rule", ["distance:80000", "distance:80km"])
def test_distances_on_lonlat_are_metres(rule):
    graph = Neighborhood.from_points(LONLAT, rule, crs=4326)
    assert np.array_equal(graph.matrix.toarray(), (metres() <= 80_000) & (metres() > 0))


def test_a_distance_with_a_unit_is_converted_to_the_maps():
    in_feet = Neighborhood.from_points(XY, "distance:600m", crs=2263)
    assert linked(in_feet) == linked(Neighborhood.from_points(XY * 1200 / 3937, "distance:600"))
    with pytest.raises(InputError, match="crs="):
        Neighborhood.from_points(XY, "distance:600m")


def test_triangulations():
    theirs = libpysal.graph.Graph.build_triangulation(XY, kernel="boxcar", clip=None)
    assert linked(Neighborhood.from_points(XY)) == linked(Neighborhood.coerce(theirs, binary=True))
    squared = cdist(XY, XY) ** 2
    detours = np.sort(squared[:, None, :] + squared[None, :, :], axis=2)[..., 2]
    gabriel = (detours > squared) & (squared > 0)
    assert np.array_equal(Neighborhood.from_points(XY, "gabriel").matrix.toarray(), gabriel)
    assert Neighborhood.from_points([(0, 0), (2, 2), (1, 1)]).degrees.tolist() == [1, 1, 2]


@pytest.mark.parametrize("rule", ["knn:2", "delaunay", "gabriel", "distance:1"])
def test_ties_and_coincident_points_do_not_depend_on_row_order(rule):
    xy = np.vstack([np.argwhere(np.ones((4, 4))), [(1, 1)]])
    order = np.random.default_rng(0).permutation(17)
    graph = Neighborhood.from_points(xy, rule)
    assert linked(graph) == linked(Neighborhood.from_points(xy[order], rule, ids=order))
    assert frozenset((5, 16)) in linked(graph)
    assert noted(graph, "same point", "'5', '16'")


def test_the_edge_of_points_follows_a_bay():
    mask = np.ones((12, 12), dtype=bool)
    mask[:8, 3:9] = False
    xy = np.argwhere(mask) + np.random.default_rng(1).uniform(-0.1, 0.1, (mask.sum(), 2))
    edge = Neighborhood.from_points(xy).edge
    assert edge[Neighborhood.from_grid(mask).edge].mean() > 0.95
    assert not edge[~Neighborhood.from_grid(mask, "queen").edge].any()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("distance:1e6", "every site to every other"),
        ("distance:0.1", "links no sites"),
        ("distance:far", "needs a distance"),
        ("knn:60", "more than 60 sites"),
        ("knn", "whole number"),
        ("rook", "scattered points"),
        ("hexagon", "not the centres"),
        ("quen", "Did you mean 'queen'"),
    ],
)
def test_rules_that_cannot_work(rule, message):
    with pytest.raises(InputError, match=message):
        Neighborhood.from_points(XY, rule)


def test_a_huge_band_is_refused_from_an_estimate():
    with pytest.raises(InputError, match=r"about .* links; the limit"):
        Neighborhood.from_points(np.random.default_rng(0).random((40_000, 2)), "distance:0.5")
