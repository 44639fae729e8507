import geopandas
import libpysal
import numpy as np
import pytest
import shapely
from made_files import cell, counties, linked, mosaic, noted
from shapely import box

from autologistic import InputError, Neighborhood


def build(shapes, *rule, **options):
    return Neighborhood.from_polygons(geopandas.GeoSeries(shapes), *rule, **options)


def jittered(shapes, size):
    """Each polygon's vertices moved on their own, as separate digitising leaves them."""
    rng = np.random.default_rng(2)
    rings = [np.array(shape.exterior.coords[:-1]) for shape in shapes]
    return [shapely.Polygon(ring + rng.uniform(-size, size, ring.shape)) for ring in rings]


@pytest.mark.parametrize("rule", ["rook", "queen"])
def test_clean_polygons_agree_with_libpysal(rule):
    shapes = mosaic(150).sample(frac=1, random_state=0)
    theirs = libpysal.graph.Graph.build_contiguity(shapes, rook=rule == "rook", strict=True)
    graph = Neighborhood.from_polygons(shapes, rule, snap=0)
    assert linked(graph) == linked(Neighborhood.coerce(theirs))
    assert np.array_equal(graph.edge, shapes.intersects(cell(0, 0, 100, 100).exterior))


def test_t_junctions_without_shared_vertices():
    bricks = [box(0, 0, 2, 1), box(2, 0, 4, 1), box(1, 1, 3, 2), box(4, 1, 5, 2)]
    turned = geopandas.GeoSeries(bricks).rotate(31, origin=(0, 0))
    assert linked(build(turned)) == {frozenset(p) for p in [(0, 1), (0, 2), (1, 2)]}
    assert linked(build(turned, "queen")) - linked(build(turned)) == {frozenset((1, 3))}


@pytest.mark.parametrize("rule", ["rook", "queen"])
@pytest.mark.parametrize(("noise", "snap"), [(0.01, None), (3, 10)])
def test_slivers_change_neither_links_nor_edge(rule, noise, snap):
    shapes = geopandas.GeoSeries([cell(r, c) for r in range(6) for c in range(6)])
    shapes = shapes.rotate(20, origin=(0, 0))
    graph, clean = (
        build(jittered(shapes, noise), rule, snap=snap),
        Neighborhood.from_grid((6, 6), rule),
    )
    assert linked(graph) == linked(clean)
    assert np.array_equal(graph.edge, clean.edge)


def test_noise_makes_no_links_across_a_sharp_corner():
    angles = np.radians(np.arange(0, 361, 15))
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    slices = [shapely.Polygon([(0, 0), rim[n], rim[n + 1]]) for n in range(24)]
    assert (build(jittered(slices, 1e-6)).degrees == 2).all()


def test_wider_gaps_are_pointed_out_and_are_no_edge():
    shapes = counties().buffer(-1, join_style="mitre")
    graph = build(shapes)
    assert graph.n_links == 0
    assert noted(graph, "narrow gap", "snap=3")
    assert graph.edge.sum() == 10
    assert build(shapes, snap=3).n_links == 17


def test_rook_needs_a_border_longer_than_the_snap():
    shapes = [box(0, 0, 1, 1), box(1, 0.95, 2, 2)]
    assert [build(shapes, snap=snap).n_links for snap in (0.04, 0.06)] == [1, 0]
    assert build(shapes, "queen", snap=0.06).n_links == 1
    assert build([box(0, 0, 1, 1), box(0.95, 0.95, 2, 2)], snap=0.06).n_links == 0


def test_overlapping_and_repeated_polygons_are_named():
    graph = build([box(0, 0, 2, 2), box(1, 1, 3, 3), box(9, 9, 10, 10), box(9, 9, 10, 10)])
    assert graph.n_links == 2
    assert noted(graph, "overlap", "'0 / 1', '2 / 3'")


def test_a_sliver_hole_is_no_edge_but_a_missing_site_is():
    shapes = [cell(row, col) for row in range(5) for col in range(5)]
    shapes[12] = shapes[12].difference(cell(2.2, 2, 0.6, 0.01))
    assert build(shapes).edge.sum() == 16
    assert build(shapes[:12] + shapes[13:]).edge.sum() == 20


def test_a_site_that_reaches_the_border_along_part_of_one_side():
    shapes = [
        box(0, 0, 9, 3),
        box(-2, 3, 8.5, 5),
        box(-2, 0, 0, 3),
        box(9, 0, 11, 3),
        box(-2, -2, 11, 0),
    ]
    assert build(shapes).edge[0]
    assert not build([*shapes, box(8.5, 3, 11, 5)]).edge[0]


def test_border_lengths_as_weights():
    shapes = mosaic(30)
    lengths = np.array([shapes.intersection(shape).length for shape in shapes]) * (1 - np.eye(30))
    expected = lengths / lengths[lengths > 0].mean()
    assert np.allclose(build(shapes, "border").matrix.toarray(), expected, atol=1e-9)
    assert np.allclose(build(shapes.to_crs(4326), "border").matrix.toarray(), expected, rtol=0.01)


def test_islands_are_named_and_can_be_linked():
    shapes = {"a": box(0, 0, 1, 1), "b": box(1, 0, 2, 1), "far": box(5, 0, 6, 1)}
    graph = build(shapes)
    assert (list(graph.islands), graph.n_components) == (["far"], 2)
    joined = graph.link_islands()
    assert linked(joined) == {frozenset("ab"), frozenset(("b", "far"))}
    assert noted(joined, "far / b")


def test_squares_drawn_as_polygons_form_a_torus():
    shapes = counties().geometry.sample(frac=1, random_state=3)
    assert linked(build(shapes).wrapped()) == linked(Neighborhood.from_grid((3, 4)).wrapped())


def test_hexagons_as_polygons_and_as_centres():
    rows, cols = np.divmod(np.arange(42), 7)
    centres = np.column_stack([(cols + rows % 2 / 2) * np.sqrt(3), rows * 1.5])
    angles = np.radians(np.arange(30, 390, 60))
    tiles = build(
        shapely.polygons(centres[:, None] + np.column_stack([np.cos(angles), np.sin(angles)]))
    )
    points = Neighborhood.from_points(centres, "hexagon")
    assert linked(tiles) == linked(points)
    assert np.array_equal(tiles.edge, points.edge)
    assert (tiles.degrees == 6).sum() == 4 * 5


def test_a_snap_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="degrees"):
        build(counties().to_crs(4326).geometry, snap=10)


def test_kansas_has_the_forty_edge_counties_of_lim_et_al(reference_data):
    graph = Neighborhood.from_polygons(
        geopandas.read_file(reference_data / "counties/kansas.geojson")
    )
    assert (graph.n_sites, graph.edge.sum()) == (105, 40)
