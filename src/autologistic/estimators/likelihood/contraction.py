"""Maximum likelihood by contraction, which needs no chain to mix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from autologistic.arrays import Floats
from autologistic.estimators.approach import rough_location, short_look
from autologistic.estimators.climbing import Slope, climb, climb_in_plane, within
from autologistic.estimators.contracted import ContractedLikelihood, TwoSweeps
from autologistic.estimators.estimate import Estimate, inverse, invert, noise_share
from autologistic.estimators.options import MonteCarloOptions
from autologistic.estimators.rivals import MOST_STARTS, with_rivals
from autologistic.estimators.verdicts import NO_FINITE_MAXIMUM, with_verdict_on_draws
from autologistic.model.model import Model
from autologistic.notes import problem
from autologistic.sampling.contraction.draws import efficiency
from autologistic.sampling.contraction.engine import ROUGH, USUAL, Contractor

# In standard errors. Starts are compared at the first distance, and the best taken to the second.
_FAIRLY_NEAR, _NEAR = 0.1, 0.004
# In logits. On the way to infinity the steps stay long, though ever fewer standard errors.
_SHORT_STEP = 0.05
_MOST_ROUNDS = 8
_MOST_OUTSIDE_UPDATES, _MOST_OUTSIDE_SHIFT = 30, 1e-4
_MOST_INFORMATION_ERROR = 0.05
_BLOCKS_JUDGED = 4
_TITLE = "Approaching the maximum"
_UNSETTLED = "The search for the maximum did not settle. Raise effort=, or give another start=."


@dataclass(eq=False)
class Climber:
    """A point on the likelihood, and the information as far as it is known."""

    likelihood: ContractedLikelihood
    point: Slope
    metric: Floats

    @classmethod
    def setting_out(cls, model: Model, theta: Floats, metric: Floats, effort: float) -> "Climber":
        likelihood, slopes = ContractedLikelihood.near(model, theta, effort), model.family.n_slopes
        if model.is_hidden and slopes:
            # Were detection free from the first, it would fall to excuse a misplaced range.
            plane, own = np.eye(len(theta))[:, :slopes], metric[:slopes, :slopes]
            theta = climb_in_plane(likelihood.at, theta, plane, own, 1.0)[0].theta
        elif model.has_sufficient_statistics and len(likelihood.contractors) == 1:
            theta, metric = _rough_top(likelihood, theta, metric)
        return cls(likelihood, likelihood.at(theta), metric)

    def climb(self, near: float) -> bool:
        """Go up, and keep the outside as the point implies. Says whether the outside settled."""
        likelihood = self.likelihood
        for _ in range(_MOST_OUTSIDE_UPDATES):
            until = within(near, likelihood.model.is_running_away)
            reached = climb(likelihood.at, self.point, self.metric, until, title=_TITLE)
            self.point, self.metric = reached.point, reached.metric
            theta = self.point.theta
            if likelihood.model.is_running_away(theta):
                return False
            if likelihood.model.outside_shift(likelihood.origin, theta) < _MOST_OUTSIDE_SHIFT:
                return True
            likelihood.move_outside(theta)
            self.point = likelihood.at(theta)
        return False

    def step(self) -> None:
        """One step uphill, if there is one. The metric is left as it is."""
        start = self.point
        self.point = climb(
            self.likelihood.at, start, self.metric, lambda p, _: p is not start
        ).point

    @property
    def estimate(self) -> Estimate:
        """With rough standard errors."""
        return _estimate(self.likelihood.model, self.point, invert(self.metric))


def _rough_top(
    likelihood: ContractedLikelihood, theta: Floats, metric: Floats
) -> tuple[Floats, Floats]:
    """A better start and metric, from a climb with the cheapest cuts.

    Where every site is surveyed, sufficient statistics make the log-likelihood concave, so the
    start cannot change which maximum is found.
    """
    likelihood.cut_at(ROUGH)
    top = climb(likelihood.at, likelihood.at(theta), metric, within(_NEAR), title=_TITLE)
    likelihood.cut_at(USUAL)
    return top.point.theta, top.metric


def contraction(model: Model, options: MonteCarloOptions, rng: np.random.Generator) -> Estimate:
    return from_starts(model, options, options.starts(model))


def from_starts(
    model: Model,
    options: MonteCarloOptions,
    starts: Sequence[Floats],
    rough: Estimate | None = None,
) -> Estimate:
    """`rough` is where short runs led from one of the starts, if that is known already."""
    Contractor.require(model.family.field(starts[0]))
    # A fixed stream: like an exact fit, this one must not depend on the user's seed.
    rng = np.random.default_rng(0)
    if rough is not None and len(starts) == 1:
        theta, covariance = rough.internal(model)
        places = [(theta, inverse(covariance))]
    else:
        find = short_look if model.is_hidden else rough_location
        points = [find(model, start, rng) for start in starts[:MOST_STARTS]]
        places = [(point.theta, point.metric) for point in points]
    climbers = [Climber.setting_out(model, *place, options.effort) for place in places]
    if len(climbers) > 1:
        for climber in climbers:
            climber.climb(_FAIRLY_NEAR)
        climbers.sort(key=lambda each: -np.nan_to_num(each.point.value, nan=-np.inf))
    estimate = _finish(climbers[0], options, rng)
    estimate = estimate.noting(evaluations=sum(each.likelihood.evaluations for each in climbers))
    return with_rivals(model, estimate, [each.estimate for each in climbers[1:]])


def resumed(model: Model, options: MonteCarloOptions, theta: Floats, metric: Floats) -> Estimate:
    """From a point near the top, at which the information is roughly known."""
    likelihood = ContractedLikelihood.near(model, theta, options.effort)
    climber = Climber(likelihood, likelihood.at(theta), metric)
    estimate = _finish(climber, options, np.random.default_rng(0))
    return estimate.noting(evaluations=likelihood.evaluations)


def _finish(climber: Climber, options: MonteCarloOptions, rng: np.random.Generator) -> Estimate:
    """Climb until a checked gradient and the true curvature both say that this is the top."""
    likelihood, near = climber.likelihood, min(_NEAR, options.aim)
    model, failure = likelihood.model, problem("no-maximum", _UNSETTLED)
    for _ in range(_MOST_ROUNDS):
        settled = climber.climb(near)
        if model.is_running_away(climber.point.theta):
            return climber.estimate.noting(
                [problem("no-maximum", NO_FINITE_MAXIMUM)], accurate=True
            )
        seemed = climber.point.distance_under(climber.metric)
        check = likelihood.check(climber.point.theta)
        point = climber.point = check.slope
        if check.complaint:
            failure = problem(
                "rough-contraction", f"{check.complaint} Raise effort=, or use coarser cells."
            )
            break
        if point.distance_under(climber.metric) > 6 * near + 2 * min(seemed, point.error):
            continue
        information, error = likelihood.information(point.theta, climber.metric, check)
        covariance = invert(information)
        if np.isfinite(covariance).all():
            climber.metric = information
        step = point.step_under(climber.metric)
        is_peak = climber.metric is information and np.abs(step).max() < _SHORT_STEP
        is_top, failure = (
            is_peak and settled,
            problem("no-maximum", _UNSETTLED if is_peak else NO_FINITE_MAXIMUM),
        )
        if (
            is_top
            and point.distance_under(information) < 4 * near
            and error < _MOST_INFORMATION_ERROR
        ):
            return judged(_at_top(model, check, covariance, options), model, check, rng)
        if error >= _MOST_INFORMATION_ERROR:
            likelihood.refine()
        climber.step()
    return judged(climber.estimate.noting([failure]), model, check, rng)


def _estimate(
    model: Model, point: Slope, covariance: Floats, noise: Floats | None = None
) -> Estimate:
    llf = point.value + model.penalty_at(point.theta)
    estimate = Estimate.of(model, point.theta, covariance, noise)
    return replace(estimate, llf=llf, llf_mcse=point.error)


def _at_top(
    model: Model, check: TwoSweeps, covariance: Floats, options: MonteCarloOptions
) -> Estimate:
    """One last Newton step. Its length, and the gap between the two sweeps, bound the error."""
    point = check.slope
    step, gap = covariance @ point.gradient, covariance @ (point.gradient - check.other.gradient)
    top = Slope(
        point.theta + step, point.value + float(point.gradient @ step) / 2, 0 * step, check.error
    )
    noise = np.outer(step, step) + np.outer(gap, gap)
    share = noise_share(model, covariance, noise)
    sentence = (
        f"The contraction's error is still {share:.1%} of a standard error, above the "
        f"{options.precision:.1%} allowed. Raise effort=."
    )
    estimate = _estimate(model, top, covariance, noise)
    return estimate.noting([problem("imprecise", sentence)] if share > options.precision else [])


def judged(
    estimate: Estimate, model: Model, check: TwoSweeps, rng: np.random.Generator
) -> Estimate:
    """With the record of the contraction, and a verdict on the maps of a converged fit."""
    main, details = check.main.contraction, check.report(model)
    if not estimate.converged:
        return estimate.noting(**details).noting(maps=0, weight_efficiency=0.0)
    words, log_chances = main.propose(_BLOCKS_JUDGED, rng)
    evenness = efficiency(main.log_weights(words, log_chances))
    estimate = estimate.noting(**details).noting(maps=log_chances.size, weight_efficiency=evenness)
    return with_verdict_on_draws(estimate, model, words)
