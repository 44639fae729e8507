"""Approximate maximum likelihood (Bee et al., algorithm 3): the mode of accepted parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.errors import (
    InputError,
    listing,
    require_choice,
    require_count,
    require_positive,
)
from autologistic.estimators.approach import locate, stranded
from autologistic.estimators.chain_sets import ChainRunner
from autologistic.estimators.contracted import ContractedLikelihood
from autologistic.estimators.details import Details
from autologistic.estimators.estimate import Estimate, invert, noise_share, root, user_errors
from autologistic.estimators.likelihood import contraction
from autologistic.estimators.likelihood.confirm import confirmed, judge_miss
from autologistic.estimators.options import MonteCarloOptions, Options
from autologistic.estimators.posterior.amle.box import Box
from autologistic.estimators.posterior.amle.density import Accepted, mode_with_noise
from autologistic.estimators.posterior.lane_draws import (
    ContractedDraws,
    LaneDraws,
    likely_components,
)
from autologistic.estimators.pseudo.bootstrap import bootstrap
from autologistic.estimators.pseudo.mple import find_peaks, refitter
from autologistic.estimators.rivals import best_of_sampled
from autologistic.estimators.verdicts import OUTPACED, judge_noise
from autologistic.model.model import Model
from autologistic.notes import Note, caution, problem
from autologistic.progress import Progress
from autologistic.sampling import bits, routes
from autologistic.sampling.bits import LANES
from autologistic.sampling.perfect import CoalescenceError
from autologistic.threads import map_threads

ALGORITHMS = ("adjusted", "rejection")
_SHARES_KEPT = (0.5, 0.35, 0.25)
_LAST_SHARE_KEPT = 0.1
_PILOT = 16 * LANES
_MOST_REJECTED = 2000
_WIDENING = 3.0
_ALLOWED_NOISE, _ALLOWED_MISS = 0.4, 0.5


@dataclass(frozen=True, kw_only=True)
class AmleOptions(Options):
    """`tolerance` is the paper's ε, for its "rejection" form; by default it accepts 1 in 100."""

    algorithm: str = "adjusted"
    accepted: int = 2000
    tolerance: float | None = None
    box: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("accepted", self.accepted, least=20, most=10**6)
        require_choice("algorithm", self.algorithm, ALGORITHMS)
        if self.tolerance is not None:
            require_positive("tolerance", self.tolerance)
            if self.algorithm != "rejection":
                raise InputError('tolerance applies only with algorithm="rejection".')


class _NoMatchError(Exception):
    """The observed map lies in a valley between the model's phases."""


def amle(model: Model, options: AmleOptions, rng: np.random.Generator) -> Estimate:
    starts, reach = options.starts(model), max(1, options.quick_burn_in(model))
    sampled = best_of_sampled(model, options, rng, partial(_fit, options=options), starts, reach)
    if OUTPACED not in sampled.warnings:
        return sampled
    top = contraction.from_starts(model, MonteCarloOptions(effort=options.effort), starts, sampled)
    if not top.converged:
        return top
    return _by_contraction(ChainRunner(model, rng, options.limit(model)), top, options)


def _fit(runner: ChainRunner, start: Floats, options: AmleOptions) -> Estimate:
    limit, location = runner.limit, locate(runner, start)
    if isinstance(location, Estimate):
        return location
    chain_set, burn = location.chain_set, location.chain_set.main.burn
    fisher = chain_set.surface.at(chain_set.theta).inverse_metric
    guess = _first_guess(runner, start, chain_set.theta, fisher, options)
    reach = burn.r_hat is None and burn.sweeps <= options.quick_burn_in(runner.model)
    for sweeps in (None, burn.sweeps) if reach else (burn.sweeps,):
        simulator = _Simulator(runner, chain_set.theta, LaneDraws(limit, sweeps))
        try:
            theta, noise, notes, details = _mode(simulator, *guess, options)
            break
        except CoalescenceError:
            field = runner.model.family.field(chain_set.theta)
            if routes.choose(routes.WITHOUT_CHAINS, field).route == "contraction":
                return stranded(runner.model, location.local, OUTPACED)
    if sweeps is not None:
        sentence = f"The maps come from runs of {sweeps:,} sweeps: perfect draws were out of reach."
        notes.append(caution("no-perfect-draws", sentence))
    estimate = confirmed(runner, theta, noise, _ALLOWED_NOISE, _ALLOWED_MISS)
    return estimate.noting(notes, **details)


def _by_contraction(runner: ChainRunner, top: Estimate, options: AmleOptions) -> Estimate:
    """The maximum `top` places the box, and gives the standard errors and the last check."""
    model = runner.model
    centre, covariance = top.internal(model)
    likelihood = ContractedLikelihood.near(model, centre, options.effort)
    check = likelihood.check(centre)
    simulator = _Simulator(runner, centre, ContractedDraws(check.main.contractor))
    guess = centre, 2 * covariance, "contraction"
    try:
        theta, noise, notes, details = _mode(simulator, *guess, options)
    except _NoMatchError:
        sentence = (
            "Hardly any simulated map came near the observed one, so there is no approximate "
            "estimate. The values shown are the maximum likelihood estimate, by contraction."
        )
        return top.noting(
            [problem("no-match", sentence)], box_from="contraction", maps=simulator.maps
        )
    fall = max(0.0, check.slope.value - likelihood.at(theta).value)
    notes += judge_miss(np.sqrt(2 * fall), len(theta), _ALLOWED_MISS, 0.0)
    notes += judge_noise(noise_share(model, covariance, noise), _ALLOWED_NOISE)
    params, mcse = model.space.to_user(theta), user_errors(model, noise)
    estimate = replace(top, params=params, mcse=mcse, llf=None, llf_mcse=None)
    return estimate.noting(notes, **details)


def _mode(
    simulator: "_Simulator", centre: Floats, covariance: Floats, source: str, options: AmleOptions
) -> tuple[Floats, Floats, list[Note], Details]:
    """The mode of the accepted parameters, its Monte Carlo covariance, notes and details."""
    box, notes = Box.around(simulator.model, centre, covariance, options.box), []
    if options.algorithm == "rejection":
        accepted = _by_rejection(simulator, box, options)
    else:
        accepted = _by_rounds(simulator, box, centre, covariance, options.accepted)
    theta, noise = mode_with_noise(accepted, options.algorithm == "adjusted", simulator.rng)
    if names := box.on_edge(theta, accepted.moments()[1]):
        sentence = f"The mode lies on the edge of the box for {listing(names)}, so the maximum"
        notes.append(problem("edge-of-box", f"{sentence} may lie outside it. Give a wider box=."))
    details = Details(
        box=box.report(), box_from=source, accepted=len(accepted.thetas), maps=simulator.maps
    )
    return theta, noise, notes, details


def _first_guess(
    runner: ChainRunner, start: Floats, located: Floats, fisher: Floats, options: AmleOptions
) -> tuple[Floats, Floats, str]:
    """The centre and spread of the box: the paper's, unless the pseudolikelihood is no guide."""
    model = runner.model
    try:
        own_start = replace(options, start=model.space.to_user(start))
        again = refitter(*find_peaks(model, own_start))
    except InputError:
        return located, 2 * fisher, "short runs"
    replicates = bootstrap(again, _PILOT, runner.rng, runner.limit // 8)
    gap = located - again.theta
    sound = not any(note.level == "problem" for note in replicates.notes)
    narrow = np.trace(np.linalg.solve(fisher, replicates.covariance)) < 9 * len(gap)
    if sound and narrow and gap @ invert(replicates.covariance) @ gap < 2**2:
        return again.theta, replicates.covariance, "bootstrap of the MPLE"
    return located, 2 * fisher, "short runs"


class _Simulator:
    """By how much the statistics of a map simulated at each theta miss the observed ones.

    They are those of the surveyed sites, and the centered model's are its gradient at `near`.
    """

    def __init__(
        self, runner: ChainRunner, near: Floats, draws: LaneDraws | ContractedDraws
    ) -> None:
        self.model, self.rng, self.draws = runner.model, runner.rng, draws
        self.start, self.surveyed = runner.observed[0], bits.repeat(self.model.surveyed, 1)
        components = likely_components(self.model, near)
        self.parts = [(weight, family, family.statistics(near)) for weight, family in components]
        y = np.nan_to_num(self.model.y)
        self.observed = sum(weight * statistics.of_map(y) for weight, _, statistics in self.parts)
        self.maps = 0

    def repeated(self, thetas: Floats) -> tuple[Floats, Array]:
        """The rows as the draws can serve them, and the number of the proposal that each is."""
        origin = np.arange(len(thetas)) // self.draws.repeats
        return thetas[origin], self.maps + origin

    def __call__(self, thetas: Floats) -> Floats:
        blocks = thetas.reshape(-1, LANES, thetas.shape[1])
        self.maps += len(thetas)
        with Progress("Simulating", len(thetas), "map") as progress:

            def simulate(job: tuple[Floats, np.random.Generator]) -> Floats:
                total = np.zeros_like(job[0])
                for weight, family, statistics in self.parts:
                    words = self.draws(family.field(job[0].T), self.start, job[1])
                    total += weight * statistics.of_packed(words & self.surveyed)[0]
                progress.advance(LANES)
                return total

            jobs = zip(blocks, self.rng.spawn(len(blocks)), strict=True)
            return np.concatenate(map_threads(simulate, jobs)) - self.observed

    def log_weights(self, mean: Floats, precision: Floats) -> Callable[[Floats], Floats]:
        """From a normal proposal (a flat one at zero precision) to the flat or penalised prior."""

        def log_weights(thetas: Floats) -> Floats:
            proposal = ((thetas - mean) @ precision * (thetas - mean)).sum(axis=1)
            return (proposal - (thetas @ self.model.precision * thetas).sum(axis=1)) / 2

        return log_weights


def _by_rounds(
    simulator: _Simulator, box: Box, mean: Floats, covariance: Floats, wanted: int
) -> Accepted:
    """Propose ever nearer the peak, and accept an ever smaller share by whitened distance."""
    rounds = [(max(_PILOT // 4, 40 * len(mean)), share) for share in _SHARES_KEPT]
    for kept, share in [*rounds, (wanted, _LAST_SHARE_KEPT)]:
        size = LANES * bits.blocks_for(int(kept / share))
        thetas = box.normal(mean, _WIDENING * covariance, size, simulator.rng)
        precision = np.asarray(np.linalg.inv(_WIDENING * covariance), dtype=float)
        if thetas is None:
            thetas, precision = box.uniform(size, simulator.rng), 0 * precision
        thetas, origin = simulator.repeated(thetas)
        misses = simulator(thetas)
        misses = misses @ np.linalg.pinv(root(np.atleast_2d(np.cov(misses.T))))
        nearest = np.argsort((misses**2).sum(axis=1), kind="stable")[:kept]
        log_weights = simulator.log_weights(mean, precision)
        accepted = Accepted(thetas, misses, log_weights, origin).take(nearest)
        adjusted = accepted.adjusted()
        if simulator.draws.repeats > 1 and adjusted.effective_size < len(mean) + 2:
            raise _NoMatchError
        mean, covariance = adjusted.moments()
    return accepted


def _by_rejection(simulator: _Simulator, box: Box, options: AmleOptions) -> Accepted:
    """The paper's form: uniform in the box, accepted within a plain Euclidean distance."""
    space, tolerance = simulator.model.space, options.tolerance
    to_user_statistics = np.linalg.inv(space.transform[space.free])
    kept, origins = np.zeros((0, space.size)), np.zeros(0)
    with Progress("Accepted", options.accepted, "map") as progress:
        while len(kept) < options.accepted:
            if simulator.maps > _MOST_REJECTED * options.accepted * options.effort:
                raise InputError(
                    f"Only {len(kept)} of {simulator.maps:,} simulated maps came within the "
                    'tolerance. Raise it, or use algorithm="adjusted".'
                )
            thetas, origin = simulator.repeated(box.uniform(2 * _PILOT, simulator.rng))
            distances = np.linalg.norm(simulator(thetas) @ to_user_statistics, axis=1)
            tolerance = tolerance or float(np.quantile(distances, 0.01)) + 1e-6
            kept = np.concatenate([kept, thetas[distances < tolerance]])
            origins = np.append(origins, origin[distances < tolerance])
            progress.advance(int((distances < tolerance).sum()))
    kept = kept[: options.accepted]
    flat = simulator.log_weights(np.zeros(space.size), np.zeros((space.size, space.size)))
    return Accepted(kept, np.zeros_like(kept), flat, origins[: len(kept)])
