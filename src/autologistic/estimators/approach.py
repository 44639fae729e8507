"""Getting near the maximum of the likelihood from a poor start.

Pseudolikelihood asks that the observed map be typical of one update from itself; likelihood, that
it be typical of the chain's equilibrium. We go from one to the other by ever longer runs from the
observed map. No step on that path depends on chains that are stuck in another phase. Only then do
chains from all-absent and all-present have their say.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from autologistic.arrays import Floats
from autologistic.estimators.chain_sets import ChainRunner, ChainSet
from autologistic.estimators.climbing import capped, climb
from autologistic.estimators.details import of_burn_in
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.surface import Point
from autologistic.estimators.verdicts import OUTPACED, no_equilibrium, no_root
from autologistic.model.model import Model
from autologistic.notes import Note, problem
from autologistic.sampling.burn_in import BurnIn

_FIRST_HORIZON = 16
_FIRST_RADIUS = 8.0
_NEAR = 0.7
_BUDGET_IN_LIMITS = 6
_ROUGH_ROUNDS = 16


def is_near(point: Point, near: float = _NEAR) -> bool:
    return point.distance < near + 2 * point.distance_noise


def approach(look: Callable[[Floats], Point | None], point: Point, rounds: int) -> Point:
    """Climb by the gradients of samples. `look` samples at new parameters, or stops with None."""
    return climb(
        look,
        point,
        lambda each: each.metric,
        lambda each, _: is_near(each),
        looks=rounds,
        retreats=rounds,
        radius=_FIRST_RADIUS,
        title="Approaching the maximum",
    ).point


@dataclass(frozen=True)
class Location:
    """Settled chains near the maximum.

    `local` is where short runs from the observed map reproduce its statistics.
    """

    local: Point
    chain_set: ChainSet


def stranded(model: Model, local: Point, reason: Note, burn: BurnIn | None = None) -> Estimate:
    """The best that can be said without equilibrium, marked as untrustworthy."""
    covariance = local.inverse_metric
    noise = covariance @ local.gradient_noise @ covariance
    caveat = (
        "The values shown make short runs from the observed map resemble it. They are not "
        "the maximum likelihood estimate, and their standard errors do not hold."
    )
    estimate = Estimate.of(model, local.theta, covariance, noise)
    details = of_burn_in(burn) if burn else {}
    return estimate.noting([reason, problem("not-the-maximum", caveat)], **details)


def locate(runner: ChainRunner, start: Floats) -> Location | Estimate:
    """Chains near the maximum, or else an estimate that says why there are none."""
    model, (local, first) = runner.model, _by_short_runs(runner, start)
    if runner.patience:
        # Chains that were quick once are not given up for one slower point on the way.
        runner.patience = min(4 * runner.patience, runner.bracket_limit)
    if runner.outpaced or (first := first or runner.unless_outpaced(local.theta)) is None:
        return stranded(model, local, OUTPACED)
    if burn := first.unsettled:
        return stranded(model, local, no_equilibrium(model, burn), first.main.burn)
    # A set of chains can be large, so each is kept only while the climb holds its point.
    chain_sets: WeakKeyDictionary[Point, ChainSet] = WeakKeyDictionary()
    budget = runner.spent + _BUDGET_IN_LIMITS * runner.limit

    def point_of(found: ChainSet) -> Point:
        chain_sets[point := found.surface.at(found.theta)] = found
        return point

    def look(theta: Floats) -> Point | None:
        latest = runner.unless_outpaced(theta)
        return None if not latest or latest.unsettled or runner.spent > budget else point_of(latest)

    point = approach(look, point_of(first), rounds=40)
    if is_near(point):
        return Location(local, chain_sets[point])
    reason = OUTPACED if runner.outpaced else no_root(model, first)
    return stranded(model, local, reason, first.main.burn)


def short_look(model: Model, theta: Floats, rng: np.random.Generator) -> Point:
    """A rough value of the information, from the shortest runs."""
    return ChainRunner(model, rng, _FIRST_HORIZON).short_run(theta, _FIRST_HORIZON)


def rough_location(model: Model, theta: Floats, rng: np.random.Generator) -> Point:
    """Where the shortest runs from the observed map reproduce its statistics."""
    look = partial(ChainRunner(model, rng, _FIRST_HORIZON).short_run, sweeps=_FIRST_HORIZON)
    return approach(look, look(theta), _ROUGH_ROUNDS)


def _by_short_runs(runner: ChainRunner, theta: Floats) -> tuple[Point, ChainSet | None]:
    horizon, rounds = _FIRST_HORIZON, _ROUGH_ROUNDS if runner.patience else 60
    while True:
        look = partial(runner.short_run, sweeps=horizon)
        point = approach(look, look(theta), rounds)
        theta = point.theta + capped(point.step, point.theta) * is_near(point)
        chain_set = runner.bracketed(theta, min(8 * horizon, runner.bracket_limit))
        if chain_set or runner.outpaced or 8 * horizon >= runner.bracket_limit:
            runner.needs_clusters = chain_set is None
            return point, chain_set
        horizon, rounds = 4 * horizon, 12
