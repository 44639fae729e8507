"""Neighbourhoods of grid cells, with or without holes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from autologistic.arrays import Floats, Integers
from autologistic.errors import InputError
from autologistic.neighborhood import seam
from autologistic.neighborhood.graph import Graph, Steps
from autologistic.neighborhood.grids import lattice, regular
from autologistic.neighborhood.limits import check_sites
from autologistic.neighborhood.rules import Rule


def from_grid(shape_or_mask: Any, neighbors: str) -> Graph:
    given = np.asarray(shape_or_mask)
    if given.shape == (2,) and given.dtype.kind in "iu" and (given > 0).all():
        check_sites(int(given[0]) * int(given[1]), "The grid", "Use larger cells.")
        given = np.ones(tuple(given), dtype=bool)
    if given.ndim != 2 or not np.isin(given, (0, 1)).all() or not given.any():
        raise InputError(
            "A grid is given as (rows, columns), or as a two-dimensional true/false mask "
            "with at least one true cell."
        )
    check_sites(int(np.count_nonzero(given)), "The grid", "Use larger cells.")
    return from_cells(np.argwhere(given), Rule.parse(neighbors))


def from_cells(cells: Integers, rule: Rule, columns_round: int = 0) -> Graph:
    """Link cells, given by row and column in any order. `columns_round` go round the world."""
    if rule.name not in lattice.STEPS:
        raise InputError(f"A bare grid has 'rook' or 'queen' neighbours, not '{rule.name}'.")
    rings = lattice.rings(lattice.STEPS[rule.name], int(rule.value))
    steps = tuple(sorted(step for ring in rings for step in ring))
    bare = Graph(
        classes={},
        ids=pd.RangeIndex(len(cells)),
        description="",
        cells=cells,
        _labelled=False,
        _columns_round=columns_round,
    )
    return with_steps(bare, {"": steps}, rule.description)


def from_centres(xy: Floats, rule: Rule, crs: CRS | None) -> Graph | None:
    """Link the cells that have these centres; None unless each has one of a regular grid."""
    found = regular.find_lattice(xy) if np.isfinite(xy).all() else None
    if found is None or found.repeated.any():
        return None
    return from_cells(found.cells, rule, seam.columns_round(crs, found.width))


def with_steps(graph: Graph, steps: Mapping[str, Steps], description: str) -> Graph:
    """The same cells, linked anew."""
    assert graph.cells is not None
    if graph._periodic:
        lattice.require_torus(graph.cells, sum(steps.values(), ()))
    linked = {
        name: lattice.link_cells(
            graph.cells, group, periodic=graph._periodic, columns_round=graph._columns_round
        )
        for name, group in steps.items()
    }
    return replace(
        graph,
        classes={name: matrix for name, (matrix, _) in linked.items()},
        outside=np.column_stack([outside for _, outside in linked.values()]),
        description=description,
        _steps=steps,
    )


def wrapped(graph: Graph) -> Graph:
    if graph._periodic:
        return graph
    if graph._steps is None:
        raise InputError(
            "A torus joins the opposite sides of a complete rectangular grid, and these sites "
            f"({graph.description}) are not linked as one. Choose another boundary."
        )
    periodic = replace(graph, _periodic=True)
    return with_steps(periodic, graph._steps, f"{graph.description}, on a torus")
