"""Presence at each site from the polygons of a range."""

import numpy as np
import shapely

from autologistic.arrays import Array, Floats, Mask
from autologistic.gis import overlay
from autologistic.gis.presence.records import hole_column
from autologistic.gis.sites import Sites
from autologistic.gis.states import parse_presence
from autologistic.gis.tables.table import Table
from autologistic.notes import Note, Notes, caution

# A range that covers less of a polygon than this only grazes it, as borders drawn twice do.
_GRAZING = 1e-3


def from_range(
    area: Sites, table: Table, polygons: Array, states: Floats, min_cover: float | None
) -> tuple[Floats, Notes]:
    """Each site's state; -1 where no polygon speaks of it."""
    notes = []
    code = hole_column(table.frame)
    if code is not None and (states == 1).all() and 0 in parse_presence(table.frame[code]):
        states = parse_presence(table.frame[code])
        notes.append(
            Note(
                "holes",
                f"The {(states == 0).sum():,} polygons of {table.name} with CODE = 0 are holes.",
            )
        )
    present = _without_holes(polygons[states == 1], polygons[states == 0])
    inside, rule = _covered(area, present, min_cover)
    values = np.where(inside, 1.0, -1.0)
    if (states == 0).any():
        values[~inside & _covered(area, polygons[states == 0], min_cover)[0]] = 0
    if np.isnan(states).any():
        values[(values == -1) & _covered(area, polygons[np.isnan(states)], min_cover)[0]] = np.nan
    if not inside.any():
        notes.append(
            caution(
                "range-misses", f"The range in {table.name} reaches no site. Check crs= (--crs)."
            )
        )
    return values, (
        *notes,
        Note("range-rule", f"A site is present if {rule} the range in {table.name}."),
    )


def _without_holes(present: Array, holes: Array) -> Array:
    present = present.copy()
    for own, other in shapely.STRtree(holes).query(present, "intersects").T:
        shell = shapely.union_all(
            shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(holes[other])))
        )
        # An island of range within a hole stays.
        if not shell.covers(present[own]):
            present[own] = present[own].difference(holes[other])
    return present


def _covered(area: Sites, polygons: Array, min_cover: float | None) -> tuple[Mask, str]:
    if area._kind == "polygons":
        sites, share = np.asarray(area.geometry), _GRAZING if min_cover is None else min_cover
    elif area.grid is not None and min_cover is not None:
        sites, share = area.grid.boxes(), min_cover
    else:
        return overlay.centres_in(area, polygons), "its centre lies in"
    return overlay.shares_in(
        sites, polygons
    ) > share + 1e-12, f"over {100 * share:g}% of it lies in"
