"""The date line: where a map is cut open, though the ground is not.

On longitude and latitude, and in cylindrical projections such as Mercator's, x comes round to the
same ground after one turn. Everything that depends on that is decided here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from pyproj import CRS
from shapely.affinity import translate

from autologistic.arrays import Array, Floats, Integers
from autologistic.neighborhood import globe
from autologistic.notes import Notes, caution

# Shares of a turn: rounding, and the widest layer that is moved to make it one piece.
_ROUNDING, _WIDEST_GATHERED = 1e-9, 0.75
POLYGONS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


@dataclass(frozen=True)
class Cylinder:
    """A map whose x repeats: the length of a turn, its usual middle, and the y of the poles."""

    turn: float
    middle: float
    poles: tuple[float, float]

    def near(self, x: Array, centre: float | Array) -> Floats:
        """Each x, moved by whole turns to within half a turn of `centre`.

        >>> Cylinder(360, 0, (-90, 90)).near(np.array([-179, 179]), 180).tolist()
        [181.0, 179.0]
        """
        return x - self.turn * np.floor((x - centre) / self.turn + 0.5)

    def home(self, west: float, east: float) -> float:
        """The middle of the turn that a layer counts in: 0, or 180 if it runs from 0 to 360."""
        half, slack = self.turn / 2, self.turn * 1e-6
        beyond = west >= self.middle - slack and east > self.middle + half + slack
        return self.middle + half * beyond

    def centre_of(self, west: Floats, east: Floats) -> float | None:
        """The middle of these spans on the ground; None unless the map's cut parts them."""
        known = np.isfinite(west)
        west, east = west[known], east[known]
        if not len(west) or (drawn := east.max() - west.min()) <= self.turn / 2:
            return None
        order = np.argsort(west % self.turn)
        starts = west[order] % self.turn
        ends = np.maximum.accumulate(starts + (east - west)[order])
        following = np.append(starts[1:], starts[0] + self.turn)
        gaps = following - np.maximum(ends, ends[-1] - self.turn)
        width = self.turn - gaps.max()
        if width > min(_WIDEST_GATHERED * self.turn, drawn - _ROUNDING * self.turn):
            return None
        return float(self.near(following[gaps.argmax()] + width / 2, self.middle + self.turn / 4))


@lru_cache(maxsize=32)
def cylinder(crs: CRS | None) -> Cylinder | None:
    """How x repeats in this CRS; None if it does not."""
    if crs is None or not globe.is_placed(crs):
        return None
    if crs.is_geographic:
        turn = round(360 / globe.degrees_per_unit(crs), 9)
        return Cylinder(turn, 0.0, (-turn / 4, turn / 4))
    east, north = np.meshgrid([-90.0, 0, 90], [-89.9999, 0, 89.9999])
    places = np.column_stack([east.ravel() + globe.central_meridian(crs), north.ravel()])
    x, y = globe.from_lonlat(places, crs).T.reshape(2, 3, 3)
    quarter = x[1, 2] - x[1, 1]
    if not quarter > 0 or not np.allclose(x - x[1, 1], quarter * east / 90, atol=1e-9 * quarter):
        return None
    return Cylinder(4 * float(quarter), float(x[1, 1]), (float(y[0, 1]), float(y[2, 1])))


def columns_round(crs: CRS | None, cell_width: float) -> int:
    """How many cells go round the world; 0 if no whole number does."""
    count = 0.0 if (world := cylinder(crs)) is None else world.turn / cell_width
    return round(count) if abs(count - round(count)) < 0.25 else 0


def repeated_at_ends(shapes: Array, crs: CRS | None, reach: float) -> tuple[Array, Integers]:
    """The shapes, then copies of those within `reach` across the date line; and whose each is."""
    owners, world = np.arange(len(shapes)), cylinder(crs)
    if world is None or _span(shapes) < world.turn - reach:
        return shapes, owners
    west, _, east, _ = shapely.bounds(shapes).T
    to_east = owners[west + world.turn <= np.nanmax(east) + reach]
    to_west = owners[east - world.turn >= np.nanmin(west) - reach]
    eastern = shapely.transform(shapes[to_east], lambda xy: np.add(xy, (world.turn, 0)))
    western = shapely.transform(shapes[to_west], lambda xy: np.add(xy, (-world.turn, 0)))
    return np.concatenate([shapes, eastern, western]), np.concatenate([owners, to_east, to_west])


def gathered_points(xy: Floats, crs: CRS | None) -> Floats:
    """The points side by side, if the date line parts them."""
    world = cylinder(crs)
    if world is None or (centre := world.centre_of(xy[:, 0], xy[:, 0])) is None:
        return xy
    return np.column_stack([world.near(xy[:, 0], centre), xy[:, 1]])


def gathered(shapes: Array, crs: CRS | None) -> Array:
    """The shapes side by side and whole, if the date line parts them."""
    world = cylinder(crs)
    if world is None or not _span(shapes) > world.turn / 2:
        return shapes
    west, _, east, _ = shapely.bounds(shapely.get_parts(shapes)).T
    centre = world.centre_of(west, east)
    return shapes if centre is None else _turned(shapes, world, centre)


def cut(shapes: Array, world: Cylinder, centre: float) -> Array:
    """The shapes within half a turn of `centre`; what sticks out comes in at the other side."""
    shapes = _turned(shapes, world, centre).copy()
    west, south, east, north = shapely.bounds(shapes).T
    half = world.turn / 2
    for row in np.flatnonzero(np.maximum(east - centre, centre - west) > half * (1 + _ROUNDING)):
        first, last = np.round((np.array([west[row], east[row]]) - centre) / world.turn)
        frame = shapely.box(centre - half, south[row] - 1, centre + half, north[row] + 1)
        turns = world.turn * np.arange(first, last + 1)
        copies = valid(np.array([translate(shapes[row], -turn) for turn in turns]))
        shapes[row] = merged(shapely.intersection(copies, frame))
    return shapes


def mended(shapes: Array, crs: CRS | None, name: str) -> tuple[Array, Notes]:
    """Split the polygons whose sides jump across the date line. They need not be valid."""
    world = cylinder(crs)
    if world is None or not _span(shapes) > world.turn / 2:
        return shapes, ()
    west, south, east, north = shapely.bounds(shapes).T
    farthest = np.nanmax(np.abs([west - world.middle, east - world.middle, south, north]))
    if farthest > 1.1 * world.turn:
        # These coordinates are not in the CRS that they claim.
        return shapes, ()
    centre = world.home(np.nanmin(west), np.nanmax(east))
    wide = np.flatnonzero(
        (east - west > world.turn / 2) & np.isin(shapely.get_type_id(shapes), POLYGONS)
    )
    shapes, crossing, doubtful = shapes.copy(), 0, 0

    def region(ring: Floats) -> shapely.Geometry:
        return _region(ring, _jumps(ring, world) * _crosses(ring, world), world, centre)

    for row in wide[widest_steps(shapes[wide]) > world.turn / 2]:
        rings = [shapely.get_coordinates(r) for r in shapely.get_rings(_parts(shapes[row]))]
        if any(_crosses(ring, world) for ring in rings):
            shapes[row], crossing = rebuilt(shapes[row], region), crossing + 1
        else:
            doubtful += any(_jumps(ring, world).any() for ring in rings)
    if _span(shapes) > world.turn * (1 + 1e-6):
        # Some ground is drawn at both ends. In one turn, each place has one x.
        shapes = cut(shapes, world, centre)
    return shapes, _mending_notes(name, crossing, doubtful)


def centres(shapes: Array, crs: CRS | None) -> Floats:
    """The x and y of each shape's centre, also where it is split; NaN where it is empty."""
    xy = _centroids(shapes)
    if crs is None or not globe.is_placed(crs):
        return xy
    world = cylinder(crs)
    west, _, east, _ = shapely.bounds(shapes).T
    half = (
        globe.EQUATOR_LENGTH / 4 / globe.metres_per_unit(crs) if world is None else world.turn / 2
    )
    for row in np.flatnonzero(east - west > half):
        if world is None:
            xy[row] = _centre_of_parts(shapes[row], crs)
            continue
        xy[row] = _centre_of_wide(shapes[row : row + 1], world)
        # Mirrored, so that the date line itself is 180 and not -180.
        xy[row, 0] = -world.near(-xy[row, 0], -world.home(np.nanmin(west), np.nanmax(east)))
    return xy


def widest_steps(polygons: Array, short_way: Cylinder | None = None) -> Floats:
    """For each polygon, the most that x changes along one side: as drawn, or the short way."""
    parts, owner = shapely.get_parts(polygons, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    widest = np.zeros(len(polygons))
    steps = np.diff(xy[:, 0]) if short_way is None else short_way.near(np.diff(xy[:, 0]), 0)
    np.maximum.at(widest, owner[part[ring[1:]]], np.abs(steps) * (np.diff(ring) == 0))
    return widest


def rebuilt(
    polygon: shapely.Geometry, region: Callable[[Floats], shapely.Geometry]
) -> shapely.Geometry:
    """The polygon made anew from the `region` that each of its rings encloses."""
    parts = []
    for part in _parts(polygon):
        shell, *holes = (region(shapely.get_coordinates(ring)) for ring in shapely.get_rings(part))
        parts.append(shell.difference(shapely.union_all(holes)) if holes else shell)
    return merged(np.array(parts))


def enclosed(ring: Floats, world: Cylinder) -> shapely.Geometry:
    """The region within a ring whose sides all take the short way round. It may hold a pole."""
    if len(ring) < 3:
        return shapely.Polygon()
    ring = np.vstack([ring, ring[:1]])
    return _region(ring, np.round(np.diff(ring[:, 0]) / world.turn), world, world.middle)


def valid(shapes: Array) -> Array:
    """The shapes, with those repaired that moving them has made invalid."""
    broken = ~shapely.is_valid(shapes)
    shapes = shapes.copy()
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def merged(shapes: Array | shapely.Geometry) -> shapely.Geometry:
    """The union of the polygons among the shapes, without the lines that clipping leaves."""
    parts = _parts(shapely.get_parts(shapes))
    parts = parts[shapely.get_dimensions(parts) == 2]
    return shapely.union_all(valid(parts)) if len(parts) else shapely.Polygon()


def _parts(shapes: Array | shapely.Geometry) -> Array:
    parts = shapely.get_parts(shapes)
    return parts[~shapely.is_empty(parts)]


def _span(shapes: Array) -> float:
    west, _, east, _ = shapely.bounds(shapes).T
    return float(np.fmax.reduce(east, initial=-np.inf) - np.fmin.reduce(west, initial=np.inf))


def _centroids(shapes: Array) -> Floats:
    # A few at a time, since many short-lived shapes at once keep the garbage collector busy.
    batches = np.array_split(shapes, len(shapes) // 500 + 1)
    return np.vstack([shapely.bounds(shapely.centroid(batch))[:, :2] for batch in batches])


def _turned(shapes: Array, world: Cylinder, centre: float) -> Array:
    """Each part moved by whole turns to be near `centre`. Parts that then meet are joined."""
    west, _, east, _ = shapely.bounds(shapes).T
    rows = np.flatnonzero((west < centre - world.turn / 2) | (east >= centre + world.turn / 2))
    if not len(rows):
        return shapes
    parts, owner = shapely.get_parts(shapes[rows], return_index=True)
    middles = np.nan_to_num(shapely.bounds(parts)[:, ::2].mean(axis=1), nan=centre)
    turns = np.round((world.near(middles, centre) - middles) / world.turn)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    xy[:, 0] += world.turn * turns[part]
    shapes = shapes.copy()
    shapes[rows] = shapely.set_coordinates(shapes[rows], xy)
    for row in rows[np.unique(owner[1:][(np.diff(owner) == 0) & (np.diff(turns) != 0)])]:
        if shapely.get_dimensions(shapes[row]) == 2:
            shapes[row] = merged(shapes[row])
    return shapes


def _jumps(ring: Floats, world: Cylinder) -> Floats:
    """By how many turns each side is longer than the short way between its ends."""
    steps = np.diff(ring[:, 0]) / world.turn
    upright = np.abs(np.diff(ring[:, 0])) < 1e-3 * np.abs(np.diff(ring[:, 1]))
    # A side from edge to edge of the map, beside one that runs along the edge, is meant as drawn.
    framing = (np.abs(steps) > 1 - 1e-5) & (np.roll(upright, 1) | np.roll(upright, -1))
    return np.where(framing, 0, np.round(steps))


def _crosses(ring: Floats, world: Cylinder) -> bool:
    """Whether a ring's jumps cross the date line, or are the long sides of a very wide shape."""
    jumps = _jumps(ring, world)
    if not jumps.any():
        return False
    if not shapely.is_simple(shapely.linestrings(ring)):
        return True
    steps = np.diff(ring[:, 0]) - world.turn * jumps
    across, others = np.abs(steps[jumps != 0]).max(), np.abs(steps[jumps == 0]).max(initial=0)
    if jumps.sum():
        # A ring round a pole steps over the date line as it steps everywhere else.
        return bool(across <= 2 * others < 0.9 * world.turn)
    # Of a strip round the world and a patch on the date line, the less elongated is likelier.
    drawn, height = np.ptp(ring, axis=0)
    return bool(across <= world.turn / 4 and height**2 < drawn * np.ptp(np.cumsum(steps)))


def _region(ring: Floats, jumps: Floats, world: Cylinder, centre: float) -> shapely.Geometry:
    region = valid(shapely.polygons([_unrolled(ring, jumps, world)]))
    # Short sides cannot be taken for jumps when the result is read again.
    return cut(shapely.segmentize(region, world.turn / 4), world, centre)[0]


def _unrolled(ring: Floats, jumps: Floats, world: Cylinder) -> Floats:
    """The ring without its jumps. One that goes round the world is closed over the nearer pole."""
    turns = np.append(0, np.cumsum(jumps))
    x, y = ring[:, 0] - world.turn * turns, ring[:, 1]
    if not turns[-1]:
        return np.column_stack([x, y])
    northern = np.average(y[1:], weights=np.abs(np.diff(x))) > np.mean(world.poles)
    pole = world.poles[int(northern)]
    # From the vertex nearest to the pole, the way there crosses no side.
    start = np.abs(y - pole).argmin()
    x = np.append(x[start:], x[1 : start + 1] - world.turn * turns[-1])
    y = np.append(y[start:], y[1 : start + 1])
    return np.vstack([np.column_stack([x, y]), [(x[-1], pole), (x[0], pole)]])


def _centre_of_wide(shape: Array, world: Cylinder) -> Floats:
    parts = _parts(shape)
    west, south, east, north = shapely.bounds(parts[np.argmax(shapely.area(parts))])
    held = np.isclose([south, north], world.poles)
    if east - west < world.turn * (1 - 1e-5) or held.sum() != 1:
        return _centroids(_turned(shape, world, (west + east) / 2))[0]
    pole, radians = world.poles[held.argmax()], 2 * np.pi / world.turn

    def from_above(xy: Floats) -> Floats:
        angle = radians * xy[:, 0]
        return np.abs(xy[:, 1:] - pole) * np.column_stack([np.cos(angle), np.sin(angle)])

    right, up = _centroids(
        shapely.transform(shapely.segmentize(shape, world.turn / 360), from_above)
    )[0]
    return np.array(
        [np.arctan2(up, right) / radians, pole - np.copysign(np.hypot(right, up), pole)]
    )


def _centre_of_parts(shape: shapely.Geometry, crs: CRS) -> Floats:
    """In a world map with a curved edge, such as Mollweide's, parts are averaged on the globe."""
    parts = _parts(shape)
    lon, lat = globe.lonlat(_centroids(parts), crs).T
    if not np.ptp((lon - globe.central_meridian(crs) + 180) % 360) > 180:
        return _centroids(np.array([shape]))[0]
    weights = shapely.area(parts) + 1e-300
    lon = Cylinder(360, 0, (-90, 90)).near(lon, lon[weights.argmax()])
    return globe.from_lonlat(np.average([lon, lat], axis=1, weights=weights)[None], crs)[0]


def _mending_notes(name: str, crossing: int, doubtful: int) -> Notes:
    notes = []
    if crossing:
        text = (
            f"In {name}, {crossing:,} of the polygons have sides that jump from one edge of the "
            "map to the other. They were taken to cross the date line, the short way round. If "
            "they are meant to span the map, add vertices along those sides."
        )
        notes.append(caution("date-line-crossed", text))
    if doubtful:
        text = (
            f"In {name}, {doubtful:,} of the polygons have a side longer than half the globe, "
            "which was taken as drawn. If they are meant to cross the date line, split them "
            "there, or count their longitudes from 0 to 360."
        )
        notes.append(caution("very-wide-polygon", text))
    return tuple(notes)
