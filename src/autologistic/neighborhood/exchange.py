"""Graphs from other libraries, matched to the sites; and the way back to libpysal."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError, listing, warn
from autologistic.neighborhood import links, sites, weights_files
from autologistic.neighborhood.graph import Graph
from autologistic.neighborhood.ids import are_row_numbers, as_ids, locate
from autologistic.neighborhood.matrices import from_matrix
from autologistic.notes import Note, caution
from autologistic.text import FilePath


class LibpysalWeights(Protocol):
    """A libpysal `Graph` or `W`, described here because libpysal is slow to import."""

    @property
    def neighbors(self) -> Mapping[Any, Any]: ...


#: A neighbourhood, a matrix, a libpysal `Graph` or `W`, or the path of a weights file.
GraphLike: TypeAlias = Graph | sparse.sparray | sparse.spmatrix | Array | LibpysalWeights | FilePath

_BY_POSITION = Note(
    "matched-by-position",
    "The ids are only row numbers, so the graph was matched to the sites by position.",
)
_EITHER_WAY = caution(
    "matched-by-number",
    "The graph numbers its sites in order, and the table's index holds the same numbers in another "
    "order. They were matched by number. If the graph was built after the table was sorted, that "
    "is wrong: give frame.reset_index(drop=True).",
)


def coerce(graph: Any, ids: Any, *, binary: bool, places: Floats | None = None) -> Graph:
    wanted = None if ids is None else as_ids(ids)
    result = _convert(graph, wanted, binary, places)
    return result if wanted is None else match(result, wanted, places)


def _convert(graph: Any, ids: pd.Index | None, binary: bool, places: Floats | None) -> Graph:
    if isinstance(graph, Graph):
        return graph
    if isinstance(graph, str | Path):
        return weights_files.read(graph, ids, binary=binary, places=places)
    if hasattr(graph, "unique_ids") and hasattr(graph, "adjacency"):
        return from_matrix(_weights(graph), graph.unique_ids, "libpysal graph", binary=binary)
    if hasattr(graph, "id_order") and hasattr(graph, "sparse"):
        return from_matrix(graph.sparse, graph.id_order, "libpysal weights", binary=binary)
    if sparse.issparse(graph) or isinstance(graph, np.ndarray):
        matrix = links.square_matrix(graph)
        own = ids if ids is not None and len(ids) == matrix.shape[0] else None
        result = from_matrix(matrix, own, "given matrix", binary=binary)
        return replace(result, _labelled=False)
    raise InputError(
        "A graph must be a Neighborhood, a SciPy sparse matrix, a libpysal Graph or W, or a "
        f"GAL or GWT file, not {type(graph).__name__}."
    )


def _weights(graph: Any) -> sparse.coo_array:
    # Graph.sparse is not always in the order of Graph.unique_ids, so go by the ids themselves.
    ids, adjacency = graph.unique_ids, graph.adjacency
    ends = tuple(ids.get_indexer(adjacency.index.get_level_values(side)) for side in (0, 1))
    return sparse.coo_array((adjacency.to_numpy(dtype=float), ends), shape=(len(ids),) * 2)


def match(graph: Graph, ids: pd.Index, places: Floats | None = None) -> Graph:
    """The graph with just these sites, in this order. `places` are their x and y, if known."""
    if graph.ids.equals(ids) or not graph._labelled:
        return _by_position(graph, ids)
    rows = locate(ids, graph.ids)
    if (rows < 0).any() and graph.ids.equals(pd.RangeIndex(len(ids))):
        return _by_position(graph._noting(_BY_POSITION), ids)
    if (rows < 0).any():
        raise InputError(
            f"The graph lacks the sites {listing(ids[rows < 0])}; its own ids are "
            f"{listing(graph.ids, 3)}. Name the column that holds the graph's ids with id= (--id)."
        )
    if len(np.unique(rows)) < len(rows):
        alike = ids[pd.Index(rows).duplicated(keep=False)]
        raise InputError(f"The graph does not tell the sites {listing(alike)} apart.")
    if len(ids) == graph.n_sites and (np.diff(rows) < 0).any():
        # A sorted table keeps its old row numbers as ids, while libpysal's W numbers it afresh.
        if places is None and are_row_numbers(graph.ids):
            warn([_EITHER_WAY])
            graph = graph._noting(_EITHER_WAY)
        elif (
            places is not None
            and (are_row_numbers(graph.ids) or are_row_numbers(ids))
            and links.total_length(graph.matrix, places)
            < links.total_length(graph.matrix, places[np.argsort(rows)])
        ):
            return _by_position(graph._noting(_BY_POSITION), ids)
    if len(extra := graph.ids.delete(rows)):
        graph = graph._noting(
            Note(
                "sites-left-out",
                f"Sites of the graph that have no data were left out: {listing(extra)}.",
            )
        )
    return replace(sites.take(graph, rows), ids=ids)


def _by_position(graph: Graph, ids: pd.Index) -> Graph:
    if graph.n_sites != len(ids):
        raise InputError(
            f"The graph has {graph.n_sites:,} sites, but the data have {len(ids):,} rows. "
            "It needs one site for each row, in the same order."
        )
    return replace(graph, ids=ids, _labelled=True)


def to_libpysal(graph: Graph) -> Any:
    import libpysal

    # libpysal keeps an island as a link to itself, of weight zero.
    entries, alone = graph.matrix.tocoo(), np.flatnonzero(graph.degrees == 0)
    focal, neighbor = np.append(entries.row, alone), np.append(entries.col, alone)
    order = np.argsort(focal, kind="stable")
    index = pd.MultiIndex.from_arrays(
        [graph.ids[focal[order]], graph.ids[neighbor[order]]], names=["focal", "neighbor"]
    )
    weights = np.append(entries.data, np.zeros(len(alone)))[order]
    return libpysal.graph.Graph(pd.Series(weights, index=index, name="weight"))
