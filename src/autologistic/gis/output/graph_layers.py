"""A neighbourhood as layers for a GIS."""

import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from autologistic.drafts import discard, together
from autologistic.errors import InputError, listing
from autologistic.gis.output.atomic import atomic_path, check_target
from autologistic.gis.output.geopackage import write_geopackage
from autologistic.gis.sites import Sites


def write_graph_layers(area: Sites, path: Path) -> list[str]:
    """Write a GeoPackage of the links, edge sites and islands. Returns the layers that it has.

    A file that holds any other layer is refused, since the whole file is replaced.
    """
    layers, target = _graph_layers(area), check_target(path, area.sources)
    if target.exists() and (others := _layer_names(target) - {*layers, "layer_styles"}):
        raise InputError(
            f"'{target}' holds {listing(sorted(others))}, which would be lost. Give --plot "
            "another name."
        )
    names = [name for name, features in layers.items() if len(features)] or ["links"]
    with together(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        # A journal left by QGIS belongs to the old file, and would corrupt the new one.
        discard(Path(f"{target}-wal"), Path(f"{target}-shm"))
        with atomic_path(target) as draft:
            for name in names:
                write_geopackage(layers[name], draft, name, {}, area.graph.description)
    return names


def _layer_names(path: Path) -> set[str]:
    try:
        with closing(sqlite3.connect(path)) as database:
            return {name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}
    except sqlite3.DatabaseError:
        raise InputError(
            f"'{path}' exists, and is no GeoPackage. Give --plot another name."
        ) from None


def _graph_layers(area: Sites) -> dict[str, gpd.GeoDataFrame]:
    """The links as lines between the sites' centres; the edge sites and islands as points."""
    graph, centres = area.graph, area.centroids()
    if centres is None:
        raise InputError(
            "The sites have no places, so their links cannot be mapped. --weights lists them."
        )
    pairs = sparse.triu(graph.matrix).tocoo()
    starts, ends = centres[pairs.row], centres[pairs.col]
    if area.crs is not None and area.crs.is_geographic:
        # A link across the date line takes the short way.
        ends[:, 0] -= 360 * np.round((ends[:, 0] - starts[:, 0]) / 360)
    is_placed = np.isfinite(centres[:, 0]) & np.isfinite(centres[:, 1])
    is_drawn = is_placed[pairs.row] & is_placed[pairs.col]
    lines = np.full(pairs.nnz, None)
    lines[is_drawn] = shapely.linestrings(np.stack([starts, ends], axis=1)[is_drawn])
    ids = graph.ids.map(str) if graph.ids.nlevels > 1 else graph.ids
    links = {"from_id": ids[pairs.row], "to_id": ids[pairs.col], "weight": pairs.data}
    sites = gpd.GeoDataFrame(
        {"id": ids, "neighbors": graph.degrees},
        geometry=np.where(is_placed, shapely.points(centres), np.array(None)),
        crs=area.crs,
    )
    return {
        "links": gpd.GeoDataFrame(links, geometry=lines, crs=area.crs),
        "edge_sites": sites[:0] if graph.edge is None else sites[graph.edge],
        "islands": sites[graph.degrees == 0],
    }
