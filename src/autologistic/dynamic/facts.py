"""The lines of a dynamic fit's summary."""

import numpy as np

from autologistic.dynamic.fitted import DynamicFitted
from autologistic.dynamic.fitting.chains import sweep_cost
from autologistic.dynamic.fitting.choice import is_by_replicates
from autologistic.dynamic.model import LOG_RANGE
from autologistic.estimators.registry import ESTIMATORS
from autologistic.inference.facts import graph_fact, likelihood_fact, route_fact, verdict_fact

# Past this work of a sweep, or these cells, the likelihood waits to be asked for.
_QUICK_SWEEP, _QUICK_CELLS = 200_000, 20_000


def dynamic_facts(fit: DynamicFitted) -> dict[str, str]:
    model, core = fit.model, fit.model.core
    times = model._inputs.timeline.texts
    given = "; the first map is taken as given" * (not core.has_first_map)
    facts = {"Formula": f"{model.formula}{given}"}
    if model.colonization is None:
        facts["Formula"] += "; each time on its own"
    else:
        facts["Colonization"] = model.colonization
        facts["Extinction"] = model.extinction or "none: nothing ever recovers"
    if (visits := core.detection) is not None:
        chance = visits.mean_chance(fit.estimate.params[core.alphas])
        facts["Detection"] = (
            f"{model.detection}; {visits.looks.sum():,.0f} visits, each finding an occupied "
            f"site's species {chance:.1%} of the time"
        )
    if core.lags.places is not None:
        facts["Dispersal"] = _range_fact(fit)
    if model.n_links:
        facts["Neighbourhood"] = graph_fact(model)
    facts["Sites"] = (
        f"{model.n_sites:,}, at {len(times):,} times from {times[0]} to {times[-1]}; "
        f"{core.surveyed.mean():.1%} surveyed"
    )
    return facts | _run_facts(fit)


def _range_fact(fit: DynamicFitted) -> str:
    model = fit.model
    assert model._places is not None
    text = f"a range of {model.core.range_at(fit.estimate.params):.3g} {model._places[1]}"
    if not model.core.has_free_range:
        return f"{text}, as given"
    low, high = np.exp(fit.conf_int().loc[LOG_RANGE].clip(upper=700))
    return f"{text} (95% interval {low:.3g} to {high:.3g})"


def _run_facts(fit: DynamicFitted) -> dict[str, str]:
    core, details = fit.model.core, fit.estimate.details
    facts = {"Method": f"{ESTIMATORS[fit.method].title} ({fit.method}), seed {fit.seed}"}
    is_quick = core.y.size <= _QUICK_CELLS
    if is_by_replicates(core, fit.method):
        facts["Route"] = route_fact(details) or ""
    elif core.has_closed_form:
        facts["Method"] = "exact maximum likelihood" + ", by the forward algorithm" * core.is_hidden
    else:
        is_quick = sweep_cost(core) <= _QUICK_SWEEP
        if "maps" in details:
            facts["Chains"] = (
                f"{details['maps']:,} series of hidden maps; R-hat {details['r_hat']:.2f}"
            )
    if "penalty" in details:
        facts["Penalty"] = f"normal, of scale {details['penalty']:g} on standardised effects"
    if (
        (is_quick and fit.converged)
        or fit.estimate.llf is not None
        or "_log_likelihood" in vars(fit)
    ):
        facts["Log-likelihood"] = likelihood_fact(fit)
    return facts | {"Converged": verdict_fact(fit)}
