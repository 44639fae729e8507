"""Zeros that fill a raster outside its data, as QGIS's Clip and Warp leave them.

Real zeros, such as a desert's rain, lie beside small values. Fill lies around the data, which
break off at its border.
"""

import numpy as np
from scipy import ndimage

from autologistic.arrays import Floats, Mask
from autologistic.gis import sentinels
from autologistic.gis.rasters.raster import Raster, Window
from autologistic.notes import Note, caution

# A raster is looked at whole up to the first size; beyond it, the part under the sites, up to
# the second. It is thinned to about the third.
_WHOLE, _PART, _VIEWED = 25_000_000, 200_000_000, 1_000_000
# A gap must be so many times the least difference between two values, or it is only rounding.
_GAP = 5
# Fewer different values than this may be classes or counts, which do jump from 0.
_MANY_VALUES = 20


def is_suspected(raster: Raster, categorical: bool) -> bool:
    """Whether the zeros that were read from a raster look like fill."""
    if not (raster.has_zeros and sentinels.guesses(raster.hints.nodata)):
        return False
    # Among classes, 0 is suspect only if all the others have names.
    if categorical and (not raster.class_names or 0 in raster.class_names):
        return False
    window = Window(0, raster.shape[0], 0, raster.shape[1])
    window = window if window.size <= _WHOLE else raster.used.within(window)
    if window.size > _PART:
        return False
    values = _view(raster, window)
    if raster.stored.nodata is not None and np.isnan(values).any():
        return False
    outer = _joined_to_frame((values == 0) | np.isnan(values)) & (values == 0)
    return bool(outer.any()) and (categorical or _data_break_off(values, outer))


def note(label: str, sites: int) -> Note:
    return caution(
        "zero-fill",
        f"{label} has zeros that are joined to its frame and unlike the values beside them. They "
        "look like the fill that QGIS's Clip and Warp leave outside a mask, but were taken as "
        f"data, at {sites:,} sites. If they are fill, pass nodata=0 (--nodata 0), or for this "
        "layer alone nodata={'NAME': 0} (--nodata NAME=0). If they are data, nodata=nan says so.",
    )


def _view(raster: Raster, window: Window) -> Floats:
    step = int(np.ceil(np.sqrt(window.size / _VIEWED)))
    rows: dict[int, list[Floats]] = {}
    for tile in window.tiles():
        down, right = (window.top - tile.top) % step, (window.left - tile.left) % step
        rows.setdefault(tile.top, []).append(raster.peek(tile)[down::step, right::step].copy())
    return np.block(list(rows.values()))


def _joined_to_frame(cells: Mask) -> Mask:
    patches = ndimage.label(np.pad(cells, 1, constant_values=True))[0]
    return patches[1:-1, 1:-1] == patches[0, 0]


def _data_break_off(values: Floats, outer: Mask) -> bool:
    data = np.where(values == 0, np.nan, values)
    known = ~np.isnan(data)
    beside = ndimage.binary_dilation(outer)
    border, inner = np.abs(data[known & beside]), np.abs(data[known & ~beside])
    distinct = np.unique(data[known])
    steps = np.abs(np.append(np.diff(data, axis=0), np.diff(data, axis=1)))
    steps = steps[~np.isnan(steps)]
    # Values that are scattered among zeros are no map with a frame around it.
    if len(distinct) < 3 or not 0 < len(border) < min(len(steps), 3 * len(inner)):
        return False
    # The other zeros may be holes in the mask, or else show that 0 is an ordinary value.
    share = outer.sum() / (values == 0).sum()
    least, tenth, most = np.quantile(np.abs(data[known]), [0, 0.1, 0.95])
    grain, at_border = np.diff(distinct).min(), np.median(border)
    # Beside real zeros lie the smallest values. Beside fill lie values like any others.
    border_is_usual = share >= 0.9 and np.quantile(border, 0.8) >= np.quantile(inner, 0.3)
    # Either 0 is far from all the values, by the standard of their own spread,
    spread = (tenth if border_is_usual else most) - least
    if share >= 0.5 and least > max(_GAP * grain, spread):
        return True
    # or values come near 0 elsewhere, but jump to it at the border.
    jumps = at_border > max(2 * steps.mean(), _GAP * grain)
    return bool(len(distinct) >= _MANY_VALUES and border_is_usual and jumps)
