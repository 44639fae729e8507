"""How large a range is, and where its border runs."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import ndtri

from autologistic.arrays import Floats
from autologistic.errors import require_choice, require_level, warn
from autologistic.gis import StudyArea
from autologistic.gis.strips import Strips
from autologistic.inputs.elsewhere import as_strips, in_crs_of
from autologistic.model.adjustments import RANGE_BOUNDS
from autologistic.model.family import Family
from autologistic.model.simulation import simulate
from autologistic.notes import Note, caution, serious
from autologistic.prediction.between import DRAWS
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.pointwise import Pointwise, Windows
from autologistic.prediction.probabilities import MapRequest, quiet_probabilities
from autologistic.prediction.routes import under_draws
from autologistic.prediction.targets import Places, other_map, own_sites, places_for
from autologistic.sampling import bits
from autologistic.seeds import stream
from autologistic.threads import map_threads

Threshold: TypeAlias = str | float
RULES = ("max-tss", "area")
_PARAMETER_DRAWS, _BLOCKS = 128, 4
_PROFILE_LEVEL = 0.95
# As a share of their spread: steps of the parameters over which a size is all but linear.
_SHORT_STEP = 0.25


def range_size(
    fit: Fitted, interval: float | None, area: Any = None, transfer: bool | None = None
) -> pd.DataFrame:
    """See `Fit.range_size`."""
    if interval is not None:
        require_level("interval", interval)
    parts: Iterable[StudyArea] | None = pointwise_parts(fit, area, transfer)
    places = None if area is None or parts else places_for(fit, area, transfer, "filled")
    if places and places.site is None and places.meaning != "transfer":
        parts = [places.area]
    if parts is not None:
        estimate, plausible, units, told = _pointwise(fit, parts, interval is not None)
    else:
        estimate, plausible, units, told = _on_graph(fit, places, interval is not None)
    limits = np.full((2, len(units)), np.nan)
    if interval is not None:
        limits = np.quantile(plausible, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
        told += fit.estimate.uncertainty.warnings
    is_flat = fit.estimate.details.get("separable") is False and fit._allows(RANGE_BOUNDS)
    if is_flat or (_is_profiled(fit) and (interval or 0) >= _PROFILE_LEVEL):
        least, most = _bounds(fit, estimate)
        limits = np.array([np.fmin(limits[0], least), np.fmax(limits[1], most)])
    warn(serious(dict.fromkeys(told)))
    columns = {"estimate": estimate, "lower": limits[0], "upper": limits[1]}
    return pd.DataFrame(columns, pd.Index(units, name="unit"))


def pointwise_parts(fit: Fitted, area: Any, transfer: bool | None) -> Strips | None:
    """Unread rasters in strips, if each cell's value is its own whatever the others are."""
    stands_alone = fit.model.input_area._kind == "points" and not transfer
    return as_strips(area) if stands_alone else None


#: The estimate in each unit, plausible values of it, the units, and what there is to say.
_Totals: TypeAlias = tuple[Floats, Floats, list[str], list[Note]]


def _sizes(area: StudyArea) -> dict[str, Floats]:
    areas = area.areas_km2()
    return {"sites": np.ones(area.n_sites)} | (
        {} if areas is None else {"km²": np.nan_to_num(areas)}
    )


def _pointwise(fit: Fitted, parts: Iterable[StudyArea], with_draws: bool) -> _Totals:
    """The expected ground on which one more plot would find the species."""
    among_plots = not fit.model.core.is_independent
    windows, pointwise = (
        Windows(fit, among_plots),
        Pointwise.of(fit, "filled", among_plots, fit.seed),
    )
    estimates, plausible = [], np.zeros((DRAWS, 1))
    if with_draws:
        pointwise.prepare_draws()
    for area in parts:
        area = in_crs_of(area, fit.model.input_area)
        units = _sizes(area)
        for window in windows.of(area):
            sizes = np.column_stack([each[window.rows][window.kept] for each in units.values()])
            estimates.append(pointwise.estimate(window).probability @ sizes)
            pieces = [(piece, sizes[own]) for own, piece in window.pieces()] * with_draws
            totals = map_threads(lambda each: pointwise.plausible(each[0]).T @ each[1], pieces)
            plausible = sum(totals, plausible)
    told = [*windows.notes(), *pointwise.warnings(with_draws)]
    return np.sum(estimates, axis=0), plausible, list(units), told


def _on_graph(fit: Fitted, places: Places | None, with_draws: bool) -> _Totals:
    model, told = fit.model, list(places.notes if places else ())
    if places and places.meaning == "transfer":
        target = other_map(fit, places.area, "marginal")
        family, units, known = target.family, _sizes(target.sites.area), np.zeros(len(target.y))
        found = quiet_probabilities(fit, MapRequest(), places)
    else:
        target, units = own_sites(fit), _sizes(model.area)
        family, known = target.family.given(model.y), np.nan_to_num(model.y)
        found = quiet_probabilities(fit, MapRequest("filled"))
    if places and places.site is not None:
        inside, kept = places.site >= 0, model._inputs.kept
        units = {
            unit: np.bincount(places.site[inside], sizes[inside], len(kept))[kept].astype(float)
            for unit, sizes in _sizes(places.area).items()
        }
    elif places is None:
        told += _what_is_counted(model.input_area)
    sizes = np.column_stack(list(units.values()))
    estimate = found.table["probability"].to_numpy()[target.sites.kept] @ sizes
    plausible = estimate
    if with_draws:
        plausible = _plausible(fit, family, sizes, estimate, told)
        plausible = np.clip(plausible, known @ sizes, sizes.sum(axis=0))
    return estimate, plausible, list(units), [*told, *found.warnings]


def _what_is_counted(area: StudyArea) -> list[Note]:
    if area.graph._origins is not None:
        maps = len(np.unique(area.graph._origins[:, 0]))
        text = (
            f"This adds up the occupied sites of all {maps} replicate maps. Divide by {maps} for "
            "their mean, or sum predict('filled') within each."
        )
        return [caution("counts-replicates", text)]
    text = (
        "This counts the plots that are occupied, which is no area. For km², give a grid or "
        "polygons with the covariates as area= (--grid)."
    )
    return [caution("counts-plots", text)] if area._kind == "points" else []


def _plausible(
    fit: Fitted, family: Family, sizes: Floats, estimate: Floats, told: list[Note]
) -> Floats:
    """The expected size varies with the parameters, and the true map varies about its mean."""
    params, rng = fit.estimate.params, stream(fit.seed, "range")
    if not family.field(params).free.any():
        return estimate[None]

    def means_under(draws: Floats, method: str = "auto") -> Floats:
        maps: list[Floats] = []

        def add(some: Floats) -> None:
            maps.append(some[0] @ sizes)

        told.extend(under_draws([family], params, draws, rng, method, add, only_totals=True))
        return np.vstack(maps)

    if _is_profiled(fit):
        method = "auto" if fit.model.core.is_independent else "contraction"
        nearby = means_under(params + _SHORT_STEP * _at_same_detection(fit, rng), method)
        means = _along_profile(fit, estimate) + (nearby - nearby.mean(axis=0)) / _SHORT_STEP
    else:
        means = means_under(fit.parameter_draws(_PARAMETER_DRAWS, rng))
    words = simulate(family, params, _BLOCKS, rng).words
    realised = np.vstack([bits.unpack(block[None]) @ sizes for block in words])
    return (means[:, None] + realised - realised.mean(axis=0)).reshape(-1, sizes.shape[1])


def _is_profiled(fit: Fitted) -> bool:
    """Whether the fit has walked along detection. Draws would stray along a flat likelihood."""
    has_bounds = "range_bounds" in fit.estimate.details and fit._allows(RANGE_BOUNDS)
    return has_bounds and fit.estimate.draws is None


def _bounds(fit: Fitted, estimate: Floats) -> Floats:
    """The profile's limits, in each unit."""
    details = fit.estimate.details
    return np.outer(details["range_bounds"], estimate / details["occupied_sites"])


def _along_profile(fit: Fitted, estimate: Floats) -> Floats:
    """Sizes from a normal curve whose two halves end at the profile's limits."""
    shares = (np.arange(_PARAMETER_DRAWS) + 0.5) / _PARAMETER_DRAWS
    reach = ndtri(shares) / ndtri((1 + _PROFILE_LEVEL) / 2)
    return estimate + np.abs(reach)[:, None] * (_bounds(fit, estimate) - estimate)[1 * (reach > 0)]


def _at_same_detection(fit: Fitted, rng: np.random.Generator) -> Floats:
    """Normal errors of the parameters, given that the mean logit of detection has none."""
    family, spread = fit.family(), fit.estimate.cov_root
    assert family.detection is not None
    row = np.average(family.detection.design, axis=0, weights=family.detection.looks)
    along = row @ spread[family.alphas]
    noise = rng.standard_normal((_PARAMETER_DRAWS, len(along)))
    return (noise - np.outer(noise @ along, along) / (along @ along + 1e-300)) @ spread.T


def check_threshold(rule: Any) -> None:
    if isinstance(rule, str):
        require_choice("rule for a threshold", rule, RULES)
    else:
        require_level("threshold", rule, 0.5)


def own_threshold(fit: Fitted, rule: Threshold) -> float:
    marginal = quiet_probabilities(fit, MapRequest()).table["probability"].to_numpy()
    return threshold_of(fit, marginal[fit.model._inputs.kept], rule)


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
