"""The estimators by name, and the checks that come before any of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from autologistic.capabilities import refusal
from autologistic.errors import require_choice
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.fitting import Fitter, Method
from autologistic.estimators.likelihood.adaptive import AdaptiveOptions, adaptive
from autologistic.estimators.likelihood.contraction import contraction
from autologistic.estimators.likelihood.exact import exact
from autologistic.estimators.likelihood.mcml import McmlOptions, mcml
from autologistic.estimators.likelihood.sa import sa
from autologistic.estimators.options import MonteCarloOptions, Options
from autologistic.estimators.plausible.likelihood import AtMaximum
from autologistic.estimators.plausible.smooths import SmoothPosterior
from autologistic.estimators.posterior.amle.rounds import AmleOptions, amle
from autologistic.estimators.posterior.bayes import BayesOptions, bayes
from autologistic.estimators.pseudo.coding import coding
from autologistic.estimators.pseudo.mple import mple
from autologistic.estimators.pseudo.uncertainty import PseudoOptions
from autologistic.estimators.steps import in_steps
from autologistic.model import existence
from autologistic.model.adjustments import disabled_names
from autologistic.model.model import Model
from autologistic.notes import problem


@dataclass(frozen=True)
class Estimator:
    title: str
    function: Fitter
    options: type[Options]
    maximises_likelihood: bool = True
    fits_hidden_maps: bool = False


ESTIMATORS = {
    "mcml": Estimator("Monte Carlo maximum likelihood", mcml, McmlOptions, True, True),
    "contraction": Estimator(
        "maximum likelihood by contraction", contraction, MonteCarloOptions, True, True
    ),
    "mple": Estimator("maximum pseudolikelihood", mple, PseudoOptions, False),
    "coding": Estimator("coding", coding, PseudoOptions, False),
    "adaptive": Estimator("adaptive Monte Carlo maximum likelihood", adaptive, AdaptiveOptions),
    "sa": Estimator("stochastic approximation", sa, MonteCarloOptions),
    "exact": Estimator("exact maximum likelihood", exact, Options, True, True),
    "bayes": Estimator("posterior mean", bayes, BayesOptions, False, True),
    "amle": Estimator("approximate maximum likelihood", amle, AmleOptions),
}


def parse_options(method: str, given: Mapping[str, Any]) -> Options:
    require_choice("method", method, ESTIMATORS)
    return ESTIMATORS[method].options.parse(method, given)


def estimate(
    model: Model, method: str, given: Mapping[str, Any], rng: np.random.Generator
) -> Estimate:
    options, estimator = parse_options(method, given), ESTIMATORS[method]
    if model.is_hidden and not estimator.fits_hidden_maps:
        raise refusal(f"The method '{method}'", "hidden-map")
    model = replace(model, disabled=disabled_names(options.disable))
    existence.check_informative(model)
    options.require_applicable(model)
    if not options.keeps_finite:
        existence.check_separation(model)
        existence.check_interior(model)
    own = search = Method(estimator.function, options, rng)
    if not (estimator.maximises_likelihood and estimator.fits_hidden_maps):
        shared = McmlOptions(
            start=options.start, effort=options.effort, smoothing=options.smoothing
        )
        search = Method(mcml, shared, rng)
    model, result = in_steps(model.penalised(options.penalty_scale), own, search)
    if model.disabled:
        result = result.noting(disabled=sorted(model.disabled))
    if result.converged and not np.isfinite(result.bse).all():
        result = result.noting([problem("no-errors", "The standard errors could not be computed.")])
    if model.penalty is not None:
        result = result.noting(penalty=model.penalty)
    outside = model.inferred_outside(result.params)
    return result if outside is None else result.noting(outside_present=outside)


def with_uncertainty(
    model: Model, found: Estimate, method: str, effort: float, seed: int
) -> Estimate:
    """The estimate, with the kind of uncertainty that suits it. Nothing is worked out yet."""
    found = found.detached()
    is_maximum = ESTIMATORS[method].maximises_likelihood and "detection_held" not in found.details
    if not (is_maximum and found.converged):
        return found
    model = found.under_its_penalties(model)
    kind = SmoothPosterior if model.shrunk else AtMaximum
    return replace(found, from_likelihood=kind(model, found, effort, seed))
