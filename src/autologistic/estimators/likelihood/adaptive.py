"""Adaptive Monte Carlo maximum likelihood: AdapMCML (Miasojedow et al. §3–4)."""

from dataclasses import dataclass, replace

import numpy as np

from autologistic.arrays import Floats
from autologistic.errors import require_count
from autologistic.estimators.approach import approach, locate
from autologistic.estimators.chain_sets import ChainRunner
from autologistic.estimators.climbing import capped
from autologistic.estimators.estimate import Estimate, noise_share
from autologistic.estimators.likelihood import isremc
from autologistic.estimators.likelihood.confirm import confirmed
from autologistic.estimators.options import MonteCarloOptions
from autologistic.estimators.rivals import best_of_sampled
from autologistic.estimators.sample import Sample
from autologistic.estimators.surface import Point, Surface, needing_sums
from autologistic.model.family import Family
from autologistic.model.model import Model
from autologistic.notes import caution, problem
from autologistic.progress import Progress
from autologistic.sampling.burn_in import Bracket
from autologistic.sampling.chains import Update

_USUAL_DRAWS = 12
_LEAST_ITERATIONS, _MOST_ITERATIONS = 3, 40
_DEGENERATE = 0.05


@dataclass(frozen=True, kw_only=True)
class AdaptiveOptions(MonteCarloOptions):
    """The paper's l proposals, r chains, s sweeps of burn-in and n draws, in each iteration.

    r = 0 is plain adaptive importance sampling. `anneal` is the sweeps between proposal and model.
    What is None is measured.
    """

    l: int = 128  # noqa: E741
    r: int = 128
    s: int | None = None
    n: int | None = None
    anneal: int | None = None
    iterations: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, least in {"l": 2, "r": 0, "s": 0, "n": 1, "anneal": 0, "iterations": 1}.items():
            if getattr(self, name) is not None or name in ("l", "r"):
                require_count(name, getattr(self, name), least, most=10**6)


def adaptive(model: Model, options: AdaptiveOptions, rng: np.random.Generator) -> Estimate:
    def fit_from(runner: ChainRunner, start: Floats) -> Estimate:
        if options.start is None:
            location = locate(runner, start)
            if isinstance(location, Estimate):
                return location
            start = location.chain_set.theta
        return _fit(_Pool(runner, options, start), start)

    return best_of_sampled(model, options, rng, fit_from)


def _fit(pool: "_Pool", start: Floats) -> Estimate:
    options, model = pool.options, pool.model
    most = options.iterations or _MOST_ITERATIONS
    point = approach(pool.add, pool.add(start), rounds=most - 1)
    with Progress("Adaptive sampling", most, "iteration") as progress:
        while pool.iterations < most and (
            options.iterations
            or pool.iterations < _LEAST_ITERATIONS
            or point.distance > 0.3
            or noise_share(model, point.covariance, point.noise) > options.aim
        ):
            step = capped(point.step / max(1.0, point.distance / 2), point.theta)
            point = pool.add(point.theta + step)
            progress.advance()
    point, _ = pool.surface.maximise(point.theta, least_efficiency=point.efficiency / 4)
    noise = point.inverse_metric @ point.gradient_noise @ point.inverse_metric
    estimate = confirmed(pool.runner, point.theta, noise, options.precision, options.miss)
    proposer, notes = pool.proposers[False], []
    if proposer.efficiency < _DEGENERATE:
        sentence = (
            f"The importance weights have degenerated: {proposer.efficiency * proposer.size:.1f} "
            f"of {proposer.size:,} proposed maps count, after {proposer.steps - 1:,} annealing "
            "sweeps. "
        )
        outcome = "The estimate rests on the chains' burn-in." if options.r else "Use r above 0."
        notes.append(
            (problem if not options.r else caution)("weights-degenerate", sentence + outcome)
        )
    return estimate.noting(
        notes,
        iterations=pool.iterations,
        annealing_sweeps=proposer.steps - 1,
        proposal_efficiency=proposer.efficiency,
    )


class _Pool:
    """The running estimate of each normalising constant: the sum of all iterations' own."""

    def __init__(self, runner: ChainRunner, options: AdaptiveOptions, start: Floats) -> None:
        self.runner, self.model, self.options = runner, runner.model, options
        self.iterations = 0
        self.proposers = {
            held: isremc.Proposer(self.model, options.l, options.anneal, runner.limit // 8)
            for held in (False, True)
        }
        self._restart(start)

    def _restart(self, theta: Floats) -> None:
        self.origin, self.terms = theta, self.model.terms(theta)
        self.samples: dict[int, Sample] = {}

    @property
    def surface(self) -> Surface:
        return Surface(self.model, self.terms, self.samples)

    def add(self, theta: Floats) -> Point:
        self.iterations += 1
        if self.model.outside_shift(self.origin, theta) > 0.01:
            self._restart(theta)
        for position, family in needing_sums(self.terms).items():
            new = self._increment(family, theta, held=self.terms[position].weight > 0)
            if old := self.samples.get(position):
                rows = new.rebased(old.reference).rows
                rows = replace(rows, chain=rows.chain + old.rows.chain.max() + 1)
                new = replace(old, rows=old.rows + rows)
            self.samples[position] = new
        return self.surface.at(theta)

    def _increment(self, family: Family, theta: Floats, held: bool) -> Sample:
        options, rng = self.options, self.runner.rng
        proposed = self.proposers[held](family, theta, rng)
        if not options.r:
            return isremc.weighted_draws(self.model, family, theta, *proposed)
        update: Update = "swendsen-wang" if self.runner.needs_clusters else "gibbs"
        started = isremc.resampled_chains(*proposed, options.r, update, rng)
        memory = 0
        if options.s is None or options.n is None:
            bracket = Bracket(family.field(theta), rng)
            bracket.close(self.runner.bracket_limit)
            memory = bracket.sweeps
        burn_in = memory if options.s is None else options.s
        draws = (_USUAL_DRAWS, max(1, memory // 8)) if options.n is None else (options.n, 1)
        return isremc.chain_draws(self.model, family, theta, started, (burn_in, *draws))
