"""Made-up data for examples."""

import numpy as np
import pandas as pd
from scipy.ndimage import convolve
from scipy.special import expit

_ROWS, _COLUMNS, _CELL = 20, 30, 5000
_YEARS = range(2015, 2023)


def invasion() -> pd.DataFrame:
    """A made-up species that spreads from the south-west over 600 cells of 5 km, in eight years.

    The logit of colonization is −4.5 + 0.8 (temp − 10) + 2 × neighbours, and that of extinction −3.

    Returns
    -------
    DataFrame
        A row for each cell and year: `x` and `y` in EPSG:32618, `year`, `temp`, and `found`.

    Examples
    --------
    >>> invasion().shape
    (4800, 5)
    """
    # The legacy generator gives the same numbers in every version of NumPy.
    rng, (row, col) = np.random.RandomState(7), np.indices((_ROWS, _COLUMNS))
    temp = (9 + row / 8 + np.sin(col / 3) / 2).round(2)
    state, years = (row > 13) & (col < 6), []
    places = {"x": 400_000 + _CELL * col.ravel(), "y": 4_600_000 - _CELL * row.ravel()}
    for year in _YEARS:
        own = {"year": year, "temp": temp.ravel(), "found": state.ravel().astype(int)}
        years.append(pd.DataFrame(places | own))
        neighbors = convolve(1.0 * state, [[0, 1, 0], [1, 0, 1], [0, 1, 0]], mode="constant")
        logits = np.where(state, 3.0, -4.5 + 0.8 * (temp - 10) + 2 * neighbors)
        state = rng.random_sample(state.shape) < expit(logits)
    return pd.concat(years, ignore_index=True)
