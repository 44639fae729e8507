"""An independent look at an estimate, with fresh chains from all-absent and all-present."""

from autologistic.arrays import Floats
from autologistic.estimators.chain_sets import ChainRunner
from autologistic.estimators.details import of_burn_in
from autologistic.estimators.estimate import Estimate, noise_share
from autologistic.estimators.verdicts import judge_maximum, judge_precision, no_equilibrium, runaway
from autologistic.notes import Note, problem

_NOISE_SHARE = 0.03


def judge_miss(distance: float, parameters: int, miss: float, doubt: float) -> list[Note]:
    if distance < miss * max(1, parameters / 2) ** 0.5 + doubt:
        return []
    sentence = (
        f"A fresh look puts the maximum of the likelihood {distance:.1f} standard errors away from "
        'this estimate. Raise effort=, or use method="mcml".'
    )
    return [problem("not-the-maximum", sentence)]


def confirmed(
    runner: ChainRunner, theta: Floats, noise: Floats, precision: float, miss: float
) -> Estimate:
    """Give `theta` Fisher's standard errors, and test that it solves the likelihood equations.

    Its Monte Carlo error may be `precision` standard errors, and its actual error `miss`.
    """
    model, chain_set = runner.model, runner.equilibrium(theta)
    point = chain_set.surface.at(theta)
    if burn := chain_set.unsettled:
        notes = [no_equilibrium(model, burn)]
    else:
        while 2 * chain_set.sweeps <= 4 * runner.limit and (
            noise_share(model, point.covariance, point.noise) > _NOISE_SHARE
        ):
            chain_set.grow(2)
            point = chain_set.surface.at(theta)
        notes = judge_maximum(model, chain_set.main.sample.rows.prevalence)
        notes += judge_precision(model, point, noise, precision)
        notes += runaway(chain_set)
        notes += judge_miss(point.distance, len(theta), miss, 3 * point.distance_noise)
    estimate = Estimate.of(model, theta, point.covariance, noise)
    return estimate.noting(notes, **of_burn_in(chain_set.main.burn))
