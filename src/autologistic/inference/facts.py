"""The lines of a summary that describe the model and the run."""

import numpy as np

from autologistic.estimators.details import Details
from autologistic.estimators.registry import ESTIMATORS
from autologistic.inputs.modelled import Modelled
from autologistic.prediction.estimated import Estimated
from autologistic.prediction.fitted import Fitted

_ERRORS = {"sandwich": "sandwich (Godambe)", "bootstrap": "parametric bootstrap"}


def graph_fact(model: Modelled) -> str:
    parts = model.graph.n_components
    connected = f" in {parts:,} connected parts" if parts > 1 else ""
    return f"{model.graph.description}; {model.n_links:,} links{connected}"


def likelihood_fact(fit: Estimated) -> str:
    error = f" ± {fit.llf_mcse:.2f}" if fit.llf_mcse >= 0.005 else ""
    text = f"{fit.llf:.2f}{error}; AIC {fit.aic:.1f}, BIC {fit.bic:.1f}"
    other = fit.estimate.details.get("aic_without_dependence")
    return text if other is None else f"{text}; AIC {other:.1f} without dependence"


def verdict_fact(fit: Estimated) -> str:
    return "yes" if fit.converged else "NO: this fit cannot be trusted; see the warnings"


def presence_facts(fit: Fitted) -> dict[str, str]:
    return {**_model_facts(fit), **_run_facts(fit)}


def _model_facts(fit: Fitted) -> dict[str, str]:
    model, core = fit.model, fit.model.core
    boundary = model.boundary
    if core.boundary.shared:
        boundary += f"; P(e = 1) = {fit.family().outside:.3f}, that the outside is present"
    elif core.boundary.outside is not None:
        boundary += f"; the outside is held at {core.outside:g}"
    elif core.boundary.given is not None:
        boundary += f"; conditional on {core.boundary.given.sum():,} edge sites"
    surveyed = int(core.surveyed.sum())
    sites = f"{model.n_sites:,}" + (f", {surveyed:,} surveyed" if surveyed < model.n_sites else "")
    seen = "with a record" if core.is_hidden else "present"
    return {
        **({"Formula": model.formula} if model.formula else {}),
        **_detection_facts(fit),
        "Variant": model.variant,
        "Boundary": boundary,
        "Neighbourhood": graph_fact(model),
        "Sites": f"{sites}; {np.nansum(model.y):,.0f} {seen} ({np.nanmean(model.y):.1%})",
    }


def _detection_facts(fit: Fitted) -> dict[str, str]:
    family, details = fit.family(), fit.estimate.details
    if family.detection is None:
        return {}
    chance = family.detection.mean_chance(fit.estimate.params[family.alphas])
    visits = family.detection.looks.sum()
    facts = {
        "Detection": (
            f"{fit.model.detection}; {visits:,.0f} visits, each finding an occupied site's "
            f"species {chance:.1%} of the time"
        )
    }
    if details.get("separable") is False:
        facts["Range"] = (
            "NOT KNOWN: anything from {:,.0f} to {:,.0f} sites; see the warnings".format(
                *details["range_bounds"]
            )
        )
    elif "occupied_sites" in details:
        facts["Range"] = f"about {details['occupied_sites']:,.0f} sites are occupied"
        if "range_bounds" in details:
            facts["Range"] += "; {:,.0f} to {:,.0f} over the likely levels of detection".format(
                *details["range_bounds"]
            )
        if most := fit._range_if_uneven:
            facts["Range"] += f". That is IF EFFORT WAS EVEN; otherwise it may be up to {most:,.0f}"
    return facts


def _run_facts(fit: Fitted) -> dict[str, str]:
    details = fit.estimate.details
    facts = {"Method": f"{ESTIMATORS[fit.method].title} ({fit.method}), seed {fit.seed}"}
    if route := route_fact(details):
        is_closed = fit.model.core.is_independent and details["route"] == "elimination"
        facts["Route"] = "exact, since η is held at zero" if is_closed else route
    if "penalty" in details:
        facts["Penalty"] = f"normal, of scale {details['penalty']:g} on standardised effects"
    facts["Standard errors"] = _ERRORS.get(details.get("errors", ""), "Fisher information")
    if "bootstrap_replicates" in details:
        counts = details["bootstrap_replicates"], details["bootstrap_failed"]
        facts["Standard errors"] += "; {:,} replicates, {:,} failed".format(*counts)
    if "posterior_ess" in details:
        worst = max(details["posterior_r_hat"].values())
        kind = " (approximate)" if details["algorithm"] == "double-mh" else ""
        facts["Standard errors"] = "posterior standard deviations"
        facts["Posterior"] = (
            f"{details['algorithm']}{kind}; R-hat ≤ {worst:.3f}, "
            f"effective draws ≥ {min(details['posterior_ess'].values()):,.0f}"
        )
    if details.get("burn_in"):
        evidence = "they met" if details["bounds_met"] else f"R-hat {details['r_hat']:.2f}"
        facts["Chains"] = (
            f"{details['burn_in']:,} sweeps of burn-in from all-absent and all-present; {evidence}"
        )
    if "log_pseudolikelihood" in details:
        facts["Log PL"] = f"{details['log_pseudolikelihood']:.3f}"
    # On a large or stuck map the likelihood takes as long as the fit, so it waits to be asked for.
    quick = fit.converged and fit.model.n_sites <= 20_000
    if quick or fit.estimate.llf is not None or "_log_likelihood" in vars(fit):
        facts["Log-likelihood"] = likelihood_fact(fit)
    if fit.model.core.variant.is_symmetric:
        values = fit.plus_minus().loc[fit.model.core.readable_names].itertuples()
        facts["On the ±1 scale"] = ", ".join(f"{n} {v:.4g} ({e:.2g})" for n, v, e in values)
    facts["Converged"] = verdict_fact(fit)
    if fit.converged and fit.options.get("check", True):
        facts["Describes map"] = _how_well(fit)
    return facts


def _how_well(fit: Fitted) -> str:
    if failed := fit._failed_checks:
        return f"NOT FULLY: it failed {failed} of the checks of fit.check()"
    if not fit.describes_map:
        return "WITH CAUTION; see the warnings"
    return "not checked yet; fit.check() does that" if failed is None else "it passed fit.check()"


def route_fact(details: Details) -> str | None:
    if details.get("route") == "contraction":
        return (
            f"contraction at bond dimension {details['bond_dimension']}; two sweeps agree on the "
            f"log-likelihood within {details['truncation_error']:.1g}"
        )
    return {"chains": "Markov chains", "elimination": "exact elimination"}.get(
        details.get("route", "")
    )
