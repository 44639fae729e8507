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
from autologistic.estimators.details import of_burn_in
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.surface import Point, capped
from autologistic.estimators.verdicts import no_equilibrium, no_root
from autologistic.model.model import Model
from autologistic.notes import Note, problem
from autologistic.progress import Progress

_FIRST_HORIZON = 16
_FIRST_RADIUS = 8.0
_NEAR = 0.7
_BUDGET_IN_LIMITS = 6
_ROUGH_ROUNDS = 16


def is_near(point: Point, near: float = _NEAR) -> bool:
    return point.distance < near + 2 * point.distance_noise


def climb(look: Callable[[Floats], Point | None], point: Point, rounds: int) -> Point:
    """Newton steps within a trust region, measured in standard errors.

    `look` samples at new parameters, or gives None to stop. The likelihood itself is unknown, so a
    step is judged by the slope at its end: one that has turned steeply downhill is taken back.
    """
    radius = _FIRST_RADIUS
    with Progress("Approaching the maximum", unit="round") as progress:
        for _ in range(rounds):
            if is_near(point):
                break
            share = min(1.0, radius / point.distance)
            step = capped(share * point.step, point.theta)
            trial = look(point.theta + step)
            if trial is None:
                break
            before, after = point.gradient @ step, trial.gradient @ step
            length = float(np.sqrt(step @ point.metric @ step))
            if after < -0.7 * before and not is_near(trial):
                radius = length * float(np.clip(before / (before - after), 0.25, 0.6))
            else:
                radius = max(radius, 3 * length) if after > 0.5 * before else radius
                point = trial
            progress.advance(status=f"{point.distance:.1f} standard errors away")
    return point


@dataclass(frozen=True)
class Location:
    """Settled chains near the maximum, or else the reason why there are none.

    `local` is where short runs from the observed map reproduce its statistics.
    """

    local: Point
    chain_set: ChainSet
    failure: Note | None = None

    def stranded(self, failure: Note | None = None) -> Estimate:
        """The best that can be said without equilibrium, marked as untrustworthy."""
        reason, burn = failure or self.failure, self.chain_set.main.burn
        assert reason is not None
        covariance = self.local.inverse_metric
        noise = covariance @ self.local.gradient_noise @ covariance
        caveat = (
            "The values shown make short runs from the observed map resemble it. They are not "
            "the maximum likelihood estimate, and their standard errors do not hold."
        )
        estimate = Estimate.of(self.chain_set.model, self.local.theta, covariance, noise)
        return estimate.noting([reason, problem("not-the-maximum", caveat)], **of_burn_in(burn))


def locate(runner: ChainRunner, start: Floats) -> Location:
    local, chain_set = _by_short_runs(runner, start)
    if runner.patience:
        # Chains that were quick once are not given up for one slower point on the way.
        runner.patience = min(4 * runner.patience, runner.bracket_limit)
    first = chain_set or runner.equilibrium(local.theta)
    if burn := first.unsettled:
        return Location(local, first, no_equilibrium(runner.model, burn))
    # A set of chains can be large, so each is kept only while the climb holds its point.
    chain_sets: WeakKeyDictionary[Point, ChainSet] = WeakKeyDictionary()
    budget = runner.spent + _BUDGET_IN_LIMITS * runner.limit

    def point_of(found: ChainSet) -> Point:
        chain_sets[point := found.surface.at(found.theta)] = found
        return point

    def look(theta: Floats) -> Point | None:
        latest = runner.equilibrium(theta)
        return None if latest.unsettled or runner.spent > budget else point_of(latest)

    point = climb(look, point_of(first), rounds=40)
    if is_near(point):
        return Location(local, chain_sets[point])
    return Location(local, first, no_root(runner.model, first))


def short_look(model: Model, theta: Floats, rng: np.random.Generator) -> Point:
    """A rough value of the information, from the shortest runs."""
    return ChainRunner(model, rng, _FIRST_HORIZON).short_run(theta, _FIRST_HORIZON)


def rough_location(model: Model, theta: Floats, rng: np.random.Generator) -> Point:
    """Where the shortest runs from the observed map reproduce its statistics."""
    look = partial(ChainRunner(model, rng, _FIRST_HORIZON).short_run, sweeps=_FIRST_HORIZON)
    return climb(look, look(theta), _ROUGH_ROUNDS)


def _by_short_runs(runner: ChainRunner, theta: Floats) -> tuple[Point, ChainSet | None]:
    horizon, rounds = _FIRST_HORIZON, _ROUGH_ROUNDS if runner.patience else 60
    while True:
        look = partial(runner.short_run, sweeps=horizon)
        point = runner.rough = climb(look, look(theta), rounds)
        theta = point.theta + capped(point.step, point.theta) * is_near(point)
        chain_set = runner.bracketed(theta, min(8 * horizon, runner.bracket_limit))
        if chain_set or 8 * horizon >= runner.bracket_limit:
            runner.needs_clusters = chain_set is None
            return point, chain_set
        horizon, rounds = 4 * horizon, 12
