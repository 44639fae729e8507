"""Monte Carlo maximum likelihood (Huffer & Wu §3; Hughes et al. §3.3)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from autologistic.arrays import Floats
from autologistic.errors import require_choice
from autologistic.estimators.approach import locate, stranded
from autologistic.estimators.chain_sets import ChainRunner, ChainSet
from autologistic.estimators.details import of_burn_in
from autologistic.estimators.estimate import Estimate, noise_share
from autologistic.estimators.likelihood import contraction
from autologistic.estimators.likelihood.exact import exact
from autologistic.estimators.options import MonteCarloOptions
from autologistic.estimators.rivals import best_of_sampled
from autologistic.estimators.surface import Point
from autologistic.estimators.verdicts import (
    OUTPACED,
    judge_maximum,
    judge_precision,
    no_equilibrium,
    no_root,
)
from autologistic.model.model import Model
from autologistic.progress import Progress
from autologistic.sampling.contraction.engine import NotPlanarError
from autologistic.sampling.routes import usual_patience

ROUTES = ("auto", "chains")
_LEAST_EFFICIENCY = 0.4
_MOST_MOVES, _MANY_STARTS = 8, 3
_MOST_OUTSIDE_SHIFT = 0.01
_SAMPLING_IN_LIMITS = 4


@dataclass(frozen=True, kw_only=True)
class McmlOptions(MonteCarloOptions):
    """By the `route` "auto", contraction takes over where the chains are slow or fail."""

    route: str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("route", self.route, ROUTES)


def mcml(model: Model, options: McmlOptions, rng: np.random.Generator) -> Estimate:
    if options.route == "auto" and model.is_independent:
        return exact(model, options, rng)
    starts = options.starts(model)
    by_chains = partial(
        best_of_sampled, model, options, rng, partial(_fit, options=options), starts
    )
    if options.route == "chains":
        return by_chains()
    sampled = rough = None
    # A hidden map's information is a small difference of two large ones, which chains measure
    # badly. Many maxima come of strong dependence, and their heights need contraction anyway.
    if not model.is_hidden and (len(starts) < _MANY_STARTS or model.has_sufficient_statistics):
        sampled = by_chains(usual_patience(model.topology, options.limit(model)))
        if sampled.converged:
            return sampled
        if OUTPACED in sampled.warnings:
            sampled, rough = None, sampled
    try:
        contracted = contraction.from_starts(model, options, starts, rough)
    except NotPlanarError:
        return sampled or by_chains()
    if contracted.details["accurate"]:
        return contracted
    sampled = sampled or by_chains()
    return sampled if sampled.converged else contracted


def _fit(runner: ChainRunner, start: Floats, options: MonteCarloOptions) -> Estimate:
    model, location = runner.model, locate(runner, start)
    if isinstance(location, Estimate):
        return location
    chain_set = location.chain_set
    give_up = partial(stranded, model, location.local, burn=chain_set.main.burn)
    for _ in range(_MOST_MOVES):
        point, arrived = _refine(chain_set, options.aim, _SAMPLING_IN_LIMITS * runner.limit)
        if arrived:
            return _estimate(chain_set, point, options)
        if (moved := runner.unless_outpaced(point.theta)) is None:
            return give_up(OUTPACED)
        if burn := (chain_set := moved).unsettled:
            return give_up(no_equilibrium(model, burn))
    return give_up(no_root(model, chain_set))


def _refine(chain_set: ChainSet, aim: float, most_sweeps: int) -> tuple[Point, bool]:
    """Grow the sample until its maximiser is precise. False if that is too far for its weights."""
    model, theta = chain_set.model, chain_set.theta
    with Progress("Monte Carlo likelihood", unit="round") as progress:
        while True:
            point, arrived = chain_set.surface.maximise(theta, _LEAST_EFFICIENCY)
            theta = point.theta
            # Where a small sample is too noisy to tell, more draws are worth more than a move.
            noisy = point.distance_noise > 0.3 and 2 * chain_set.sweeps <= most_sweeps
            moved_outside = model.outside_shift(chain_set.theta, theta) > _MOST_OUTSIDE_SHIFT
            if (not arrived or moved_outside) and not noisy:
                return point, False
            share = noise_share(model, point.covariance, point.noise) if arrived else np.inf
            progress.advance(status=f"Monte Carlo error {share:.1%}")
            factor = min(1.1 * (share / aim) ** 2, 4.0, most_sweeps / chain_set.sweeps)
            if share <= aim or factor <= 1.05:
                return point, arrived and not moved_outside
            chain_set.grow(factor)


def _estimate(chain_set: ChainSet, point: Point, options: MonteCarloOptions) -> Estimate:
    model, main = chain_set.model, chain_set.main
    notes = [
        *judge_maximum(model, main.sample.weighted_prevalence(point.theta)),
        *judge_precision(model, point, point.noise, options.precision),
    ]
    estimate = Estimate.of(model, point.theta, point.covariance, point.noise)
    estimate = estimate.noting(notes, **of_burn_in(main.burn))
    return estimate.noting(
        maps=main.sample.rows.prevalence.size, weight_efficiency=point.efficiency
    )
