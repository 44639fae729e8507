"""How large a range is, and where its border runs."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import require_choice, require_level, warn
from autologistic.model.adjustments import RANGE_BOUNDS
from autologistic.model.simulation import simulate
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.probabilities import MapRequest, probabilities, quiet_probabilities
from autologistic.prediction.routes import under_draws
from autologistic.sampling import bits
from autologistic.seeds import stream

Threshold: TypeAlias = str | float
RULES = ("max-tss", "area")
_PARAMETER_DRAWS, _BLOCKS = 128, 4


def range_size(fit: Fitted, interval: float | None) -> pd.DataFrame:
    """See `Fit.range_size`."""
    model, areas = fit.model, fit.model.area.areas_km2()
    units = {"sites": np.ones(model.n_sites)} | (
        {} if areas is None else {"km²": np.nan_to_num(areas)}
    )
    sizes = np.column_stack(list(units.values()))
    filled = probabilities(fit, MapRequest("filled")).table["probability"].to_numpy()
    estimate = filled[model._inputs.kept] @ sizes
    limits = np.full((2, len(units)), np.nan)
    if interval is not None:
        require_level("interval", interval)
        limits = np.quantile(
            _plausible(fit, sizes), [(1 - interval) / 2, (1 + interval) / 2], axis=0
        )
    if bounds := fit.estimate.details.get("range_bounds"):
        least, most = np.outer(bounds, estimate / estimate[0])
        if not fit.estimate.details["separable"] and fit._allows(RANGE_BOUNDS):
            limits = np.array([np.fmin(limits[0], least), np.fmax(limits[1], most)])
    columns = {"estimate": estimate, "lower": limits[0], "upper": limits[1]}
    return pd.DataFrame(columns, pd.Index(list(units), name="unit"))


def _plausible(fit: Fitted, sizes: Floats) -> Floats:
    """The expected size varies with the parameters, and the true map varies about its mean."""
    family, params = fit.family().given(fit.model.y), fit.estimate.params
    if not family.field(params).free.any():
        return (fit.model.y @ sizes)[None]
    rng = stream(fit.seed, "range")
    draws, means = fit.parameter_draws(_PARAMETER_DRAWS, rng), list[Floats]()
    warn(
        under_draws(
            [family],
            params,
            draws,
            rng,
            "auto",
            lambda maps: means.append(maps[0] @ sizes),
            only_totals=True,
        )
    )
    warn(fit.estimate.uncertainty.warnings)
    words = simulate(family, params, _BLOCKS, rng).words
    realised = np.vstack([bits.unpack(block[None]) @ sizes for block in words])
    both = np.vstack(means)[:, None] + realised - realised.mean(axis=0)
    known = (np.nan_to_num(fit.model.y) == 1) @ sizes
    return np.clip(both.reshape(-1, sizes.shape[1]), known, sizes.sum(axis=0))


def check_threshold(rule: Any) -> None:
    if isinstance(rule, str):
        require_choice("rule for a threshold", rule, RULES)
    else:
        require_level("threshold", rule, 0.5)


def threshold_of(fit: Fitted, probability: Floats, rule: Threshold) -> float:
    """Where to cut the marginal `probability` of the model's sites. A hidden map is as expected."""
    check_threshold(rule)
    if not isinstance(rule, str):
        return float(rule)
    model, areas = fit.model, fit.model.area.areas_km2()
    used, truth = model.core.modelled, model.y
    if model.core.is_hidden:
        filled = quiet_probabilities(fit, MapRequest("filled")).table["probability"].to_numpy()
        used, truth = np.ones(model.n_sites, bool), filled[model._inputs.kept]
    weights = (
        np.ones(used.sum()) if areas is None or rule == "max-tss" else np.nan_to_num(areas[used])
    )
    levels, level = np.unique(-probability[used], return_inverse=True)
    present, everything = (
        np.bincount(level, each).cumsum() for each in (truth[used] * weights, weights)
    )
    if rule == "area":
        best = int(np.abs(everything - present[-1]).argmin())
    else:
        absent = everything - present
        best = int(np.argmax(present / present[-1] - absent / max(absent[-1], 1e-300)))
    return float(-np.append(levels, 0)[best : best + 2].mean())
