"""Where a scenario or a new place leaves the conditions that the model was fitted to."""

from collections.abc import Mapping

import numpy as np

from autologistic.arrays import Array, Floats, Mask

_KELVIN, _MOST_WARMING = 273.15, 15.0


def similarity(fitted: Floats, values: Floats) -> Floats:
    """The similarity of each value to the fitted ones (Elith, Kearney & Phillips 2010).

    It is 100 at their median and 0 at their ends. Beyond them it is minus the overshoot, as a
    percentage of their range.

    >>> similarity(np.array([0.0, 1, 3, 4]), np.array([-1, 0.5, 2, 6]))
    array([-25.,  50., 100., -50.])
    """
    ordered = np.sort(fitted)
    low, high = ordered[0], ordered[-1]
    share_below = np.searchsorted(ordered, values) / len(ordered)
    overshoot = np.maximum(low - values, values - high) / ((high - low) or abs(high) or 1.0)
    # Rounding in a scenario's arithmetic is no extrapolation.
    inside = 200 * np.minimum(share_below, 1 - share_below) if high > low else 100.0
    return np.where(overshoot > 1e-9, -100 * overshoot, inside)


def mess(
    fitted: Mapping[str, Floats], values: Mapping[str, Floats], n: int
) -> tuple[Floats, Array]:
    """The least similarity over the covariates at each of `n` sites, and the covariate's name."""
    if not fitted:
        return np.full(n, 100.0), np.full(n, None, dtype=object)
    each = np.array([similarity(fitted[name], values[name]) for name in fitted])
    return each.min(axis=0), np.array(list(fitted), dtype=object)[each.argmin(axis=0)]


def clamp(fitted: Floats, baseline: Floats, values: Floats) -> Floats:
    """Hold values within the fitted range, or at the baseline where that is already outside."""
    return np.clip(values, np.minimum(fitted.min(), baseline), np.maximum(fitted.max(), baseline))


def unit_mismatch(usual: Floats, other: Floats, *, shift_matters: bool = True) -> str | None:
    """A guess at why two layers of one quantity at the same sites differ too much, if they do.

    >>> unit_mismatch(np.array([10.0, 20]), np.array([130.0, 230]))
    'its values are about 10 times as large'
    """
    means, spreads = (usual.mean(), other.mean()), (usual.std(), other.std())
    colder, hotter = sorted(means)
    alike = max(spreads) < 30 and max(spreads) <= 3 * min(spreads)
    if alike and abs(colder) < 50 and abs(hotter - colder - _KELVIN) < 15:
        return "one looks like kelvin and the other like °C" if shift_matters else None
    sizes = [np.sqrt(np.mean(values**2)) for values in (usual, other)]
    if min(*spreads, *sizes) > 0:
        stretch, growth = spreads[1] / spreads[0], sizes[1] / sizes[0]
        if min(stretch, growth) > 4:
            return f"its values are about {_round(stretch)} times as large"
        if max(stretch, growth) < 1 / 4:
            return f"its values are about {_round(1 / stretch)} times as small"
        if (
            1.4 < stretch < 2.3
            and abs(means[0]) < 40
            and -4 < (means[1] - 32) / 1.8 - means[0] < 10
        ):
            return "it looks like °F beside °C"
    # In a small area, ordinary warming or drying also leaves the whole range of today's values.
    is_far = hotter - colder > max(_MOST_WARMING, max(sizes) / 2)
    if shift_matters and is_far and (other.min() > usual.max() or other.max() < usual.min()):
        return "the two ranges do not overlap"
    return None


def _round(factor: float) -> str:
    return f"{float(f'{factor:.1g}'):,.0f}"


def new_combinations(fitted: Floats, values: Floats) -> Mask:
    """Rows that lie further from the fitted cloud than any fitted one (Mesgaran et al. 2014).

    The distance is Mahalanobis's, so it sees familiar values in a combination that never occurred.

    >>> fitted = np.array([[0.0, 0], [1, 1.1], [2, 1.9], [3, 3]])
    >>> new_combinations(fitted, np.array([[1.5, 1.5], [0, 3]])).tolist()
    [False, True]
    """
    varies = np.ptp(fitted, axis=0) > 0
    if varies.sum() < 2:
        return np.zeros(len(values), bool)
    mean, spread = fitted[:, varies].mean(axis=0), fitted[:, varies].std(axis=0)
    old, new = ((each[:, varies] - mean) / spread for each in (fitted, values))
    precision = np.linalg.inv(old.T @ old / len(old) + 1e-6 * np.eye(old.shape[1]))
    before, now = (np.sum(each @ precision * each, axis=1) for each in (old, new))
    return now > before.max() * (1 + 1e-6)


def collinear(fitted: Mapping[str, Floats]) -> list[str]:
    """The covariates of which the others explain over nine tenths: a variance inflation of 10."""
    names = [name for name, values in fitted.items() if np.ptp(values) > 0]
    if len(names) < 2:
        return []
    correlation = np.corrcoef([fitted[name] for name in names]) + 1e-9 * np.eye(len(names))
    return np.array(names)[np.diag(np.linalg.inv(correlation)) > 10].tolist()
