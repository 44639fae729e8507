"""Laying polygons and points over the sites."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from affine import Affine

from autologistic.arrays import Array, Floats, Integers, Mask
from autologistic.errors import InputError
from autologistic.gis import coordinates
from autologistic.gis.geometry import are_polygons, repair
from autologistic.gis.hints import Hints
from autologistic.gis.sites import Sites
from autologistic.gis.tables import features, vectors
from autologistic.neighborhood import seam
from autologistic.notes import Notes
from autologistic.progress import Progress


@dataclass(frozen=True)
class Overlay:
    shapes: Array
    crs: Any
    name: str
    notes: Notes = ()
    sources: tuple[Path, ...] = ()
    # A bare shape or box has no CRS to declare: it is in the study area's.
    bare: bool = False
    # A box's west and east as they were given, which say on which side of the globe it lies.
    sides: tuple[float, float] | None = None

    def placed(self, crs: Any, centre: float) -> tuple[Array, Notes]:
        """The shapes in the study area's CRS, and on its side of the date line."""
        own = crs if self.bare else self.crs
        notes = () if self.bare else coordinates.comparable(own, crs, self.name)
        shapes, mending = self._mended(own)
        shapes = coordinates.move_shapes(shapes, own, crs, centre)
        if shapely.is_empty(shapes).all():
            raise InputError(
                f"{self.name} lies beyond the reach of the study area's CRS. Check the CRS of both."
            )
        return shapes, self.notes + notes + mending

    def _mended(self, crs: Any) -> tuple[Array, Notes]:
        if self.sides is not None and (world := seam.cylinder(crs)) is not None:
            (west, east), (_, south, _, north) = self.sides, self.shapes[0].bounds
            east = min(east + world.turn * (east < west), west + world.turn)
            return np.array([shapely.box(west, south, east, north)]), ()
        shapes, notes = seam.mended(self.shapes, crs, self.name)
        if self.bare:
            shapes, repaired = repair(shapes, pd.RangeIndex(1), self.name)
            notes += repaired
        return shapes, notes


def open_mask(source: Any, hints: Hints) -> Overlay:
    if isinstance(source, tuple | list | np.ndarray) and np.shape(source) == (4,):
        return _box(source)
    if isinstance(source, shapely.Geometry):
        return Overlay(np.array([source]), None, "the mask", bare=True)
    table = vectors.open_rows(source, hints)
    if hasattr(table.frame, "active_geometry_name"):
        table = replace(table, frame=table.frame[[table.frame.geometry.name]], notes=())
    found = features.prepare(table, hints, locate=False)
    if found.shapes is None or not are_polygons(found.shapes):
        raise InputError(f"A mask must be polygons or a raster, and {found.name} is neither.")
    name = found.name if found.sources else "the mask"
    return Overlay(found.shapes, found.crs, name, found.notes, found.sources)


def _box(bounds: Any) -> Overlay:
    west, south, east, north = pd.to_numeric(pd.Series(bounds), errors="coerce").astype(float)
    if not (np.isfinite([west, south, east, north]).all() and west != east and south != north):
        raise InputError(
            f"A box is four numbers, (west, south, east, north), around some area; got {bounds}."
        )
    box = np.array([shapely.box(west, south, east, north)])
    return Overlay(box, None, "the mask", bare=True, sides=(west, east))


def middle(area: Sites) -> float:
    """The x halfway across the study area."""
    if area.grid is not None:
        west, _, east, _ = area.grid.bounds
    elif area.geometry is not None:
        west, _, east, _ = area.geometry.total_bounds
    else:
        raise InputError("The sites have no geometry, so no layer can be laid over them.")
    return float(west + east) / 2


def burn(polygons: Array, transform: Affine, shape: tuple[int, int]) -> Mask:
    """The cells whose centres lie in any of the polygons."""
    from rasterio.features import rasterize

    west, north = transform.c, transform.f
    frame = shapely.box(west, north + transform.e * shape[0], west + transform.a * shape[1], north)
    near = polygons[shapely.intersects(shapely.envelope(polygons), frame)]
    if not len(near):
        return np.zeros(shape, dtype=bool)
    return rasterize(near, shape, transform=transform, dtype="uint8").astype(bool)


def centres_in(area: Sites, polygons: Array) -> Mask:
    if area.grid is not None:
        return burn(polygons, area.grid.transform, area.grid.shape)[area.grid.rows, area.grid.cols]
    # A site that the date line splits has its middle where the whole has it.
    middles = shapely.point_on_surface(seam.gathered(np.asarray(area.geometry), area.crs))
    middles = coordinates.move_shapes(middles, area.crs, area.crs, middle(area))
    inside = shapely.STRtree(middles).query(polygons, "intersects")[1]
    return np.isin(np.arange(area.n_sites), inside)


def shares_in(sites: Array, polygons: Array) -> Floats:
    """The share of each site's area that the polygons cover."""
    parts = shapely.get_parts(shapely.union_all(polygons))
    part, site = shapely.STRtree(sites).query(parts, "intersects")
    shapely.prepare(parts)
    common = shapely.area(sites[site])
    crossing = np.flatnonzero(~shapely.contains(parts[part], sites[site]))
    with Progress("Overlaying the range", len(crossing), "site") as progress:
        for chunk in np.array_split(crossing, len(crossing) // 200 + 1):
            common[chunk] = shapely.area(
                shapely.intersection(parts[part[chunk]], sites[site[chunk]])
            )
            progress.advance(len(chunk))
    return np.bincount(site, common, len(sites)) / np.maximum(shapely.area(sites), 1e-300)


def sites_of(area: Sites, points: Array) -> tuple[Integers, Integers]:
    """Which points fall in a site, and in which. One on a border counts for both polygons."""
    if area.grid is None:
        if area._kind != "polygons":
            raise InputError("Records cannot fall inside sites that are points. Match them by id.")
        found = shapely.STRtree(points).query(np.asarray(area.geometry), "intersects")
        return found[1], found[0]
    grid, step = area.grid, area.grid.transform
    xy, point = shapely.get_coordinates(points, return_index=True)
    cells = np.floor(np.column_stack([(xy[:, 1] - step.f) / step.e, (xy[:, 0] - step.c) / step.a]))
    within = ((cells >= 0) & (cells < grid.shape)).all(axis=1)
    site_at = np.full(grid.shape, -1, dtype=np.int32)
    site_at[grid.rows, grid.cols] = np.arange(area.n_sites)
    site = site_at[tuple(cells[within].astype(int).T)]
    return point[within][site >= 0], site[site >= 0]
