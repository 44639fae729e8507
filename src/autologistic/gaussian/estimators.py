"""Exact maximum likelihood and pseudolikelihood for the auto-Gaussian model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, optimize

from autologistic.arrays import Floats
from autologistic.capabilities import refusal
from autologistic.errors import InputError, require_choice, unknown
from autologistic.estimators.climbing import Slope, climb
from autologistic.estimators.estimate import Estimate, inverse
from autologistic.estimators.options import Options
from autologistic.estimators.registry import ESTIMATORS
from autologistic.estimators.smoothing.strengths import Guide, until_settled, with_strengths
from autologistic.gaussian.field import NotPositiveError
from autologistic.gaussian.likelihood import GaussianLikelihood, derivatives
from autologistic.gaussian.model import GaussianModel
from autologistic.model.existence import check_links
from autologistic.notes import Note, caution, problem

METHODS = {"exact": "exact maximum likelihood", "mple": "maximum pseudolikelihood"}
# A measurement can be far more precise than a presence, so the strengths need more room.
_STRENGTH_LIMITS = 1e-8, 1e9
_NEAR = 1e-4
_FEW_PAIRS, _MOST_RESCALINGS = 50, 30
# In log-likelihood: half the 95% point of chi-squared with one degree of freedom.
_CLOSE_RIVAL = 1.92
_NO_MAXIMUM = problem(
    "no-maximum",
    "The likelihood has no maximum inside the range of eta for which the model exists. Add "
    "covariates or a spatial trend, so that less is left to the dependence.",
)
NO_JOINT = problem(
    "no-joint-law",
    "At this eta the model has no joint distribution, so it has no likelihood, and cannot "
    'simulate or fill gaps. Pseudolikelihood does not keep to the range; method="exact" does.',
)
_UNKNOWN_SIGN = caution(
    "sign-not-identified",
    "Few or none of the surveyed sites are neighbours, so the data cannot tell the sign of eta: "
    "neighbours that agree and neighbours that differ both make sites two links apart alike. The "
    "sign decides the filled map. Where both fit equally well, the positive one is reported.",
)


def estimate(model: GaussianModel, method: str, given: Mapping[str, Any]) -> Estimate:
    if method in ESTIMATORS and method not in METHODS:
        raise refusal(f"The method '{method}'", "gaussian-sampling")
    require_choice("method", method, METHODS)
    for name in set(given) - {"smoothing"}:
        raise unknown("auto-Gaussian option", name, ["smoothing"])
    options = Options(**given)
    options.require_applicable(model)
    _ = model.space  # Raises for too few sites, and for constant and collinear covariates.
    check_links(model)
    if not model.shrunk:
        return _exact(model) if method == "exact" else _mple(model)
    model = model.smoothed(options.smoothing, 0.0)
    model, top = until_settled(
        model,
        _exact(model),
        lambda better, theta, _: _exact(better, theta),
        Guide(options.smoothing is None, _STRENGTH_LIMITS),
        exactly=True,
    )
    return with_strengths(model, top if method == "exact" else _mple(model), top)


@dataclass(frozen=True, eq=False)
class _Bend(Slope):
    """The columns of `axes` are one standard error long. `is_concave` if it truly bends down."""

    axes: Floats
    is_concave: bool

    @property
    def metric(self) -> Floats:
        return inverse(self.axes @ self.axes.T)

    @property
    def is_top(self) -> bool:
        return self.is_concave and bool(np.abs(self.gradient @ self.axes).max(initial=0) < _NEAR)


def _exact(model: GaussianModel, guess: Floats | None = None) -> Estimate:
    likelihood = GaussianLikelihood(model)
    zero = np.zeros(len(likelihood.eta_errors))
    if not np.isfinite(likelihood.height(zero)):
        raise InputError(
            "At the eta that is held, the model has no joint distribution. Hold it nearer zero: "
            "on a rook grid, within ±0.25."
        )
    links, seen = abs(model.graph.matrix), 1.0 * model.surveyed
    if len(zero) and not model.surveyed.all() and seen @ links @ seen / 2 < _FEW_PAIRS:
        # The likelihood is then all but the same at η and −η, and level at zero.
        away = 0.5 / links.sum(axis=1).max() * model.link_sizes.min()
        starts = [zero + away, zero - away]
    else:
        starts = [zero if guess is None else guess[likelihood.n_slopes :]]
    top, *rivals = (_climbed(likelihood, start) for start in starts)
    notes: list[Note] = []
    for rival in rivals:
        is_mirrored = top.theta @ rival.theta < 0 and np.abs(top.metric @ top.theta).max() > 1e-2
        notes += [_UNKNOWN_SIGN] * bool(is_mirrored and abs(top.value - rival.value) < _CLOSE_RIVAL)
        top = rival if rival.value > top.value + 1e-6 else top
    etas = top.theta + top.is_top * top.step_under(top.metric)
    best = likelihood.best(etas)
    covariance = linalg.block_diag(
        np.linalg.pinv(best.information, hermitian=True), inverse(top.metric)
    )
    found = _estimate(model, np.append(best.slopes, etas), covariance, best.scale, best.llf)
    return found.noting(notes if top.is_top else [_NO_MAXIMUM])


def _climbed(likelihood: GaussianLikelihood, start: Floats) -> _Bend:
    """Newton's method on η, whose maximum can lie very near its limit.

    The steps of the numerical derivatives shrink with η's standard error on the way there.
    """
    axes = np.diag(likelihood.eta_errors)

    def look(etas: Floats) -> _Bend:
        nonlocal axes
        value = likelihood.height(etas)
        for _ in range(_MOST_RESCALINGS * bool(np.isfinite(value))):
            gradient, information = derivatives(likelihood.height, etas, value, axes)
            if not np.isfinite(information).all():
                axes = axes / 8
                continue
            curvatures, vectors = np.linalg.eigh(information)
            gradient = np.linalg.solve(axes.T, gradient)
            axes = axes @ vectors / np.sqrt(np.maximum(np.abs(curvatures), 1e-3))
            is_scaled = np.allclose(np.abs(curvatures), 1, atol=0.5)
            if is_scaled or np.abs(gradient @ axes).max() > 10 * _NEAR:
                is_concave = is_scaled and bool((curvatures > 0).all())
                return _Bend(etas, value, gradient, 1e-7, axes, is_concave)
        return _Bend(etas, -np.inf, 0 * etas, 0.0, axes, False)

    start = start if np.isfinite(likelihood.height(start)) else 0 * start
    return climb(
        look,
        look(start),
        lambda point: point.metric,
        lambda point, _: point.is_top,
        looks=200,
        retreats=40,
        title="Maximum likelihood",
    ).point


def _mple(model: GaussianModel) -> Estimate:
    """Least squares of each site on its neighbours, with any outside at its expectation."""
    likelihood, field, sites = GaussianLikelihood(model), model.field, model.n_sites
    gaps = np.append(~field.known[:sites], np.zeros(len(field.known) - sites))
    used = field.modelled & (sum(abs(layer) @ gaps for layer in field.layers) == 0)
    slopes, size = likelihood.n_slopes, model.space.size
    if (count := int(used.sum())) <= size:
        raise InputError(
            f"Only {count} surveyed sites have all their neighbours surveyed, which is too few "
            'for pseudolikelihood. Use method="exact", which uses every surveyed site.'
        )
    rows = [layer[used] for layer in field.layers]
    to_outside = np.array([layer[sites:].toarray() for layer in field.layers])
    origin = np.append(likelihood.origin, np.zeros(size - slopes))

    def residuals(shift: Floats) -> Floats:
        residual = likelihood.columns @ np.append(-shift[:slopes], 1) * field.known
        eta = likelihood.eta(shift[slopes:])
        for node, links in enumerate(np.tensordot(eta, to_outside, 1), sites):
            # The edge sites that were surveyed stand for them all.
            reach = abs(links).sum() / max(abs(links) @ field.known, 1e-300)
            residual[node] = reach * links @ residual / field.diagonal[node]
        return residual[used] - eta @ [row @ residual for row in rows]

    # The penalty counts against squares in units of τ², which the exact fit tells.
    weight = _exact(model).details["scale"] / model.unit**2 if model.shrunk else 0.0
    penalty = weight**0.5 * model.shrinking
    found = optimize.least_squares(
        lambda shift: np.append(residuals(shift), penalty @ (origin + shift)),
        *(np.zeros(size), "3-point"),
        x_scale="jac",
        xtol=1e-12,
        ftol=1e-14,
    )
    theta, scale = origin + found.x, float((found.fun[:count] ** 2).mean())
    eta, slope = likelihood.eta(theta[slopes:]), found.jac[:count]
    # Godambe's sandwich. Neighbours' errors are correlated, and each is in the other's regressor.
    precision = field.precision(eta)[used]
    outward = (precision[:, sites:].T @ slope) / np.sqrt(field.diagonal[sites:, None])
    spread = scale * (
        slope.T @ (precision[:, used] @ slope) - outward.T @ outward + penalty.T @ penalty
    )
    among, units = [row[:, used] for row in rows], model.space.transform[-len(rows) :]
    spread += scale**2 * units.T @ [[(a * b).sum() for a in among] for b in among] @ units
    bread = np.linalg.pinv(found.jac.T @ found.jac, hermitian=True)
    try:
        llf = likelihood.llf(*field.products(eta, likelihood.columns), theta[:slopes], scale)
    except NotPositiveError:
        llf = np.nan
    found = _estimate(model, theta, bread @ spread @ bread, scale, llf)
    return found.noting([NO_JOINT] * bool(np.isnan(llf)), errors="sandwich")


def _estimate(
    model: GaussianModel, theta: Floats, covariance: Floats, scale: float, llf: float
) -> Estimate:
    found = replace(Estimate.of(model, theta, covariance), llf=llf, llf_mcse=0.0)
    return found.noting(scale=scale * model.unit**2)
