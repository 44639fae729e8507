"""A way out when records that come in clumps make the likelihood take them for the whole range.

Survey routes and field stations put records next to each other. The likelihood may then be highest
for a few scattered sites at which the species is never missed. The estimate of detection at η = 0
does not look at neighbours, so clumps leave it alone: it rests on the share of sites with a record
in the most suitable places.
"""

from dataclasses import replace

import numpy as np

from autologistic.arrays import Floats
from autologistic.estimators.contracted import ContractedLikelihood
from autologistic.estimators.estimate import RESTS_ON_EFFORT, Estimate, invert, root
from autologistic.estimators.fitting import Fitting
from autologistic.estimators.hidden.separability import (
    NOTABLE_RATIO,
    fitted_without_dependence,
    occupied_sites,
)
from autologistic.model import adjustments
from autologistic.model.model import Model
from autologistic.notes import caution


def hold_if_clumped(fitting: Fitting) -> Fitting:
    """Refit with detection `fixed` at its estimate for η = 0. Failing that, keep the maximum."""
    model, top, search = fitting.model, fitting.estimate, fitting.search
    is_free = fitting.is_by_maximum and search.options.start is None
    if not (is_free and model.allows(adjustments.HELD_DETECTION) and _is_clumped(model, top)):
        return fitting
    plain, own = fitted_without_dependence(model)[1], model.plain_family.alphas
    values = dict(zip(model.detection_names, plain.params[own].tolist(), strict=True))
    found = search.fit(model.holding(values), start=plain.params)
    if not found.converged:
        return fitting
    cov_root = _following_detection(model, found, plain, top, search.options.effort)
    sites, other = occupied_sites(model, found), top.details["independent"]
    assert top.llf is not None and found.llf is not None
    text = (
        f"This is not the likelihood's maximum. That is higher by {top.llf - found.llf:.0f}, and "
        f"takes the records for nearly the whole range: {top.details['occupied_sites']:,.0f} "
        "scattered sites. Effort that comes in clumps has just that effect, and the fit without "
        f"dependence rules it out. So detection was held at that fit's {other['detection']:.0%}, "
        f"which gives {sites:,.0f} sites. Known effort would settle it. If the species really is "
        f"hard to miss, fit with disable='{adjustments.HELD_DETECTION.name}'."
    )
    found = replace(found, cov_root=cov_root, details=top.details | found.details).noting(
        [caution(RESTS_ON_EFFORT, text)],
        detection_held=True,
        occupied_sites=sites,
        separable=False,
        range_bounds=[top.details["range_bounds"][0], max(sites, other["most"])],
    )
    bounds = [adjustments.RANGE_BOUNDS] * model.allows(adjustments.RANGE_BOUNDS)
    return fitting.giving(found, adjustments.HELD_DETECTION, *bounds)


def _is_clumped(model: Model, estimate: Estimate) -> bool:
    """Whether the fit has scattered sites that are hardly ever missed, which η = 0 rules out."""
    details, family = estimate.details, model.plain_family
    if not estimate.converged or "independent" not in details or "detection_profile" not in details:
        return False
    assert family.detection is not None
    return bool(
        family.detection.mean_chance(estimate.params[family.alphas]) > adjustments.NEARLY_CERTAIN
        and model.neighbor_effect(estimate.params) < adjustments.SCATTERED
        and details["independent"]["least"] > NOTABLE_RATIO * details["occupied_sites"]
    )


def _following_detection(
    model: Model, found: Estimate, plain: Estimate, top: Estimate, effort: float
) -> Floats:
    """The covariance's root. The other parameters follow detection, and inherit its error."""
    theta, within = found.internal(model)
    held = model.family.alphas
    likelihood = ContractedLikelihood.near(model, theta, effort)
    likelihood.check(theta)
    information = likelihood.information(theta, invert(top.internal(model)[1]))[0]
    following = np.eye(len(theta))[:, held] - within @ information[:, held]
    covariance = within + following @ plain.internal(model)[1][held, held] @ following.T
    return model.space.transform @ root(covariance)
