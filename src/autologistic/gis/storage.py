"""A study area as JSON values and plain arrays, which can be saved without pickle."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from affine import Affine
from pyproj import CRS

from autologistic.arrays import Array
from autologistic.errors import require_format
from autologistic.gis.grid import Grid
from autologistic.gis.sites import Sites
from autologistic.neighborhood import Neighborhood
from autologistic.neighborhood.storage import pack_table, unpack_table
from autologistic.notes import restored

FORMAT_VERSION = 1
_GRAPH = "graph_"


def to_arrays(area: Sites) -> tuple[dict[str, Any], dict[str, Array]]:
    graph_meta, graph_arrays = area.graph.to_arrays()
    meta = {
        "format_version": FORMAT_VERSION,
        "crs": None if area.crs is None else area.crs.to_wkt(),
        "notes": list(area.notes),
        "sources": [str(path) for path in area.sources],
        "graph": graph_meta,
    }
    meta |= {"counts": list(area._counts)} if area._counts else {}
    arrays = {_GRAPH + name: array for name, array in graph_arrays.items()}
    arrays["frame"] = pack_table(area.frame.reset_index(drop=True))
    if area.geometry is not None:
        arrays["geometry"] = pack_table(pd.DataFrame({"wkb": shapely.to_wkb(area.geometry.array)}))
    if area.grid is not None:
        step = area.grid.transform
        meta["transform"] = [float(v) for v in (step.a, step.b, step.c, step.d, step.e, step.f)]
        meta["shape"] = [int(size) for size in area.grid.shape]
        arrays["cells"] = np.stack([area.grid.rows, area.grid.cols])
    return meta, arrays


def from_arrays(meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> Sites:
    require_format("The saved study area", meta.get("format_version"), FORMAT_VERSION)
    own = {name.removeprefix(_GRAPH): arrays[name] for name in arrays if name.startswith(_GRAPH)}
    graph = Neighborhood.from_arrays(meta["graph"], own)
    crs = None if meta["crs"] is None else CRS(meta["crs"])
    shapes, grid = None, None
    if "geometry" in arrays:
        wkb = unpack_table(arrays["geometry"])["wkb"].to_numpy()
        shapes = geopandas.GeoSeries(shapely.from_wkb(wkb), index=graph.ids, crs=crs)
    if "cells" in arrays:
        height, width = meta["shape"]
        grid = Grid(Affine(*meta["transform"]), (height, width), *arrays["cells"])
    return Sites(
        frame=unpack_table(arrays["frame"]).reindex(range(graph.n_sites)).set_axis(graph.ids),
        graph=graph,
        crs=crs,
        geometry=shapes,
        grid=grid,
        notes=restored(meta["notes"]),
        sources=tuple(Path(path) for path in meta["sources"]),
        _counts=tuple(meta.get("counts", ())),
    )
