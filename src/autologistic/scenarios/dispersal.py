"""The part of a projected range that the species can reach: between no and full dispersal.

A site is reachable with the highest probability of today's presence among the sites within reach
of it. It is occupied with the smaller of that and its projected probability. With no reach this is
the projection's "no dispersal", and with endless reach it is the projection itself, up to today's
highest probability. The highest is a lower bound on the chance that some site in reach is occupied.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, require_positive
from autologistic.gis import StudyArea, overlay
from autologistic.gis.building import UNLINKED
from autologistic.gis.hints import Hints
from autologistic.gis.rasters.sources import is_raster
from autologistic.gis.states import parse_presence
from autologistic.gis.tables import vectors
from autologistic.notes import Note, caution
from autologistic.prediction.fitted import AnyFit
from autologistic.progress import Progress
from autologistic.scenarios.projection import Projection
from autologistic.scenarios.range_change import RangeMeter

# Today's probabilities are rounded to this many levels, each of which takes one search.
_LEVELS = 100
# Paths of single links zigzag. With straight jumps over up to three, they are within 3% on a grid.
_LINKS_A_JUMP = 3
_EARTH_RADIUS = 6371.0088


@dataclass(frozen=True)
class Dispersal:
    """See `Fit.project`."""

    rate: float
    years: float
    barrier: Any = None

    @classmethod
    def of(cls, rate: float | None, years: float | None, barrier: Any) -> "Dispersal | None":
        if rate is None and years is None and barrier is None:
            return None
        if rate is None or years is None:
            raise InputError(
                "A reachable range needs both dispersal= (--dispersal), in km a year, and years= "
                "(--years)."
            )
        require_positive("dispersal", rate)
        require_positive("years", years)
        return cls(rate, years, barrier)

    def paths(self, area: StudyArea) -> tuple[sparse.csr_array, Mask]:
        """The length in km of each step between sites, and the sites that cannot be entered."""
        meter = RangeMeter.of_sites(area.n_sites, area.areas_km2(), area.centroids(), area.crs)
        if meter.area_unit != "km²" or meter.positions is None:
            raise InputError(
                "Dispersal in km needs cells or polygons with a CRS. For a fit of plots, give a "
                "grid as area= (--grid); for a map without a CRS, read it with crs= (--crs)."
            )
        is_closed = (
            np.zeros(area.n_sites, bool) if self.barrier is None else _closed(area, self.barrier)
        )
        linked = area.with_graph("rook") if area.graph.description == UNLINKED else area
        is_open = sparse.diags_array(1.0 * ~is_closed)
        steps = links = is_open @ (linked.graph.matrix != 0).astype(float) @ is_open
        for _ in range(_LINKS_A_JUMP - 1):
            steps = steps + steps @ links
        start, end = steps.nonzero()
        chords = np.linalg.norm(meter.positions[start] - meter.positions[end], axis=1)
        lengths = 2 * _EARTH_RADIUS * np.arcsin(chords / 2)
        return sparse.csr_array((lengths, (start, end)), steps.shape), is_closed


def _closed(area: StudyArea, barrier: Any) -> Mask:
    if isinstance(barrier, str) and barrier in area.frame.columns:
        return parse_presence(area.frame[barrier], barrier) == 1
    if not isinstance(barrier, pd.DataFrame) and is_raster(barrier):
        return np.nan_to_num(area.sample(barrier).astype(float)) != 0
    table = vectors.open_rows(barrier, Hints())
    if not getattr(table.frame, "active_geometry_name", None):
        raise InputError(
            "A barrier is a layer of lines or polygons, a raster, or a column of 0 and 1."
        )
    layer = overlay.Overlay(np.asarray(table.frame.geometry), table.frame.crs, table.name)
    shapes = layer.placed(area.crs, overlay.middle(area))[0]
    sites = np.asarray(area.geometry) if area.grid is None else area.grid.boxes()
    return np.isin(np.arange(area.n_sites), shapely.STRtree(sites).query(shapes, "intersects")[1])


def _best_within_reach(today: Floats, steps: sparse.csr_array, reach: float) -> Floats:
    levels, best = np.round(today * _LEVELS), today.copy()
    with Progress("Dispersal", len(sources := np.unique(levels[levels > 0])), "level") as progress:
        for level in sources:
            own = np.flatnonzero(levels == level)
            reached = np.isfinite(dijkstra(steps, indices=own, limit=reach, min_only=True))
            reached[own] = False
            best[reached] = np.maximum(best[reached], level / _LEVELS)
            progress.advance()
    return best


def with_dispersal(
    projection: Projection[AnyFit], dispersal: Dispersal | None
) -> Projection[AnyFit]:
    if dispersal is None:
        return projection
    sites, reach = projection._sites, dispersal.rate * dispersal.years
    steps, is_closed = dispersal.paths(sites.area)
    today = projection.table["baseline"].to_numpy()[sites.kept]
    best = _best_within_reach(today, steps, reach)
    sizes = np.nan_to_num(np.asarray(sites.area.areas_km2()))

    def reachable(each: Projection[AnyFit]) -> Floats:
        members = [m.table["projected"].to_numpy()[sites.kept] for m in each.members or [each]]
        return np.minimum(members, best).mean(axis=0)

    def extended(each: Projection[AnyFit]) -> Projection[AnyFit]:
        values = reachable(each)
        size, change = values @ sizes, 100 * (values @ sizes / (today @ sizes) - 1)
        rows = pd.DataFrame(
            {"estimate": [size, change], "unit": ["km²", "%"]},
            ["projected, reachable", "relative change, reachable"],
        )
        table = each.table.assign(reachable=sites.spread(values))
        return replace(each, table=table, range=pd.concat([each.range, rows]))

    closed = f", and through none of the {is_closed.sum():,} sites that the barrier touches" * bool(
        is_closed.any()
    )
    text = (
        f"'Reachable' allows {dispersal.rate:g} km a year for {dispersal.years:g} years: "
        f"{reach:,.6g} km from today's range, through linked sites whether they suit the species "
        f"or not{closed}. It has no interval."
    )
    warnings = list(projection.warnings)
    if dispersal.barrier is not None and not is_closed.any():
        warnings.append(
            caution("barrier-outside", "The barrier touches no site. Check its extent and CRS.")
        )
    if steps.nnz and reach < steps.data[steps.data > 0].min():
        warnings.append(
            caution(
                "reach-too-short",
                f"{reach:.3g} km is less than any step between sites, so nothing is gained. Use "
                "smaller cells.",
            )
        )
    notes, members = (
        [*projection.notes, Note("reachable", text)],
        tuple(map(extended, projection.members)),
    )
    return replace(extended(projection), members=members, notes=notes, warnings=warnings)
