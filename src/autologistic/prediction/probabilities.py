"""Maps of probabilities from a fit, on its own study area or on another."""

from dataclasses import dataclass, replace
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
from autologistic.notes import Note, problem
from autologistic.prediction.between import between_plots
from autologistic.prediction.detection import detection_table
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.marginals import Marginals
from autologistic.prediction.routes import (
    PRECISION,
    averaged,
    coupled_marginals,
    draws_for,
    under_draws,
)
from autologistic.prediction.targets import Target, other_sites, own_sites
from autologistic.seeds import stream
from autologistic.threads import limit_threads

KINDS = ("marginal", "filled", "conditional", "large-scale", "relative", "discovery", "detection")
# These are another kind of map, times a factor at each site.
_DERIVED = {"relative": "marginal", "discovery": "filled"}


@dataclass(frozen=True, eq=False)
class Probabilities:
    """A map of probabilities.

    Attributes
    ----------
    table : DataFrame
        For each site: `probability`, its Monte Carlo or truncation error `mcse`, and
        `burn_in_bound`, the most that the chains' start can have moved it; on request, `lower` and
        `upper`.
    reliable : bool
        False if the fit or the chains cannot be trusted; `warnings` says why.
    """

    kind: str
    table: pd.DataFrame
    reliable: bool
    warnings: list[Note]


@dataclass(frozen=True)
class MapRequest:
    """The arguments of `Fit.probabilities` that decide the map. No seed means the fit's."""

    kind: str = "marginal"
    interval: float | None = None
    method: str = "auto"
    precision: float | None = None
    effort: float = 1.0
    seed: int | None = None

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
    """Issues its warnings. A map of the fit's own sites is kept, and so warns only once."""
    request = replace(request, seed=fit._seed(request.seed))
    found = fit._maps.get(request) if area is None else None
    if found is None:
        found = quiet_probabilities(fit, request, area)
        warn(found.warnings)
    if area is None:
        fit._maps[request] = found
    return replace(found, table=found.table.copy())


def quiet_probabilities(fit: Fitted, request: MapRequest, area: Any = None) -> Probabilities:
    method, interval, source = request.method, request.interval, fit.estimate.uncertainty
    if request.kind == "detection":
        table = detection_table(fit, area, interval)
        return _judged(fit, request, table, True, list(source.warnings if interval else ()))
    target = own_sites(fit) if area is None else other_sites(fit, area, request.kind)
    kind = _DERIVED.get(request.kind, request.kind)
    if kind == "conditional" and fit.model.core.is_hidden:
        raise InputError(
            "The neighbours' true states are hidden, so there is no 'conditional' map. Use "
            "'marginal', or on the fitted sites 'filled'."
        )
    if target.between is not None and interval is not None:
        raise InputError("A map between plots has no intervals yet. Leave interval= out.")
    family = (
        target.family.given(target.y)
        if kind == "filled" and target.between is None
        else target.family
    )
    params, rng = fit.estimate.params, stream(fit._seed(request.seed), kind)
    with limit_threads(None):
        if target.between is not None and kind != "large-scale":
            found = between_plots(
                fit, target.between, family.predictor(params), filled=kind == "filled"
            )
        elif kind == "filled" and fit._averages_smooths and np.isnan(target.y).any():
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
        warnings = [*target.warnings, *found.warnings]
        if interval is not None:
            maps, told = _under_draws(fit, kind, replace(target, family=family), method, rng)
            levels = [(1 - interval) / 2, (1 + interval) / 2]
            columns["lower"], columns["upper"] = np.quantile(maps, levels, axis=0).astype(float)
            warnings += [*told, *source.warnings]
    if request.kind in _DERIVED:
        factor = _factor(fit, request.kind, found.probability)
        columns = {name: values * factor for name, values in columns.items()}
    if request.kind == "marginal" or (request.kind == "filled" and fit.model.core.is_hidden):
        warnings += fit.estimate.map_warnings
    table = pd.DataFrame(columns, index=target.ids[target.kept]).reindex(target.ids)
    return _judged(fit, request, table, found.reliable, warnings)


def _judged(
    fit: Fitted, request: MapRequest, table: pd.DataFrame, is_settled: bool, warnings: list[Note]
) -> Probabilities:
    if not fit.converged:
        text = "These probabilities come from a fit that cannot be trusted."
        warnings = [*warnings, problem("untrusted-fit", text)]
    has_rough_limits = request.interval is not None and fit.estimate.uncertainty.warnings
    is_reliable = is_settled and fit.converged and not has_rough_limits
    return Probabilities(request.kind, table, is_reliable, list(dict.fromkeys(warnings)))


def _factor(fit: Fitted, kind: str, probability: Floats) -> Floats:
    if kind == "relative":
        return np.full(len(probability), 1 / max(probability.max(), 1e-300))
    family, is_new = fit.family(), fit.model.y != 1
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


def _under_draws(
    fit: Fitted, kind: str, target: Target, method: str, rng: np.random.Generator
) -> tuple[Array, list[Note]]:
    draws = fit.parameter_draws(draws_for(len(target.y)), rng)
    if kind in ("marginal", "filled"):
        parts: list[Array] = []
        warnings = under_draws(
            [target.family], fit.estimate.params, draws, rng, method, parts.extend
        )
        return np.concatenate(parts), warnings
    return np.array([_direct(kind, target, draw).astype(np.float32) for draw in draws]), []
