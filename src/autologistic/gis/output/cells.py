"""The cells of a grid as polygons."""

from typing import Any

import numpy as np
import shapely

from autologistic.arrays import Array, Integers


def cell_polygons(transform: Any, rows: Integers, cols: Integers) -> Array:
    """One box for each cell of a north-up grid."""
    left, right = (transform.c + transform.a * (cols + side) for side in (0, 1))
    top, bottom = (transform.f + transform.e * (rows + side) for side in (0, 1))
    return shapely.box(left, np.minimum(top, bottom), right, np.maximum(top, bottom))
