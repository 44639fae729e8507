"""A neighbourhood as JSON values and plain arrays, which can be saved without pickle."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from autologistic.arrays import Array
from autologistic.errors import require_format
from autologistic.neighborhood import links
from autologistic.neighborhood.graph import Graph
from autologistic.notes import restored

FORMAT_VERSION = 1
_OPTIONAL = ("outside", "coordinates", "cells")
_CATEGORY_NAMES = b"category_names"
_FLAGS = ("labelled", "periodic", "geographic")


def pack_table(table: pd.DataFrame) -> Array:
    """A table and its index as the bytes of an Arrow file, which keeps every type."""
    import pyarrow

    def storable(values: Any) -> Any:
        try:
            pyarrow.array(values, from_pandas=True)
        except (pyarrow.ArrowException, OverflowError):
            # Arrow has no column of mixed types; their text is the nearest thing.
            return values.map(str, na_action="ignore")
        return values

    table = table.copy(deep=False)
    for name in table.columns[table.dtypes == np.dtype(object)]:
        table[name] = storable(table[name])
    if table.index.dtype == object and not isinstance(table.index, pd.MultiIndex):
        table.index = storable(table.index)
    arrow, sink = pyarrow.Table.from_pandas(table), io.BytesIO()
    # Arrow drops the name of a column's categories, in which a raster's classes keep their names.
    found = [getattr(getattr(kind, "categories", None), "name", None) for kind in table.dtypes]
    if names := {at: name for at, name in enumerate(found) if isinstance(name, str)}:
        extra = {_CATEGORY_NAMES: json.dumps(names)}
        arrow = arrow.replace_schema_metadata(arrow.schema.metadata | extra)
    with pyarrow.ipc.new_file(sink, arrow.schema) as writer:
        writer.write_table(arrow)
    return np.frombuffer(sink.getvalue(), dtype=np.uint8)


def unpack_table(packed: Array) -> pd.DataFrame:
    import pyarrow

    file = pyarrow.ipc.open_file(packed.tobytes())
    table = file.read_pandas()
    for at, name in json.loads((file.schema.metadata or {}).get(_CATEGORY_NAMES, "{}")).items():
        column = table.iloc[:, int(at)].cat
        table.isetitem(int(at), column.rename_categories(column.categories.rename(name)))
    return table


def pack_ids(ids: pd.Index) -> Array:
    return pack_table(pd.DataFrame({"_": np.zeros(len(ids), dtype=bool)}, index=ids))


def to_arrays(graph: Graph) -> tuple[dict[str, Any], dict[str, Array]]:
    steps = {name: [list(s) for s in group] for name, group in (graph._steps or {}).items()}
    meta = {
        "format_version": FORMAT_VERSION,
        "classes": list(graph.classes),
        "description": graph.description,
        "notes": list(graph.notes),
        "steps": steps or None,
        "columns_round": graph._columns_round,
        **{flag: getattr(graph, f"_{flag}") for flag in _FLAGS},
    }
    arrays = {"ids": pack_ids(graph.ids)}
    arrays |= {name: getattr(graph, name) for name in _OPTIONAL if getattr(graph, name) is not None}
    if graph._origins is not None:
        arrays["origins"] = graph._origins
    for number, matrix in enumerate(graph.classes.values()):
        for part in ("data", "indices", "indptr"):
            arrays[f"class{number}_{part}"] = getattr(matrix, part)
    return meta, arrays


def from_arrays(meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> Graph:
    require_format("The saved neighbourhood", meta.get("format_version"), FORMAT_VERSION)
    ids = unpack_table(arrays["ids"]).index
    classes = {}
    for number, name in enumerate(meta["classes"]):
        parts = tuple(arrays[f"class{number}_{part}"] for part in ("data", "indices", "indptr"))
        matrix = sparse.csr_array(parts, shape=(len(ids), len(ids)))
        # The kernels trust these indices, so a damaged file must stop here.
        matrix.check_format(full_check=True)
        classes[name] = links.canonical(matrix)
    steps = meta["steps"] and {k: tuple((a, b) for a, b in v) for k, v in meta["steps"].items()}
    return Graph(
        classes=classes,
        ids=ids,
        description=meta["description"],
        notes=restored(meta["notes"]),
        outside=arrays.get("outside"),
        coordinates=arrays.get("coordinates"),
        cells=arrays.get("cells"),
        _steps=steps,
        _columns_round=int(meta.get("columns_round", 0)),
        _origins=arrays.get("origins"),
        **{f"_{flag}": meta[flag] for flag in _FLAGS},
    )
