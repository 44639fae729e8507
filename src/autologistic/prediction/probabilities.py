"""Maps of probabilities from a fit, on its own study area or on another."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from autologistic.arrays import Array, Floats
from autologistic.errors import (
    InputError,
    require_choice,
    require_effort,
    require_level,
    require_positive,
    warn,
)
from autologistic.gis import StudyArea
from autologistic.notes import Note, problem, serious
from autologistic.prediction.detection import detection_table
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.marginals import Marginals
from autologistic.prediction.pointwise import Pointwise, Windows
from autologistic.prediction.routes import (
    PRECISION,
    averaged,
    coupled_marginals,
    draws_for,
    under_draws,
)
from autologistic.prediction.targets import Places, Target, other_map, own_sites, places_for
from autologistic.seeds import stream
from autologistic.threads import limit_threads

KINDS = ("marginal", "filled", "conditional", "large-scale", "relative", "discovery", "detection")
# These are another kind of map, times a factor at each site.
_DERIVED = {"relative": "marginal", "discovery": "filled"}
_ROWS_AT_A_TIME = 10_000


@dataclass(frozen=True, eq=False)
class Probabilities:
    """A map of probabilities.

    Attributes
    ----------
    table : DataFrame
        For each site: `probability`, its Monte Carlo or truncation error `mcse`, and
        `burn_in_bound`, the most that the chains' start can have moved it; on request, `lower` and
        `upper`. At other places than the fitted sites, `extrapolated` is 1 where a covariate is
        outside the fitted range, and `mess` says how far, as in a `Projection`.
    reliable : bool
        False if the fit or the chains cannot be trusted; `warnings` says why.
    notes : list of Note
        What the values mean at other places, and what was assumed there.
    """

    kind: str
    table: pd.DataFrame
    reliable: bool
    warnings: list[Note]
    notes: list[Note] = field(default_factory=list)


@dataclass(frozen=True)
class MapRequest:
    """The arguments of `Fit.probabilities` that decide the map. No seed means the fit's."""

    kind: str = "marginal"
    interval: float | None = None
    method: str = "auto"
    precision: float | None = None
    effort: float = 1.0
    seed: int | None = None
    transfer: bool | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str):
            raise InputError(
                f"The first argument is the kind of probability, not a {type(self.kind).__name__}. "
                "Give other sites as area=, or other covariates as a Scenario to project()."
            )
        require_choice("kind of probability", self.kind, KINDS)
        if self.interval is not None:
            require_level("interval", self.interval)
        require_positive("precision", PRECISION if self.precision is None else self.precision)
        require_effort(self.effort)


def probabilities(fit: Fitted, request: MapRequest, area: Any = None) -> Probabilities:
    """Issues its warnings. A map of the fit's own sites warns only once."""
    request = replace(request, seed=fit._seed(request.seed))
    found = quiet_probabilities(fit, request, area)
    if area is not None or (key := (probabilities, request)) not in fit._maps:
        warn(found.warnings)
    if area is None:
        fit._maps[key] = None
    return found


def quiet_probabilities(fit: Fitted, request: MapRequest, area: Any = None) -> Probabilities:
    request = replace(request, seed=fit._seed(request.seed))
    if request.kind == "conditional" and fit.model.core.is_hidden:
        raise InputError(
            "The neighbours' true states are hidden, so there is no 'conditional' map. Use "
            "'marginal', or on the fitted sites 'filled'."
        )
    if area is None and request.transfer is not None:
        raise InputError("transfer says how to predict at other places; give those as area=.")
    with limit_threads(None):
        if request.kind == "detection":
            return judged(fit, request, detection_table(fit, area, request.interval), True, [])
        if area is None:
            if request not in fit._maps:
                fit._maps[request] = _on_graph(fit, request, own_sites(fit))
            return replace(fit._maps[request], table=fit._maps[request].table.copy())
        is_found = isinstance(area, Places)
        places = area if is_found else places_for(fit, area, request.transfer, request.kind)
        found = _elsewhere(fit, request, places)
    # Rows that share an id were numbered on the way.
    is_table = isinstance(area, pd.DataFrame) and len(area) == len(found.table)
    return replace(found, table=found.table.set_axis(area.index)) if is_table else found


def _elsewhere(fit: Fitted, request: MapRequest, places: Places) -> Probabilities:
    if places.meaning == "transfer":
        return _on_graph(fit, request, other_map(fit, places.area, request.kind))
    if places.site is None:
        mapper = PlaceMapper(fit, request, places.meaning == "new plots")
        return mapper.judged(mapper.table(places.area))
    own = quiet_probabilities(fit, replace(request, transfer=None))
    table = own.table.reset_index(drop=True).reindex(places.site).set_axis(places.area.frame.index)
    told, surveyed = [*own.warnings, *places.notes], fit.model._inputs.spread(fit.model.y)
    if request.kind == "filled" and (
        count := np.isfinite(surveyed[places.site[places.site >= 0]]).sum()
    ):
        text = f"{count:,} places lie in surveyed sites, where 'filled' repeats the fitted survey."
        told.append(Note("fitted-responses", text))
    return judged(fit, request, table, own.reliable, told)


class PlaceMapper:
    """One request at places that each stand alone, which may come in several parts."""

    def __init__(self, fit: Fitted, request: MapRequest, among_plots: bool) -> None:
        kind = "marginal" if request.kind == "relative" else request.kind
        self.fit, self.request, self.windows = fit, request, Windows(fit, among_plots)
        self.pointwise = Pointwise.of(fit, kind, among_plots, fit._seed(request.seed))

    def table(self, area: StudyArea) -> pd.DataFrame:
        table = self.pointwise.table(area, self.windows, self.request.interval)
        if self.request.kind == "relative":
            # The highest value among these places would make each depend on the others.
            own = quiet_probabilities(self.fit, MapRequest(seed=self.request.seed)).table
            scaled = table.columns.drop(["mess", "extrapolated"])
            table[scaled] /= max(own["probability"].max(), 1e-300)
        return table

    def judged(self, table: pd.DataFrame) -> Probabilities:
        told = [*self.pointwise.warnings(bool(self.request.interval)), *self.windows.notes()]
        return judged(self.fit, self.request, table, self.pointwise.is_reliable, told)


def _on_graph(fit: Fitted, request: MapRequest, target: Target) -> Probabilities:
    method, interval, source = request.method, request.interval, fit.estimate.uncertainty
    kind = _DERIVED.get(request.kind, request.kind)
    family = target.family.given(target.y) if kind == "filled" else target.family
    params, rng = fit.estimate.params, stream(fit._seed(request.seed), kind)
    if kind == "filled" and fit._averages_smooths and np.isnan(target.y).any():
        found = averaged(
            family, source, rng, method, precision=request.precision, effort=request.effort
        )
    elif kind in ("marginal", "filled"):
        options = {"precision": request.precision or PRECISION, "effort": request.effort}
        found = coupled_marginals([family], params, rng, method, **options)[0]
    else:
        direct = _direct(kind, target, params)
        found = Marginals.of(direct[None], 0 * direct)
    columns = {name: getattr(found, name) for name in ("probability", "mcse", "burn_in_bound")}
    told = [*target.notes, *found.warnings]
    if interval is not None:
        limits, rough = _limits(fit, kind, replace(target, family=family), request, rng)
        columns["lower"], columns["upper"] = limits
        told += rough
    if request.kind in _DERIVED:
        factor = _factor(fit, request.kind, found.probability, target.y)
        columns = {name: values * factor for name, values in columns.items()}
    if target.mess is not None:
        columns |= {"mess": target.mess, "extrapolated": 1.0 * (target.mess < 0)}
    return judged(fit, request, target.sites.table(columns), found.reliable, told)


def judged(
    fit: Fitted, request: MapRequest, table: pd.DataFrame, is_settled: bool, told: list[Note]
) -> Probabilities:
    """With what the fit itself has to say of such a map."""
    if request.kind == "marginal" or (request.kind == "filled" and fit.model.core.is_hidden):
        told = [*told, *fit.estimate.map_warnings]
    if not fit.converged:
        text = "These probabilities come from a fit that cannot be trusted."
        told = [*told, problem("untrusted-fit", text)]
    rough_draws = fit.estimate.uncertainty.warnings if request.interval else ()
    told = list(dict.fromkeys([*told, *rough_draws]))
    is_reliable = is_settled and fit.converged and not rough_draws
    notes = [note for note in told if note.level == "note"]
    return Probabilities(request.kind, table, is_reliable, serious(told), notes)


def _factor(fit: Fitted, kind: str, probability: Floats, y: Floats) -> Floats:
    if kind == "relative":
        return np.full(len(probability), 1 / max(probability.max(), 1e-300))
    family, is_new = fit.family(), y != 1
    if family.detection is None:
        return is_new.astype(float)
    return is_new * family.detection.chance_a_visit(fit.estimate.params[family.alphas])


def _direct(kind: str, target: Target, params: Floats) -> Floats:
    """The kinds that need no sampling. A neighbour that was not surveyed leaves a gap."""
    if kind == "large-scale":
        return expit(target.family.predictor(params))
    parts = target.family.components()
    return np.sum(
        [w * expit(part.conditional_logits(params, target.y)) for w, part in parts], axis=0
    )


def _limits(
    fit: Fitted, kind: str, target: Target, request: MapRequest, rng: np.random.Generator
) -> tuple[Floats, list[Note]]:
    """Shape (2, sites), and any warnings."""
    family, alpha = target.family, 1 - (request.interval or 0)
    if kind == "large-scale" or (
        kind == "marginal" and fit.model.core.is_independent and family.clamp is None
    ):
        fit.parameter_draws(1, rng)  # It refuses a fit without errors.
        rows = np.array_split(family.design, len(family.design) // _ROWS_AT_A_TIME + 1)
        limits = np.vstack([fit.estimate.uncertainty.limits_of(some, alpha) for some in rows])
        return expit(limits.T + family.offset), []
    draws, told = fit.parameter_draws(draws_for(len(target.y)), rng), []
    if kind == "conditional":
        maps = np.array([_direct(kind, target, draw).astype(np.float32) for draw in draws])
    else:
        parts: list[Array] = []
        told = under_draws([family], fit.estimate.params, draws, rng, request.method, parts.extend)
        maps = np.concatenate(parts)
    return np.quantile(maps, [alpha / 2, 1 - alpha / 2], axis=0).astype(float), told
