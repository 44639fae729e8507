"""Neighbourhoods of polygons, forgiving of T-junctions and slivers."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from autologistic.arrays import Array, Floats, Integers, Mask
from autologistic.errors import InputError, listing
from autologistic.neighborhood import globe, links, seam, sites
from autologistic.neighborhood.graph import Graph
from autologistic.neighborhood.grids.cells import from_centres
from autologistic.neighborhood.ids import as_ids
from autologistic.neighborhood.limits import check_sites
from autologistic.neighborhood.points.linking import link_points
from autologistic.neighborhood.polygons import borders, outline
from autologistic.neighborhood.rules import Rule
from autologistic.notes import Note, Notes, caution

# Shares of a typical site's width: the default snap distance, and a gap worth mentioning.
_NOISE, _SUSPECT_GAP = 1e-4, 0.01


def from_polygons(geometry: Any, neighbors: str, snap: float | None) -> Graph:
    rule, geometry = Rule.parse(neighbors), getattr(geometry, "geometry", geometry)
    check_sites(len(geometry), "The layer", "Use fewer, larger polygons.")
    ids = as_ids(geometry.index if isinstance(geometry, pd.Series) else range(len(geometry)))
    crs = getattr(geometry, "crs", None)
    polygons, mending = seam.mended(np.array(geometry, dtype=object), crs, "the sites")
    polygons = seam.gathered(_polygons(polygons, ids), crs)
    widths = np.sqrt(shapely.area(polygons))
    typical = float(np.median(widths[widths > 0]))
    snap = _checked_snap(snap, typical)
    traced, edge, facing = _traced(polygons, crs, widths, snap, max(snap, typical / 10))
    centres = seam.centres(polygons, crs)
    if rule.name not in ("rook", "queen", "border", "hexagon"):
        graph = link_points(centres, ids, rule, crs, edge)._noting(*mending)
        return replace(graph, description=f"{graph.description} (between centroids)")

    matrix, notes = _contiguity(polygons, ids, traced, rule, snap, crs)
    notes += _near_misses(polygons, ids, facing, matrix, snap, _SUSPECT_GAP * typical)
    if rule.value > 1:
        first, *further = links.within_steps(matrix, int(rule.value))
        matrix = links.canonical(sum(further, first))
    graph = Graph(classes={"": matrix}, ids=ids, description=rule.description)
    graph = _as_grid(graph, polygons, centres, rule, crs) or sites.with_edge(graph, edge)
    graph = replace(graph, ids=ids, notes=mending + notes, _labelled=True)
    return sites.placed(graph, centres, crs)


def _traced(
    polygons: Array, crs: Any, widths: Floats, snap: float, reach: float
) -> tuple[borders.Borders, Mask, tuple[Integers, Integers]]:
    """The borders, the edge sites, and the pairs that face each other across a gap."""
    repeated, owner = seam.repeated_at_ends(polygons, crs, reach)
    traced = borders.trace(repeated, snap)
    if len(repeated) > len(polygons):
        traced = traced.folded(owner, len(polygons))
    if (world := seam.cylinder(crs)) is not None:
        # A side along a pole is a point on the ground, with nothing beyond it.
        middle = (traced.open.start.imag + traced.open.end.imag) / 2
        polar = np.isclose(middle, world.poles[0], 1e-9) | np.isclose(middle, world.poles[1], 1e-9)
        traced = replace(traced, open=traced.open[~polar])
    edge, (first, second) = outline.edge_sites(repeated, traced.open, widths)
    return traced, edge[: len(polygons)], (owner[first], owner[second])


def _polygons(geometry: Any, ids: pd.Index) -> Array:
    shapes = np.array(geometry, dtype=object)
    shapes[shapely.is_missing(shapes) | shapely.is_empty(shapes)] = shapely.Polygon()
    wrong = ~np.isin(shapely.get_type_id(shapes), seam.POLYGONS) | ~shapely.is_valid(shapes)
    if wrong.any():
        raise InputError(
            f"The sites {listing(ids[wrong])} are not valid polygons. "
            "StudyArea.from_frame repairs them, and also takes points."
        )
    if shapely.is_empty(shapes).all():
        raise InputError("No site has a polygon.")
    return shapes


def _checked_snap(snap: float | None, typical: float) -> float:
    if snap is None:
        return _NOISE * typical
    if not 0 <= snap <= typical / 2:
        raise InputError(
            f"The snap distance must be from 0 to half a typical site's width, {typical / 2:.3g}, "
            f"but it is {snap:g}. It is in map units: degrees, for longitude and latitude."
        )
    # Even an exact T-junction is off by the rounding of the arithmetic that finds it.
    return max(snap, 1e-12 * typical)


def _contiguity(
    polygons: Array, ids: pd.Index, traced: borders.Borders, rule: Rule, snap: float, crs: Any
) -> tuple[sparse.csr_array, Notes]:
    lengths = _shared_lengths(traced, len(ids), snap, crs if rule.name == "border" else None)
    first, second, _ = links.pairs(lengths)
    overlaps = _overlaps(polygons, traced, lengths, snap)
    notes: Notes = ()
    if overlaps.size:
        names = listing(f"{ids[a]} / {ids[b]}" for a, b in overlaps.T)
        verdict = "share no border" if rule.name == "border" else "count as neighbours"
        notes = (
            Note(
                "overlaps",
                f"Polygons that overlap by more than the snap distance {verdict}: {names}.",
            ),
        )
    if rule.name == "border":
        scaled = lengths / lengths.data.mean() if lengths.nnz else lengths
        return links.canonical(scaled), (
            *notes,
            Note("weights-scaled", "Border lengths were scaled to a mean weight of 1."),
        )
    first, second = np.append(first, overlaps[0]), np.append(second, overlaps[1])
    if rule.name == "queen":
        first, second = np.append(first, traced.touching[0]), np.append(second, traced.touching[1])
    return links.from_pairs(first[first != second], second[first != second], len(ids)), notes


def _shared_lengths(
    traced: borders.Borders, n_sites: int, snap: float, crs: Any
) -> sparse.csr_array:
    """The length of each common border that is longer than the snap distance."""
    shared = traced.shared
    table = pd.DataFrame({"map": shared.length, "true": _ground_lengths(shared, crs)})
    grouped = table.groupby([shared.site, traced.other_site])
    totals = grouped.sum()
    # Two corners that overlap have two short stretches in common, and still no border.
    totals = totals[(grouped["map"].max() > snap) | (totals["map"] > 2 * snap)]
    first, second = (totals.index.get_level_values(level).to_numpy() for level in (0, 1))
    apart = first != second
    return links.from_pairs(
        first[apart], second[apart], n_sites, totals["true"].to_numpy()[apart] / 2
    )


def _ground_lengths(segments: borders.Segments, crs: Any) -> Floats:
    """Lengths in proportion to those on the ground; on the map if that is nearly true."""
    if crs is not None and crs.is_geographic:
        step = segments.end - segments.start
        latitude = (segments.start.imag + segments.end.imag) / 2 * globe.degrees_per_unit(crs)
        return np.hypot(step.real * np.cos(np.radians(latitude)), step.imag)
    starts, ends = borders.as_xy(segments.start), borders.as_xy(segments.end)
    if not len(segments) or not globe.is_placed(crs) or not globe.distorts(starts, crs):
        return segments.length
    steps = globe.positions(globe.lonlat(ends, crs)) - globe.positions(globe.lonlat(starts, crs))
    lengths = np.linalg.norm(steps, axis=1)
    return lengths if np.isfinite(lengths).all() else segments.length


def _overlaps(
    polygons: Array, traced: borders.Borders, linked: sparse.csr_array, snap: float
) -> Integers:
    """Pairs that share no border, but some area that is wider than a sliver."""
    suspects = np.unique(traced.open.site)
    own, other = shapely.STRtree(polygons).query(polygons[suspects], "intersects")
    found = np.unique(np.sort([suspects[own], other], axis=0), axis=1)
    found = found[:, found[0] != found[1]]
    if not found.size:
        return found
    found = found[:, linked[found[0], found[1]] == 0]
    common = shapely.intersection(polygons[found[0]], polygons[found[1]])
    found, common = found[:, shapely.area(common) > 0], common[shapely.area(common) > 0]
    return found[:, ~shapely.is_empty(shapely.buffer(common, -snap / 2))]


def _near_misses(
    polygons: Array,
    ids: pd.Index,
    facing: tuple[Integers, Integers],
    linked: sparse.csr_array,
    snap: float,
    suspect: float,
) -> Notes:
    if not len(facing[0]):
        return ()
    first, second = np.array(facing)[:, linked[facing] == 0]
    gaps = shapely.distance(polygons[first], polygons[second])
    missed = (gaps > snap) & (gaps < suspect)
    if not missed.any():
        return ()
    names = listing(
        f"{ids[a]} / {ids[b]}" for a, b in zip(first[missed], second[missed], strict=True)
    )
    return (
        caution(
            "narrow-gaps",
            f"Some polygons are not neighbours only because of a narrow gap: {names}. If the gaps "
            f"are slivers, pass snap={1.5 * gaps[missed].max():.2g} (--snap).",
        ),
    )


def _as_grid(graph: Graph, polygons: Array, centres: Floats, rule: Rule, crs: Any) -> Graph | None:
    """Rectangles drawn as polygons are a grid: they have directions, and can form a torus."""
    if rule.name not in ("rook", "queen") or np.isnan(centres).any():
        return None
    west, south, east, north = shapely.bounds(polygons).T
    if not np.allclose(shapely.area(polygons) / ((east - west) * (north - south)), 1, 0.01):
        return None
    grid = from_centres(centres, rule, crs)
    return None if grid is None or (grid.matrix != graph.matrix).nnz else grid
