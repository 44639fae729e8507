import contextlib

import libpysal
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_files import counties, linked, mosaic, noted

import autologistic as al
from autologistic import InputError, Neighborhood

GAL = "0 4 my counties FIPS\n09 1\n10\n77 0\n\n10 2\n09 02\n02 1\n10\n"
GWT = "0 4 counties FIPS\n09 10 2.5\n10 09 2.5\n10 02 1\n02 10 1\n"
LINKS = {frozenset(("09", "10")), frozenset(("10", "02"))}


def load(folder, ending, text, ids=None, **options):
    file = folder / f"links{ending}"
    file.write_bytes(text if isinstance(text, bytes) else text.encode())
    return Neighborhood.from_file(file, ids, **options)


@pytest.mark.parametrize(("ending", "text"), [(".gal", GAL), (".GWT", GWT)])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_leading_zeros_and_islands_survive(tmp_path, ending, text, encoding):
    data = text.replace("\n", "\r\n").encode(encoding)
    graph = load(tmp_path, ending, data, ["77", "02", "09", "10"])
    assert (linked(graph), list(graph.islands)) == (LINKS, ["77"])
    assert load(tmp_path, ending, data, [10, 9, 2, 77]).degrees.tolist() == [2, 1, 1, 0]


def test_gwt_weights_may_be_distances(tmp_path):
    ids = ["77", "02", "09", "10"]
    assert noted(load(tmp_path, ".gwt", GWT, ids), "distances", "binary=True")
    assert set(load(tmp_path, ".gwt", GWT, ids, binary=True).matrix.data) == {1}


@pytest.mark.parametrize("ids", [pd.RangeIndex(3), ["a", "b", "c"]])
def test_spdep_numbers_rows_from_one(tmp_path, ids):
    for ending, text in [(".gal", "3\n1 1\n2\n2 1\n1\n3 0\n\n"), (".gwt", "3\n1 2 1\n2 1 1\n")]:
        graph = load(tmp_path, ending, text, ids)
        assert graph.degrees.tolist() == [1, 1, 0]
        assert noted(graph, "rows in order")


def test_row_numbers_are_not_guessed_for_other_numeric_ids(tmp_path):
    with pytest.raises(InputError, match="lacks the sites '7'"):
        load(
            tmp_path, ".gal", "0 3 a plot\n1 1\n2\n2 1\n1\n3 0\n", pd.Index([3, 7, 1], name="plot")
        )


@pytest.mark.parametrize(("ending", "rule"), [(".gal", "rook"), (".gwt", "border")])
def test_round_trip(tmp_path, ending, rule):
    shapes = mosaic(25).rename(lambda n: f"{n:03}")
    shapes.iloc[3] = shapes.translate(1e6).iloc[3]
    graph = Neighborhood.from_polygons(shapes, rule)
    graph.to_file(tmp_path / f"out{ending}")
    back = Neighborhood.from_file(tmp_path / f"out{ending}", graph.ids)
    assert np.array_equal(back.matrix.toarray(), graph.matrix.toarray())


def test_libpysal_reads_our_gal_and_we_read_its(tmp_path):
    graph = Neighborhood.from_polygons(mosaic(25))
    graph.to_file(tmp_path / "ours.gal")
    theirs = libpysal.graph.read_gal(tmp_path / "ours.gal")
    assert linked(Neighborhood.coerce(theirs)) == linked(graph)
    theirs.to_gal(tmp_path / "theirs.gal")
    assert linked(Neighborhood.from_file(tmp_path / "theirs.gal", graph.ids)) == linked(graph)


def test_the_header_names_the_id_column_and_the_map_gives_the_edge(tmp_path):
    graph = Neighborhood.from_polygons(counties().set_index("fips"), "queen")
    graph.to_file(tmp_path / "queen.gal")
    area = al.read(counties().sample(frac=1, random_state=1), neighbors=str(tmp_path / "queen.gal"))
    assert linked(area.graph) == linked(graph)
    assert area.graph.edge.sum() == 10
    assert tmp_path / "queen.gal" in area.sources


@pytest.mark.parametrize(
    ("ending", "text", "message"),
    [
        (".gal", "2\na 2\nb\nb 1\na\n", "line 2 gives 'a' 2 neighbours"),
        (".gal", "2\na 1\nc\nb 0\n", "'c' are not among"),
        (".gal", "3\na 1\nb\nb 1\na\n", "announces 3"),
        (".gal", "2\na 1\nb\nb 0\n", "binary=True"),
        (".gwt", "2\na b\n", "line 2"),
        (".gwt", GWT, "leaves out islands"),
        (".gwt", "0 99999999999 a b\n", "the limit is"),
    ],
)
def test_faults_are_named(tmp_path, ending, text, message):
    with pytest.raises(InputError, match=rf"links\{ending}.*{message}"):
        load(tmp_path, ending, text)


WORDS = st.sampled_from(
    ["0", "1", "2", "3", "4", "01", "09", "a", '"a"', "-1", "nan", "1e308", "²", "\n"]
)


@st.composite
def damaged(draw):
    words = draw(st.sampled_from([GAL, GWT, "2\n1 1\n2\n2 1\n1", "2\n1 2 1\n2 1 1"]))
    words = words.replace("\n", " \n ").split(" ")
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(words)))
        words[at : at + draw(st.integers(0, 2))] = draw(st.lists(WORDS, max_size=2))
    return " ".join(words)


@settings(max_examples=600)
@given(
    text=damaged() | st.binary(max_size=40) | st.text(max_size=40),
    ending=st.sampled_from([".gal", ".gwt"]),
    ids=st.sampled_from([None, range(2), [1, 2], ["77", "02", "09", "10"]]),
    binary=st.booleans(),
)
def test_any_file_gives_a_valid_graph_or_an_input_error(
    tmp_path_factory, text, ending, ids, binary
):
    with contextlib.suppress(InputError):
        graph = load(tmp_path_factory.getbasetemp(), ending, text, ids, binary=binary)
        weights = graph.matrix.toarray()
        assert np.array_equal(weights, weights.T)
        assert np.isfinite(weights).all()
        assert not weights.diagonal().any()


def bare_gal(graph, names):
    """As spdep and libpysal write it: under a header of one number, in the order of the names."""
    lines = [str(graph.n_sites)]
    for row in np.argsort(names):
        others = names[graph.matrix[[row]].indices]
        lines += [f"{names[row]} {len(others)}", " ".join(map(str, others))]
    return "\n".join(lines)


@pytest.mark.parametrize("ids", [np.random.default_rng(0).permutation(25) + 1, np.arange(1, 50, 2)])
@pytest.mark.parametrize("holds", ["row numbers", "ids"])
def test_the_map_tells_row_numbers_from_ids(tmp_path, ids, holds):
    sites = mosaic(25).to_frame("geometry").assign(ID=ids)
    graph = al.read(sites, id="ID").graph
    (file := tmp_path / "a.gal").write_text(
        bare_gal(graph, ids if holds == "ids" else np.arange(1, 26))
    )
    area = al.read(sites, id="ID", neighbors=file)
    assert linked(area.graph) == linked(graph)
    assert noted(area, "rows in order") == (holds == "row numbers")


def test_without_a_map_row_numbers_come_with_a_caution(tmp_path):
    graph = load(tmp_path, ".gal", "3\n1 1\n2\n2 1\n1\n3 0\n\n", pd.Index([3, 1, 2], name="plot"))
    assert graph.degrees.tolist() == [1, 1, 0]
    assert "numbers-or-ids" in [note.code for note in graph.notes if note.level == "caution"]


def test_a_file_in_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    area = al.read(counties(), id="fips")
    area.graph.to_file("~/links.gal")
    assert area.with_graph("~/links.gal").sources == (tmp_path / "links.gal",)
