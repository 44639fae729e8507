"""The cells of a grid as polygons."""

import shapely

from autologistic.arrays import Array
from autologistic.gis.grid import Grid


def cell_polygons(grid: Grid) -> Array:
    """One box for each site."""
    return shapely.box(*grid.points(right=0, down=1).T, *grid.points(right=1, down=0).T)
