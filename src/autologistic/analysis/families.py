"""The steps of a run that differ between kinds of model: making it, fitting it, projecting it."""

from collections.abc import Mapping
from typing import Any, cast

from autologistic.analysis.setup import Instructions
from autologistic.api.fit import Fit
from autologistic.api.gaussian.fit import GaussianFit
from autologistic.api.gaussian.model import AutoGaussian
from autologistic.api.loading import KINDS
from autologistic.api.model import Autologistic
from autologistic.api.result import Result
from autologistic.capabilities import refusal
from autologistic.errors import InputError, require_choice
from autologistic.gaussian import projection
from autologistic.gis import StudyArea
from autologistic.inputs.elsewhere import inputs_at
from autologistic.inputs.modelled import Modelled
from autologistic.prediction.extent import RULES
from autologistic.prediction.targets import places_for
from autologistic.scenarios import run
from autologistic.scenarios.alternatives import with_alternatives
from autologistic.scenarios.dispersal import Dispersal, with_dispersal
from autologistic.scenarios.maps import ScenarioMaps
from autologistic.scenarios.scenario import Scenario

# What a run holds for these keys when the user has said nothing.
_UNSET = {"variant": "traditional", "outside": 0.0}
_OF_GAUSSIAN = ("boundary", "fixed", "trusted")


def model_of(analysis: Instructions, formula: str, area: StudyArea) -> Modelled:
    require_choice("family", analysis._family, KINDS)
    keywords = analysis._model_keywords
    if analysis._family == "presence":
        return Autologistic.from_formula(formula, area, **keywords)
    for name, value in keywords.items():
        if name not in _OF_GAUSSIAN and value != _UNSET.get(name):
            raise InputError(
                f"{name} (--{name}) is for presences, and not for family gaussian. Leave it out."
            )
    if analysis.cross_validate:
        raise refusal("Cross-validation", "gaussian-presence")
    own = {name: keywords[name] for name in _OF_GAUSSIAN if name in keywords}
    return AutoGaussian.from_formula(formula, area, **own)


def check_projecting(model: Modelled, analysis: Instructions, area: StudyArea) -> None:
    """`area` is the map that will be projected."""
    if analysis._projecting.threshold != RULES[0] and isinstance(model, AutoGaussian):
        raise refusal("A threshold", "gaussian-presence")
    if dispersal := analysis._dispersal:
        if isinstance(model, AutoGaussian):
            raise refusal("Dispersal", "gaussian-presence")
        if not analysis.scenarios:
            raise InputError("dispersal (--dispersal) needs a scenario, in which to spread.")
        dispersal.paths(area)


def fit_of(model: Modelled, method: str, seed: int, options: Mapping[str, Any]) -> Result:
    """The command line's default method stands for the usual one of each kind."""
    kind = cast(type[Result], KINDS[model._family][1])
    return kind._of(model, kind._usual_method if method == "mcml" else method, seed, options)


def projection_of(
    fit: Result,
    scenario: Scenario,
    options: run.ProjectionOptions,
    grid: StudyArea | None = None,
    dispersal: Dispersal | None = None,
) -> ScenarioMaps[Any]:
    if isinstance(fit, GaussianFit):
        sites = fit.model._inputs if grid is None else inputs_at(fit.model, grid)[0]
        return projection.project(fit, scenario, sites, options.clamp, options.level(0))
    assert isinstance(fit, Fit)
    places = None if grid is None else places_for(fit, grid, None)
    return with_alternatives(with_dispersal(run.project(fit, scenario, options, places), dispersal))
