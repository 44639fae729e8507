"""How much a projection rests on the form of the model."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from autologistic.errors import InputError
from autologistic.notes import Note, caution
from autologistic.prediction.fitted import AnyFit, Fitted
from autologistic.prediction.independent import without_dependence
from autologistic.scenarios.ground import ground_of
from autologistic.scenarios.projection import Projection
from autologistic.scenarios.range_change import RangeMeter

# In points of the range's relative change.
_NOTABLE_SPREAD = 15.0
# A model that is worse by this much has essentially no support (Burnham & Anderson, 2002).
_CLEAR_IN_AIC = 10.0
# Past this, another fit with dependence takes minutes.
_MOST_SITES_REFITTED = 100_000
_PRECISION = 0.01


def with_alternatives(projection: Projection[AnyFit]) -> Projection[AnyFit]:
    """With the same scenario under another variant, and without dependence."""
    fit = projection.fit
    if projection.alternatives is not None or not projection.reliable:
        return projection
    before, after = projection.range["estimate"][["baseline", "projected"]]
    is_quick = fit.model.n_sites <= _MOST_SITES_REFITTED or fit.estimate.llf is not None
    rows = {f"this model ({fit.model.variant})": [before, after, fit.aic if is_quick else np.nan]}
    for label, other in _other_fits(fit).items():
        if sizes := _sizes(other, projection):
            rows[label] = [*sizes, other.aic]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["baseline", "projected", "aic"])
    table.insert(
        2, "relative change", changes := 100 * (table["projected"] / table["baseline"] - 1)
    )
    each = "; ".join(f"{change:+.0f}% by {label}" for label, change in changes.items())
    text = (
        f"Under '{projection.name}', the change of range depends on the form of the model: "
        f"{each}. The interval covers none of that. The lowest AIC is that of "
        f"{table['aic'].fillna(np.inf).idxmin()}."
    )
    notes = [caution("models-disagree", text)] if np.ptp(changes) > _NOTABLE_SPREAD else []
    notes = _if_another_is_better(projection, table) or notes
    return replace(projection, alternatives=table, warnings=[*projection.warnings, *notes])


def _if_another_is_better(projection: Projection[AnyFit], table: pd.DataFrame) -> list[Note]:
    """It matters if that model's change is not within this one's interval."""
    own, best = table.iloc[0], table.loc[table["aic"].fillna(np.inf).idxmin()]
    lower, upper = projection.range.loc["relative change", ["lower", "upper"]]
    change, gap = best["relative change"], own["aic"] - best["aic"]
    if not gap > _CLEAR_IN_AIC or lower <= change <= upper:
        return []
    variant = str(best.name).split()[1]
    how = f"variant='{variant}' (--variant {variant})"
    how = how if "variant" in str(best.name) else "fixed={'eta': 0} (--fixed eta=0)"
    text = (
        f"Under '{projection.name}', {best.name} gives a change of {change:+.1f}%, where this "
        f"model gives {own['relative change']:+.1f}%. It also fits better, by {gap:,.0f} in AIC, "
        f"so consider {how}."
    )
    return [caution("models-disagree", text)]


def _other_fits(fit: Fitted) -> dict[str, Fitted]:
    """Those that converge. They are kept with the fit, for its other scenarios."""
    if _other_fits in fit._maps:
        return fit._maps[_other_fits]
    model, details, found = fit.model, fit.estimate.details, {}
    variant = "traditional" if model.variant == "symmetric" else "symmetric"
    options: dict[str, Any] = {
        "penalty": details.get("penalty"),
        "disable": details.get("disabled", ()),
    }
    options |= {"smoothing": details.get("smoothing"), "precision": 0.2}
    candidates: dict[str, Callable[[], Fitted]] = {}
    if not model.core.is_independent:
        if model.n_sites <= _MOST_SITES_REFITTED:
            other = model.with_settings(variant=variant)
            candidates[f"the {variant} variant"] = partial(
                Fitted._of, other, "mcml", fit.seed, options
            )
        candidates["no dependence (η = 0)"] = partial(without_dependence, fit)
    for label, make in candidates.items():
        with suppress(InputError):
            if (refit := make()).converged:
                found[label] = refit
    return fit._maps.setdefault(_other_fits, found)


def _sizes(fit: Fitted, projection: Projection[AnyFit]) -> tuple[float, float] | None:
    """The expected range today and under the scenario; None if the maps cannot be trusted."""
    places = projection._places
    if places and places.meaning == "new plots" and fit.model.core.is_independent:
        places = replace(places, meaning="covariates")
    ground = ground_of(fit, places, *projection._scenario, fit.seed)
    maps, area = ground.maps("auto", _PRECISION, 1.0), ground.sites.area
    sizes = RangeMeter.of_sites(area.n_sites, area.areas_km2(), None, None).sizes
    today, *futures = (float(each.probability @ sizes) for each in maps)
    return (today, float(np.mean(futures))) if all(each.reliable for each in maps) else None
