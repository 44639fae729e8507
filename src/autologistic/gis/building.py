"""From a layer's rows to a study area, with its grid, if it is one, and its neighbourhood."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from affine import Affine
from scipy import sparse

from autologistic.arrays import Floats, Integers
from autologistic.errors import InputError, listing, warn
from autologistic.gis.geometry import are_polygons
from autologistic.gis.grid import Grid
from autologistic.gis.names import resolve
from autologistic.gis.sites import Sites
from autologistic.gis.tables.features import Features
from autologistic.neighborhood import (
    Neighborhood,
    blocks,
    exchange,
    seam,
    sites,
    suitability,
    weights_files,
)
from autologistic.neighborhood.graph import Graph
from autologistic.neighborhood.grids import regular
from autologistic.neighborhood.grids.cells import from_cells
from autologistic.neighborhood.limits import MAX_GRID_CELLS
from autologistic.neighborhood.points.linking import are_hexagon_centres, link_points
from autologistic.neighborhood.rules import Rule, block_column
from autologistic.notes import Note, Notes, caution
from autologistic.records import recast

#: The rule for places that are only to be predicted at, and so need no neighbours.
UNLINKED = "none"
_POINT_RULES = ("delaunay", "gabriel", "relative", "hexagon")
# A grid that is listed by columns, not rows, still shares half.
_LEAST_LINKS_SHARED = 0.6


def is_weights_file(neighbors: Any) -> bool:
    return isinstance(neighbors, PathLike) or (
        isinstance(neighbors, str) and neighbors.lower().endswith(weights_files.ENDINGS)
    )


def is_rule(neighbors: Any) -> bool:
    """Whether the links are to be made from the sites' places."""
    if not isinstance(neighbors, str):
        return neighbors is None
    return not is_weights_file(neighbors) and block_column(neighbors) is None


def from_features(
    features: Features, neighbors: Any, *, snap: float | None = None, binary: bool = False
) -> Sites:
    features = _gridded(features, neighbors)
    is_placed = features.grid is not None or features.shapes is not None
    if not is_placed and is_rule(neighbors) and neighbors != UNLINKED:
        raise InputError(
            f"{features.name} does not say where its sites are; its columns are "
            f"{listing(features.frame.columns, 12)}. Name the coordinates with xy= (--xy), join it "
            "to a layer with join= (--join), or give the links as a graph or a weights file."
        )
    return assemble(features, neighbors, snap=snap, binary=binary)


def assemble(
    features: Features, neighbors: Any, *, snap: float | None = None, binary: bool = False
) -> Sites:
    """Link the rows as they are placed, without looking for a grid among them."""
    frame, grid, crs = features.frame, features.grid, features.crs
    ids, notes, sources = frame.index, features.notes, features.sources
    shapes: Any = features.shapes
    if shapes is not None:
        if are_polygons(shapes):
            shapes, mending = seam.mended(shapes, crs, "the sites")
            notes += mending
        shapes = geopandas.GeoSeries(shapes, index=ids, crs=crs)
    if isinstance(neighbors, str) and neighbors == UNLINKED:
        nothing = {"": sparse.csr_array((len(ids), len(ids)))}
        graph = Graph(classes=nothing, ids=ids, description=UNLINKED)
    elif (column := block_column(neighbors)) is not None:
        graph = blocks.from_blocks(frame[resolve(column, frame.columns)])
        graph = _placed(graph, shapes, grid, crs, snap, named=True)
    elif not is_rule(neighbors):
        places = None if shapes is None else _centres(shapes, crs)
        places = places if grid is None else grid.points()
        graph = exchange.coerce(neighbors, ids, binary=binary, places=places)
        named = isinstance(neighbors, Neighborhood) and neighbors._labelled
        graph = _placed(graph, shapes, grid, crs, snap, named=named)
        sources += (Path(neighbors).expanduser(),) if is_weights_file(neighbors) else ()
        if shapes is None and grid is None and graph.cells is not None and graph._origins is None:
            grid = Grid.around(graph.cells)
    elif grid is not None:
        graph = link_grid(grid, ids, neighbors or "rook", crs)
    elif are_polygons(shapes):
        graph = Neighborhood.from_polygons(shapes, neighbors or "rook", snap=snap)
    elif neighbors is None and are_hexagon_centres(_centres(shapes, crs), crs):
        text = "The points are the centres of hexagons, and were linked as those cells adjoin."
        graph = Neighborhood.from_points(shapes, "hexagon", ids=ids)
        graph = graph._noting(Note("hexagon-centres", text))
    else:
        graph = Neighborhood.from_points(shapes, neighbors or "delaunay", ids=ids)
    if neighbors is None:
        graph = graph._noting(*_suitability(graph, shapes, crs))
    graph = recast(graph, Neighborhood)
    return Sites(
        frame=frame, graph=graph, crs=crs, geometry=shapes, grid=grid, notes=notes, sources=sources
    )


def _centres(shapes: Any, crs: Any) -> Floats:
    """Side by side, if the date line parts them."""
    return seam.gathered_points(seam.centres(np.asarray(shapes), crs), crs)


def _suitability(graph: Graph, shapes: Any, crs: Any) -> Notes:
    if shapes is None or are_polygons(shapes):
        return suitability.of_contiguity(graph)
    return suitability.of_triangulation(graph, seam.centres(np.asarray(shapes), crs), crs)


def link_grid(grid: Grid, ids: pd.Index, neighbors: str, crs: Any) -> Graph:
    rule, cells = Rule.parse(neighbors), np.column_stack([grid.rows, grid.cols])
    columns_round = seam.columns_round(crs, grid.transform.a)
    if rule.name in ("rook", "queen"):
        graph = from_cells(cells, rule, columns_round)
    elif rule.name in ("knn", "distance"):
        edge = from_cells(cells, Rule("rook"), columns_round).edge
        graph = link_points(grid.points(), ids, rule, crs, edge=edge)
    else:
        raise InputError(
            f"The sites are the cells of a grid, which '{neighbors}' does not suit. Choose "
            "'rook', 'queen', 'knn:K' or 'distance:D'."
        )
    if 0 < columns_round <= np.ptp(grid.cols):
        text = (
            "The cells go more than once round the world, as when both -180 and 180 are listed, "
            "so some ground counts twice and the date line is not linked. Leave one end out."
        )
        graph = graph._noting(caution("ground-repeated", text))
    return sites.placed(replace(graph, ids=ids, cells=cells, _labelled=True), grid.points(), crs)


def _placed(
    graph: Graph,
    shapes: Any,
    grid: Grid | None,
    crs: Any,
    snap: float | None,
    *,
    named: bool,
) -> Graph:
    """A user's graph, with the coordinates and edge sites that only the map can tell."""
    if grid is not None:
        own = link_grid(grid, graph.ids, "rook", crs)
    elif shapes is None or (named and graph.edge is not None and graph.coordinates is not None):
        return graph
    elif are_polygons(shapes):
        own = Neighborhood.from_polygons(shapes, snap=snap)
    else:
        own = Neighborhood.from_points(shapes, ids=graph.ids)
    if not named:
        graph = _compared(graph, own)
    if graph.edge is None:
        same = list(graph.classes) == [""] and not (graph.matrix != own.matrix).nnz
        if same:
            return replace(own, description=graph.description, notes=graph.notes)
        graph = sites.with_edge(graph, own.edge)
    return replace(graph, coordinates=own.coordinates, _geographic=own._geographic)


def _compared(graph: Graph, own: Graph) -> Graph:
    """Wider and narrower neighbourhoods share the map's own links; a scrambled one does not."""
    shared = graph.matrix.multiply(own.matrix).nnz // 2
    if shared >= _LEAST_LINKS_SHARED * min(graph.n_links, own.n_links):
        return graph
    note = caution(
        "graph-unlike-map",
        f"Only {shared:,} of the graph's {graph.n_links:,} links join sites that are adjacent on "
        "the map. Check that the graph and the table have their sites in the same order.",
    )
    warn([note])
    return graph._noting(note)


def _gridded(features: Features, neighbors: Any) -> Features:
    """The rows on the grid that they form, if they do and the neighbourhood has use for one."""
    is_unlinked = is_rule(neighbors) and neighbors == UNLINKED
    rule = (
        Rule.parse(neighbors or "rook").name if is_rule(neighbors) and not is_unlinked else "given"
    )
    if features.cells is not None:
        if rule == "given" and pd.DataFrame(features.cells).duplicated().any():
            return features
        return _on_grid(features, features.cells, None)
    if features.shapes is None or are_polygons(features.shapes) or rule in _POINT_RULES:
        return features
    xy = _centres(features.shapes, features.crs)
    located = np.isfinite(xy).all(axis=1)
    found = regular.find_lattice(xy[located])
    if found is None or (is_unlinked and not located.all()):
        return features
    if rule not in ("rook", "queen") and found.repeated.any():
        return features
    notes = [
        Note(
            "points-became-cells",
            f"The points lie on a regular lattice, and became cells of {found.width:.6g} × "
            f"{found.height:.6g}.",
        )
    ]
    if not located.all():
        lost = listing(features.frame.index[~located])
        notes.append(
            Note(
                "sites-left-out",
                f"Rows without coordinates have no cell, and were left out: {lost}.",
            )
        )
    features = replace(features, frame=features.frame[located], notes=(*features.notes, *notes))
    west, north = found.west - found.width / 2, found.north + found.height / 2
    transform = Affine(found.width, 0, west, 0, -found.height, north)
    return _on_grid(features, found.cells, transform)


def _on_grid(features: Features, cells: Integers, transform: Affine | None) -> Features:
    grid = Grid.around(cells, transform)
    if grid.shape[0] * grid.shape[1] > MAX_GRID_CELLS:
        raise InputError(
            f"The rows and columns of {features.name} span {grid.shape[0]:,} × {grid.shape[1]:,} "
            f"cells; the limit is {MAX_GRID_CELLS:,}. Look for a mistyped one."
        )
    if (repeated := pd.DataFrame(cells).duplicated(keep=False).to_numpy()).any():
        order = np.lexsort(cells[repeated].T)
        raise InputError(
            f"In {features.name} several rows fall in one cell of the grid: "
            f"{listing(features.frame.index[repeated][order])}. Keep one row a cell. For "
            "repeated surveys or separate plots, pass the table and a graph to from_formula."
        )
    return replace(features, shapes=None, grid=grid)
