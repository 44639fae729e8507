"""Numbers that stand for "no data", though nothing declares them."""

from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats, Mask
from autologistic.notes import Note, caution

_LOW = (
    -999.0, -9999.0, -9999.9, -32767.0, -32768.0, -99999.0, -999999.0,
    -(2.0**31) + 1, -(2.0**31), -(2.0**63),
)  # fmt: skip
# These are ordinary numbers too, and suspect only as the largest of a raster's type.
_TOPS = (255.0, 32767.0, 65535.0)
_HIGH = (2.0**31 - 1, 2.0**32 - 1, 2.0**63)
_HUGE = 1e19


def equal(values: Array, candidates: Any) -> Mask:
    """Where a value is one of the candidates, which a file may have rounded to single precision."""
    wanted = np.asarray(candidates, dtype=float)
    with np.errstate(over="ignore"):
        rounded = wanted.astype(np.float32)
    wanted = np.append(wanted, rounded[np.isfinite(rounded)])
    if len(wanted) > 2:
        # Each candidate costs a pass over the values, and most are out of their range.
        low = np.fmin.reduce(values, axis=None, initial=np.inf)
        high = np.fmax.reduce(values, axis=None, initial=-np.inf)
        wanted = wanted[(wanted >= low) & (wanted <= high)]
    return np.isin(values, wanted)


def ordinary(values: Floats) -> Floats:
    """The values that are surely data."""
    return values[(np.abs(values) < _HUGE) & ~equal(values, _LOW + _TOPS + _HIGH)]


def suspects(low: float, high: float, top: float | None = None) -> tuple[float, ...]:
    """The usual sentinels that lie far from data between `low` and `high`.

    `top` is the largest number of a raster's type, which often fills its empty cells.
    """
    far = tuple(value for value in _LOW if not low < value / 2)
    far += tuple(value for value in _HIGH if not high > value / 2)
    return (*far, top) if top in _TOPS and top is not None and low < high < top / 4 else far


def find(values: Floats, suspected: tuple[float, ...]) -> Mask:
    return (np.abs(values) >= _HUGE) | equal(values, suspected)


def note(name: str, found: Any, count: int, things: str) -> Note:
    shown = ", ".join(f"{value:.10g}" for value in sorted(found)[:3])
    return caution(
        "nodata-assumed",
        f"{name} holds {shown} in {count:,} {things}, far from its other values; these were taken "
        "as missing. To say yourself which value means no data, pass nodata= (--nodata); if "
        "they are data, pass nodata=nan.",
    )


def guesses(nodata: float | None) -> bool:
    """Whether to look for sentinels. A `nodata` of NaN says that every number is data."""
    return nodata is None or not np.isnan(nodata)


def mask_column(column: pd.Series, name: str, nodata: float | None) -> tuple[pd.Series, list[Note]]:
    if column.dtype.kind not in "if":
        return column, []
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if nodata is not None and (found := equal(values, [nodata]) | np.isinf(values)).any():
        column, values = column.mask(found), np.where(found, np.nan, values)
    if not guesses(nodata):
        return column, []
    data = ordinary(values)
    found = find(values, suspects(data.min(initial=np.inf), data.max(initial=-np.inf)))
    # Quantities that are all astronomical are in small units, not missing.
    if not found.any() or len(np.unique(values[found])) > 3:
        return column, []
    where = f"The column '{column.name}' of {name}"
    return column.mask(found), [note(where, np.unique(values[found]), int(found.sum()), "rows")]
