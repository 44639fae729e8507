"""Turning very many sites into an image of site numbers, which any map of them then reuses."""

import numpy as np
from scipy.spatial import KDTree

from autologistic.arrays import Floats, Integers
from autologistic.figures.projection import Display
from autologistic.figures.shapes import Outlines, Pixels, Points, bounds_of
from autologistic.gis.grid import Grid, moved
from autologistic.neighborhood.seam import Cylinder

LONGEST_SIDE = 2400


def rasterize_outlines(outlines: Outlines, longest_side: int = LONGEST_SIDE) -> Pixels:
    """Give each pixel the site that holds its centre.

    A scan-line fill of all rings at once. GDAL's takes each polygon through Python, which
    costs many times as much at half a million.
    """
    image = Pixels.blank(outlines.bounds, longest_side)
    x, y = image.to_pixel(outlines.vertices)
    first_row = np.ceil(y - 0.5).astype(np.int64)
    crossings = np.abs(np.diff(first_row))
    crossings[outlines.ring_starts[1:-1] - 1] = 0
    edge, row = _runs(np.minimum(first_row[:-1], first_row[1:]), crossings)
    along = (row + 0.5 - y[edge]) / (y[edge + 1] - y[edge])
    col = np.ceil(x[edge] + along * (x[edge + 1] - x[edge]) - 0.5).astype(np.int64)
    site = outlines.vertex_sites[edge]
    # Along one row, a site's crossings alternate between entering and leaving it.
    order = np.lexsort((col, row, site))
    enter, leave = order[::2], order[1::2]
    run, pixel = _runs(row[enter] * image.sites.shape[1] + col[enter], col[leave] - col[enter])
    image.sites.ravel()[pixel] = site[enter][run]
    corners = outlines.vertices[outlines.ring_starts[:-1]]
    _place_missing(image, corners, outlines.ring_sites, outlines.n_sites)
    return image


def rasterize_points(points: Points) -> Pixels:
    """Give each pixel the nearest site, if one is close."""
    image = Pixels.blank(points.bounds, LONGEST_SIDE)
    known = np.flatnonzero(np.isfinite(points.positions).all(axis=1))
    reach = max(1.5 * points.spacing, 6 * image.pixel_size[0])
    tree = KDTree(points.positions[known], balanced_tree=False)
    nearest = tree.query(image.centres(), distance_upper_bound=reach)[1]
    image.sites.ravel()[:] = np.append(known, -1)[nearest]
    _place_missing(image, points.positions[known], known, len(points.positions))
    return image


def grid_pixels(grid: Grid) -> Pixels:
    """The grid's own cells as pixels, cropped to the sites."""
    cropped = Grid.around(
        np.column_stack([grid.rows, grid.cols]),
        moved(grid.transform, grid.rows.min(), grid.cols.min()),
    )
    sites = np.full(cropped.shape, -1, dtype=np.int32)
    sites[cropped.rows, cropped.cols] = np.arange(len(grid.rows))
    return Pixels(sites, cropped.bounds)


def warp_pixels(cells: Pixels, display: Display, world: Cylinder | None) -> Pixels:
    """Resample a grid into the page's projection, finely enough that its cells stay distinct.

    `world` says how x repeats, since the grid may count it from anywhere.
    """
    if display.transformer is None:
        return cells
    rows, cols = np.nonzero(cells.sites >= 0)
    centres = display.forward(cells.to_page(cols + 0.5, rows + 0.5))
    left, bottom, right, top = bounds_of(centres)
    margin = max(right - left, top - bottom) / max(cells.sites.shape)
    image = Pixels.blank(
        (left - margin, bottom - margin, right + margin, top + margin),
        int(np.clip(2 * max(cells.sites.shape), 1500, LONGEST_SIDE)),
    )
    page = image.centres()
    x, y = display.transformer.transform(page[:, 0], page[:, 1], direction="INVERSE")
    with np.errstate(invalid="ignore"):
        if world is not None:
            x = world.near(x, cells.bounds[0] + world.turn / 2)
        col, row = cells.to_pixel(np.column_stack([x, y]))
    inside = (row >= 0) & (row < cells.sites.shape[0]) & (col >= 0) & (col < cells.sites.shape[1])
    inside &= display.shows(page)
    image.sites.ravel()[inside] = cells.sites[row[inside].astype(int), col[inside].astype(int)]
    _place_missing(image, centres, cells.sites[rows, cols], len(rows))
    return image


def _runs(starts: Integers, lengths: Integers) -> tuple[Integers, Integers]:
    """Count up from each start: which run each number belongs to, and the number."""
    run = np.repeat(np.arange(len(starts)), lengths)
    return run, starts[run] + np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def _place_missing(image: Pixels, positions: Floats, sites: Integers, n_sites: int) -> None:
    """Give a site that holds no pixel's centre the pixel it lies in, if that can be spared."""
    flat = image.sites.ravel()
    counts = np.bincount(flat + 1, minlength=n_sites + 1)
    missing = (counts[sites + 1] == 0) & np.isfinite(positions).all(axis=1)
    col, row = image.to_pixel(positions[missing])
    pixel = np.ravel_multi_index((row.astype(int), col.astype(int)), image.sites.shape, mode="clip")
    spare = (flat[pixel] < 0) | (counts[flat[pixel] + 1] > 1)
    flat[pixel[spare]] = sites[missing][spare]
