"""A model's inputs from a response, a matrix of covariates and a graph."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError, listing, warn
from autologistic.gis import StudyArea
from autologistic.gis.states import parse_presence
from autologistic.inputs.record import Inputs, complete_rows
from autologistic.neighborhood import Neighborhood
from autologistic.neighborhood.ids import are_row_numbers, locate
from autologistic.notes import caution


def array_inputs(y: Any, x: Any, graph: Any, offset: Any, names: Sequence[str] | None) -> Inputs:
    y, x, offset, labels = _unmasked(y), _unmasked(x), _unmasked(offset), None
    if np.ndim(y) != 2:
        labels = _row_labels({"y": y, "X": x, "offset": offset})
    else:
        y, x, graph, offset = _stacked(np.asarray(y), x, Neighborhood.coerce(graph), offset)
    response = parse_presence(y, "y")
    sites = len(response)
    if names is None and isinstance(x, pd.DataFrame):
        names = [str(name) for name in x.columns]
    matrix = _numbers("X", np.zeros((sites, 0)) if x is None else x)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    offsets = _numbers("offset", np.zeros(sites) if offset is None else offset)
    graph = Neighborhood.coerce(graph)
    if matrix.ndim != 2 or not len(matrix) == graph.n_sites == sites or offsets.shape != (sites,):
        raise InputError(
            f"y has {sites:,} sites and the graph {graph.n_sites:,}; X has shape {matrix.shape} "
            f"and the offset {offsets.shape}. Each needs one row for each site."
        )
    graph = _in_order_of(graph, labels)
    names = _plain_names(matrix) if names is None else tuple(names)
    if len(set(names)) != matrix.shape[1] or len(names) != matrix.shape[1]:
        raise InputError(f"X has {matrix.shape[1]} columns, and each needs a name of its own.")
    covariates = pd.DataFrame(matrix, index=graph.ids, columns=list(names))
    kept, notes = complete_rows(covariates.assign(**{"the offset": offsets}))
    label = "y" + "_" * sum(name.startswith("y") for name in names if name.strip("_") == "y")
    whole = StudyArea.from_frame(covariates.assign(**{label: response}), graph)
    area = whole if kept.all() else whole.subset(kept)
    return Inputs(
        whole, area, kept, label, response[kept], matrix[kept], offsets[kept], names, None, notes
    )


def _unmasked(values: Any) -> Any:
    """NaN in place of the nodata value that a masked array, as rasterio reads, hides."""
    masked = isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "biuf"
    return values.astype(float).filled(np.nan) if masked else values


def _row_labels(parts: Mapping[str, Any]) -> pd.Index | None:
    """The index of those parts that have one. They must agree, since rows are taken in order."""
    indexes = {
        name: part.index
        for name, part in parts.items()
        if isinstance(part, pd.Series | pd.DataFrame)
    }
    for (name, one), (other_name, other) in combinations(indexes.items(), 2):
        if len(one) == len(other) and not one.equals(other) and one.isin(other).all():
            raise InputError(
                f"{name} and {other_name} have the same index in different orders. Put them in "
                "one order with .loc, or give .to_numpy() to take the rows as they stand."
            )
    return min(indexes.values(), key=are_row_numbers, default=None)


def _in_order_of(graph: Neighborhood, labels: pd.Index | None) -> Neighborhood:
    """Arrays follow the graph's order, but rows that carry the graph's ids are matched."""
    if labels is None or labels.equals(graph.ids) or not labels.is_unique:
        return graph
    rows = locate(labels, graph.ids)
    if (rows < 0).any() or (np.diff(rows) > 0).all():
        return graph
    numbered = are_row_numbers(labels) or are_row_numbers(graph.ids)
    if not (numbered and pd.api.types.is_integer_dtype(labels)):
        return Neighborhood.coerce(graph, labels)
    note = caution(
        "matched-by-position",
        "The data's index holds the graph's site numbers in another order. The rows were taken as "
        "they stand; if the index names the sites, put them in the graph's order with .loc.",
    )
    warn([note])
    return graph._noting(note)


def _stacked(maps: Array, x: Any, graph: Neighborhood, offset: Any) -> tuple[Any, Any, Any, Any]:
    """Replicate maps, one a row, as a single map on unlinked copies of the graph."""
    copies, sites = maps.shape
    if sites != graph.n_sites:
        raise InputError(
            f"y has shape {maps.shape}. Give one value for each of the graph's {graph.n_sites:,} "
            "sites (flatten a grid row by row), or a row of those for each replicate map."
        )
    if x is not None and np.ndim(x) == 3:
        if np.shape(x)[:2] != maps.shape:
            raise InputError(
                f"X has shape {np.shape(x)}. For {copies:,} replicate maps of {sites:,} sites it "
                "must be (replicates, sites, covariates). Autologistic.jl keeps the replicates "
                "last; move them first with np.moveaxis(X, 2, 0)."
            )
        x = np.reshape(x, (-1, np.shape(x)[2]))
    elif x is not None and len(x) == sites:
        x = pd.concat([x] * copies) if isinstance(x, pd.DataFrame) else np.concatenate([x] * copies)
    if offset is not None:
        offset = np.tile(offset, copies) if np.size(offset) == sites else np.ravel(offset)
    return maps.ravel(), x, graph.replicated(copies), offset


def _numbers(name: str, values: Any) -> Floats:
    try:
        if isinstance(values, pd.Series | pd.DataFrame):
            values = values.astype(float)  # NumPy cannot convert pd.NA.
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold numbers ({error}). For text and categories, use from_formula."
        ) from None
    if np.isinf(numbers).any():
        rows = listing(np.unique(np.nonzero(np.atleast_1d(np.isinf(numbers)))[0]))
        raise InputError(f"{name} is infinite in row {rows}. Mend it, or use NaN to leave it out.")
    return numbers


def _plain_names(matrix: Floats) -> tuple[str, ...]:
    """As statsmodels names them."""
    names = [f"x{number}" for number in range(1, matrix.shape[1] + 1)]
    ones = np.flatnonzero((matrix == 1).all(axis=0))
    return tuple(names if not len(ones) else [*names[: ones[0]], "const", *names[ones[0] : -1]])
