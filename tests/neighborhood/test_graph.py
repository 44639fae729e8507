import json
import subprocess
import sys

import libpysal
import numpy as np
import pandas as pd
import pytest
from made_files import linked, mosaic, noted
from scipy import sparse

from autologistic import InputError, Neighborhood


def by_definition(cells, near):
    down, right = np.abs(cells[:, None] - cells[None]).transpose(2, 0, 1)
    return near(down, right).astype(float)


@pytest.mark.parametrize(
    ("rule", "near", "degree"),
    [
        ("rook", lambda a, b: a + b == 1, 4),
        ("queen", lambda a, b: np.maximum(a, b) == 1, 8),
        ("rook:2", lambda a, b: np.isin(a + b, (1, 2)), 12),
    ],
)
def test_grid_with_holes(rule, near, degree):
    mask = np.random.default_rng(1).random((7, 9)) < 0.8
    graph = Neighborhood.from_grid(mask, rule)
    expected = by_definition(np.argwhere(mask), near)
    assert np.array_equal(graph.matrix.toarray(), expected)
    assert np.array_equal(graph.outside[:, 0], degree - expected.sum(axis=1))
    cut = Neighborhood.from_grid(mask.shape, rule).subset(mask.ravel())
    assert np.array_equal(cut.matrix.toarray(), expected)
    assert np.array_equal(cut.outside, graph.outside)


@pytest.mark.parametrize("rook", [True, False])
def test_a_bare_lattice_matrix_is_a_grid_and_wraps(rook):
    graph = Neighborhood.coerce(libpysal.weights.lat2W(4, 5, rook=rook).sparse)
    assert graph.edge.sum() == 14

    def near(down, right):
        down, right = np.minimum(down, 4 - down), np.minimum(right, 5 - right)
        return (down + right if rook else np.maximum(down, right)) == 1

    torus = graph.wrapped()
    assert np.array_equal(torus.matrix.toarray(), by_definition(graph.cells, near))
    assert not torus.edge.any()


def test_a_torus_is_refused_with_the_reason():
    with pytest.raises(InputError, match="1 of the 3 × 3 cells are missing"):
        Neighborhood.from_grid((3, 3)).subset(np.arange(9) != 4).wrapped()
    with pytest.raises(InputError, match="twice over"):
        Neighborhood.from_grid((2, 5)).wrapped()
    with pytest.raises(InputError, match="rectangular grid"):
        Neighborhood.from_polygons(mosaic(10)).wrapped()


def test_classes_of_a_grid():
    graph = Neighborhood.from_grid((5, 6), "queen").by_direction()
    counts = {name: matrix.nnz // 2 for name, matrix in graph.classes.items()}
    assert counts == {"east-west": 25, "north-south": 24, "diagonal": 40}
    assert graph.outside[0].tolist() == [1, 1, 3]
    assert [m.nnz // 2 for m in graph.wrapped().classes.values()] == [30, 30, 60]
    second = Neighborhood.from_grid((5, 6)).by_order(2).classes["second"]
    assert np.array_equal(second.toarray(), by_definition(graph.cells, lambda a, b: a + b == 2))


def test_classes_of_polygons():
    graph = Neighborhood.from_polygons(mosaic(40))
    steps = sparse.csgraph.shortest_path(graph.matrix)
    ordered = graph.by_order(3)
    assert np.array_equal(ordered.classes["third"].toarray(), steps == 3)
    assert np.array_equal(ordered.edge, graph.edge)
    directed = graph.by_direction()
    assert linked(directed) == linked(graph)
    first, second = directed.classes["east-west"].nonzero()
    east, north = np.abs(graph.coordinates[first] - graph.coordinates[second]).T
    assert (east >= north).all()


def test_classes_are_matched_by_id():
    shapes = mosaic(20)
    rook, near = Neighborhood.from_polygons(shapes), Neighborhood.from_points(shapes, "knn:2")
    shuffled = Neighborhood.from_points(shapes.sample(frac=1, random_state=1), "knn:2")
    both = Neighborhood.from_classes({"land": rook, "air": shuffled})
    assert np.array_equal(both.classes["air"].toarray(), near.matrix.toarray())


def test_replicates_are_unlinked_copies():
    graph = Neighborhood.from_grid((2, 3)).by_direction()
    copies = graph.replicated(3)
    for name, matrix in graph.classes.items():
        assert np.array_equal(copies.classes[name].toarray(), np.kron(np.eye(3), matrix.toarray()))
    assert copies.n_components == 3
    assert np.array_equal(copies.outside[6:12], graph.outside)


def test_the_user_names_the_edge_or_leaves_out_a_coast():
    graph = Neighborhood.coerce(Neighborhood.from_grid((3, 3)), list("abcdefghi"))
    assert graph.with_edge(["a", "e"]).outside[:, 0].tolist() == [2, 0, 0, 0, 1, 0, 0, 0, 0]
    assert list(graph.ids[graph.without_edge(list("abc")).edge]) == list("dfghi")
    with pytest.raises(InputError, match="No site has the id 'z'"):
        graph.with_edge(["z"])


@pytest.mark.filterwarnings("ignore:The weights matrix is not fully connected")
def test_libpysal_both_ways_with_text_ids_and_an_island():
    lists = {"09": ["10"], "10": ["09", "02"], "02": ["10"], "77": []}
    for theirs in (libpysal.graph.Graph.from_dicts(lists), libpysal.weights.W(lists)):
        graph = Neighborhood.coerce(theirs, ["77", "10", "02", "09"])
        assert graph.degrees.tolist() == [0, 2, 1, 1]
        assert list(graph.islands) == ["77"]
        back = graph.to_libpysal()
        assert list(back.isolates) == ["77"]
        assert list(back.unique_ids) == list(graph.ids)
        assert np.array_equal(back.sparse.toarray(), graph.matrix.toarray())
        assert linked(Neighborhood.from_libpysal(back)) == linked(graph)
    with pytest.raises(InputError, match="lacks the sites '11'"):
        Neighborhood.coerce(theirs, ["77", "10", "02", "11"])


def test_row_standardised_weights_are_refused_or_made_binary():
    weights = libpysal.weights.lat2W(3, 4)
    weights.transform = "r"
    before = weights.sparse.toarray()
    with pytest.raises(InputError, match=r"row-standardised.*binary=True"):
        Neighborhood.coerce(weights)
    graph = Neighborhood.coerce(weights, binary=True)
    assert np.array_equal(graph.matrix.toarray(), before > 0)
    assert noted(graph, "made binary")
    assert weights.transform == "R"
    assert np.array_equal(weights.sparse.toarray(), before)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0, 2], [0, 0]], "not symmetric: 'a' to 'b' is 2"),
        ([[0, -1], [-1, 0]], "not negative"),
        ([[0, np.nan], [np.nan, 0]], "finite"),
        ([[0, 1, 0], [1, 0, 0]], "shape"),
        (np.zeros((3, 3)), "3 sites, but the data have 2"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(InputError, match=message):
        Neighborhood.coerce(sparse.csr_array(np.array(matrix)), ["a", "b"])


@pytest.mark.parametrize(
    "ids", [[f"{n:02}" for n in range(12)], pd.MultiIndex.from_product([range(3), list("abcd")])]
)
def test_arrays_keep_everything(ids):
    graph = Neighborhood.coerce(Neighborhood.from_grid((3, 4)).by_direction(), ids)
    meta, arrays = graph.to_arrays()
    assert not any(array.dtype.hasobject for array in arrays.values())
    back = Neighborhood.from_arrays(json.loads(json.dumps(meta)), arrays)
    pd.testing.assert_index_equal(back.ids, graph.ids)
    assert np.array_equal(back.outside, graph.outside)
    assert (back.wrapped().classes["east-west"] != graph.wrapped().classes["east-west"]).nnz == 0


def test_a_grid_past_the_limit_is_refused_before_it_is_made():
    with pytest.raises(InputError, match="the limit is"):
        Neighborhood.from_grid((10**6, 10**6))


def test_the_picture_counts_each_kind_of_site():
    mask = np.ones((4, 8), dtype=bool)
    mask[:, 4] = mask[:, 6] = mask[1:, 7] = False
    ax = Neighborhood.from_grid(mask).plot()
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert {"islands (1)", "cut off from the main part (4)", "other sites (4)"} <= set(labels)
    ax.figure.canvas.draw()


def test_importing_it_loads_no_gis_library():
    code = (
        "import sys, autologistic.neighborhood; print({'libpysal', 'geopandas'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
