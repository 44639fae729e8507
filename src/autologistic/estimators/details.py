"""An estimator's own diagnostics. docs/estimators.md explains each."""

from collections.abc import Collection
from typing import Any, TypedDict, cast

from autologistic.sampling.burn_in import BurnIn


class Details(TypedDict, total=False):
    route: str
    sampler: str
    burn_in: int
    spacing: int
    bounds_met: bool
    r_hat: float | None
    prevalence_from_absent: float
    prevalence_from_present: float
    bond_dimension: int
    truncation_error: float
    accurate: bool
    evaluations: int
    maps: int
    weight_efficiency: float
    rival_maxima: list[dict[str, Any]]
    flipping_patches: list[dict[str, Any]]
    map_warnings: list[str]
    penalty: float
    adjustments: list[str]
    disabled: list[str]
    outside_present: float
    errors: str
    bootstrap_replicates: int
    bootstrap_failed: int
    log_pseudolikelihood: float
    sites_used: int
    codings: list[dict[str, Any]]
    iterations: int
    annealing_sweeps: int
    proposal_efficiency: float
    algorithm: str
    acceptance: float
    posterior_r_hat: dict[str, float]
    posterior_ess: dict[str, float]
    box: dict[str, list[float]]
    box_from: str
    accepted: int
    smoothing: dict[str, float]
    pull_penalty: float
    edf: dict[str, float]
    edf_total: float
    aic_without_dependence: float
    scale: float
    occupied_sites: float
    detection_profile: list[dict[str, float]]
    range_bounds: list[float]
    separable: bool
    detection_held: bool
    independent: dict[str, float]


def without(details: Details, names: Collection[str]) -> Details:
    return cast(Details, {name: value for name, value in details.items() if name not in names})


def of_burn_in(burn: BurnIn) -> Details:
    return {
        "route": "chains",
        "sampler": burn.chains.update,
        "burn_in": burn.sweeps,
        "spacing": burn.spacing,
        "bounds_met": burn.r_hat is None,
        "r_hat": burn.r_hat,
        "prevalence_from_absent": burn.prevalence[0],
        "prevalence_from_present": burn.prevalence[1],
    }


def of_independent_draws(route: str, prevalence: float) -> Details:
    """For a route without chains: the chains' keys, with the values that exact draws would give."""
    return {
        "route": route,
        "sampler": route,
        "burn_in": 0,
        "spacing": 1,
        "bounds_met": False,
        "r_hat": 1.0,
        "prevalence_from_absent": prevalence,
        "prevalence_from_present": prevalence,
    }
