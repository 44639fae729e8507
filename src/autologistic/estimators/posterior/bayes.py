"""The posterior distribution, by many chains of the exchange algorithm or its relatives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from autologistic.arrays import Floats
from autologistic.errors import require_choice, require_count
from autologistic.estimators.contracted import ContractedLikelihood
from autologistic.estimators.details import of_burn_in, without
from autologistic.estimators.estimate import Estimate, root
from autologistic.estimators.likelihood.mcml import McmlOptions, mcml
from autologistic.estimators.options import Options
from autologistic.estimators.posterior.contracted_walkers import ContractedWalkers
from autologistic.estimators.posterior.exchange import Proposal, Walkers
from autologistic.estimators.posterior.lane_draws import LaneDraws, likely_components
from autologistic.estimators.posterior.priors import Prior
from autologistic.estimators.rivals import CLOSE_RIVAL
from autologistic.model.adjustments import WIDE_SCALE
from autologistic.model.family import Family
from autologistic.model.model import Model
from autologistic.model.parameters import parameter_vector
from autologistic.notes import Note, caution, problem
from autologistic.progress import Progress
from autologistic.sampling import routes
from autologistic.sampling.bits import LANES
from autologistic.sampling.burn_in import BLOCKS, Bracket, burn_in, from_bracket
from autologistic.sampling.diagnostics import effective_size, r_hat
from autologistic.sampling.perfect import CoalescenceError
from autologistic.threads import map_threads

ALGORITHMS = ("exchange", "moller", "double-mh", "contraction")
_OF_THE_MODE = ("maps", "weight_efficiency", "evaluations")
_ROUND = 20
_MOST_WARM_UP_ROUNDS = 25
_AIMED_R_HAT, _MOST_R_HAT = 1.04, 1.05
_WALK_ACCEPTANCE = 0.2
_MOST_PRIOR = 0.1
_SAMPLING_IN_LIMITS = 64
_MOST_CONTRACTED_MOVES = 400

# So many iterations give a trace (iterations, chains, parameters), and moves accepted and made.
Advance = Callable[[int], tuple[Floats, Floats]]


@dataclass(frozen=True, kw_only=True)
class BayesOptions(Options):
    """Sampling goes on until each parameter has `ess` effective draws and the chains agree."""

    algorithm: str = "exchange"
    priors: Any = None
    ess: int = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("ess", self.ess, most=10**6)
        require_choice("algorithm", self.algorithm, ALGORITHMS)

    @property
    def keeps_finite(self) -> bool:
        return super().keeps_finite or bool(self.priors)


def bayes(model: Model, options: BayesOptions, rng: np.random.Generator) -> Estimate:
    prior, limit = Prior(model, options.priors), options.limit(model)
    mode = _mode(model, prior, options, rng)
    if not mode.converged:
        sentence = "The posterior was not sampled, because the search for its mode failed."
        return mode.noting([problem("no-mode", sentence)])
    centre, quick = model.space.to_internal(mode.params), options.quick_burn_in(model)
    if options.algorithm != "contraction":
        mode = _with_burn_in(model, mode, quick, rng)
    is_quick = mode.details["bounds_met"] and mode.details["burn_in"] <= quick
    # Drawing a hidden map along with the parameters mixes slowly, so it is the second choice.
    can_contract = partial(_can_contract, model, centre)
    is_quick = is_quick and not (model.is_hidden and can_contract())
    if is_quick and options.algorithm in ("exchange", "moller"):
        try:
            return _by_chains(model, options, prior, mode, None, rng)
        except CoalescenceError:
            pass  # Keeping the draws so far would favour parameters at which maps come easily.
    if options.algorithm == "contraction" or (options.algorithm != "double-mh" and can_contract()):
        return _by_contraction(model, options, prior, mode, rng)
    sweeps = max(1, min(mode.details["burn_in"] or limit, quick))
    sentence = (
        "This posterior is approximate: it comes from double Metropolis–Hastings, with runs of "
        f"{sweeps:,} sweeps from the observed map in place of perfect draws."
    )
    estimate = _by_chains(model, options, prior, mode, sweeps, rng)
    return estimate.noting(
        [caution("no-perfect-draws", sentence)], algorithm="double-mh", route="chains"
    )


def _can_contract(model: Model, theta: Floats) -> bool:
    return routes.choose(routes.WITHOUT_CHAINS, model.family.field(theta)).route == "contraction"


def _mode(model: Model, prior: Prior, options: BayesOptions, rng: np.random.Generator) -> Estimate:
    """Near the posterior's mode: the likelihood's, but held to what the user's priors allow."""
    rough = McmlOptions(start=options.start, effort=options.effort, precision=0.2)
    scale = model.penalty or WIDE_SCALE
    mode = mcml(model.penalised(scale), rough, rng)
    if not (against := prior.against(mode.params)):
        return mode
    held = {model.names[position]: value for position, (value, _) in against.items()}
    steps = np.eye(len(model.names))[:, list(against)] * [step for _, step in against.values()]
    if len(held) < model.space.size:
        mode = mcml(replace(model, fixed={**model.fixed, **held}, penalty=scale), rough, rng)
        return replace(mode, cov_root=np.column_stack([mode.cov_root, steps]))
    params = parameter_vector(held, model.names, mode.params)
    bracket = Bracket(model.plain_law(params).field(params), rng)
    burn = burn_in(bracket, rng, options.limit(model) // 4)
    return Estimate(params, steps, 0 * params).noting((), **of_burn_in(burn))


def _with_burn_in(model: Model, mode: Estimate, limit: int, rng: np.random.Generator) -> Estimate:
    """A mode that contraction found may still be within the reach of perfect draws."""
    if mode.details["route"] == "chains":
        return mode
    if "burn_in" not in mode.details:
        mode = mode.noting(burn_in=0, bounds_met=False, spacing=1)
    theta = model.space.to_internal(mode.params)
    bracket = Bracket(model.law(theta).field(theta), rng)
    return mode.noting((), **of_burn_in(from_bracket(bracket))) if bracket.close(limit) else mode


def _first_proposal(model: Model, mode: Estimate) -> Proposal:
    centre = model.space.to_internal(mode.params)
    return Proposal(centre, model.space.to_internal(mode.cov_root), len(centre) ** -0.5, 0.5)


def _by_contraction(
    model: Model, options: BayesOptions, prior: Prior, mode: Estimate, rng: np.random.Generator
) -> Estimate:
    first = _first_proposal(model, mode)
    likelihood = ContractedLikelihood.near(model, first.mean, options.effort)
    check = likelihood.check(first.mean)
    with Progress("Posterior", unit="iteration") as progress:
        walkers = ContractedWalkers(likelihood, prior, first, rng, progress)
        walkers.run(_ROUND // 4)
        most = int(options.effort * _MOST_CONTRACTED_MOVES * max(1, options.ess / 1000))
        estimate = _until_mixed(model, options, prior, mode, walkers.run, most)
    notes = [problem("rough-contraction", check.complaint)] if check.complaint else []
    return estimate.noting(notes, **check.report(model)).noting(algorithm="contraction")


def _by_chains(
    model: Model,
    options: BayesOptions,
    prior: Prior,
    mode: Estimate,
    sweeps: int | None,
    rng: np.random.Generator,
) -> Estimate:
    first, limit = _first_proposal(model, mode), options.limit(model)
    anchor = first.mean if options.algorithm == "moller" and sweeps is None else None
    components = likely_components(model, first.mean)

    def walkers(family: Family, own_rng: np.random.Generator) -> Walkers:
        thetas = first.mean + own_rng.standard_normal((LANES, len(first.mean))) @ first.root.T
        parts = prior.into_support(thetas, own_rng), LaneDraws(limit, sweeps), own_rng
        return Walkers(model, family, prior, *parts, mode.details["spacing"], anchor)

    groups = [[walkers(family, own) for own in rng.spawn(BLOCKS)] for _, family in components]
    memory = mode.details["burn_in"] or limit
    most = int(np.clip(_SAMPLING_IN_LIMITS * limit // memory, 400, 20_000))
    with Progress("Posterior", unit="iteration") as progress:
        warm = [(blocks, _warm_up(blocks, first, progress)) for blocks in groups]

        def run(iterations: int) -> tuple[Floats, Floats]:
            """Where the outside is uncertain, each draw is from the posterior under one state."""
            traces, tallies = zip(
                *(_run(*each, iterations, progress) for each in warm), strict=True
            )
            from_first = rng.random((*traces[0].shape[:2], 1)) < components[0][0]
            return np.where(from_first, traces[0], traces[-1]), np.sum(tallies, axis=0)

        return _until_mixed(model, options, prior, mode, run, most)


def _until_mixed(
    model: Model, options: BayesOptions, prior: Prior, mode: Estimate, run: Advance, most: int
) -> Estimate:
    trace, tally = run(2 * _ROUND)
    while True:
        params = model.space.to_user(trace)[..., model.space.free]
        sizes, r_hats = effective_size(params), r_hat(params)
        short = max(options.ess / sizes.min(), (r_hats.max() - 1) / (_AIMED_R_HAT - 1))
        if short <= 1 or len(trace) >= most:
            break
        more = min(int(len(trace) * np.clip(1.05 * short - 1, 0.1, 1.0)), most - len(trace))
        longer, counted = run(more)
        trace, tally = np.concatenate([trace, longer]), tally + counted
    notes = _judge(mode, sizes.min(), r_hats.max(), options.ess)
    if model.penalty is None and prior.default_share(np.concatenate(trace)) > _MOST_PRIOR:
        sentence = (
            "In some direction the data say so little that the wide default prior shapes the "
            "posterior. Give priors= that you believe, or simplify the formula."
        )
        notes.append(caution("prior-matters", sentence))
    names = np.array(model.names)[model.space.free].tolist()
    estimate = _summarise(model, trace).noting(notes, **without(mode.details, _OF_THE_MODE))
    return estimate.noting(
        algorithm=options.algorithm,
        acceptance=float(tally[0].sum() / tally[1].sum()),
        posterior_r_hat=dict(zip(names, r_hats.tolist(), strict=True)),
        posterior_ess=dict(zip(names, sizes.tolist(), strict=True)),
    )


def _run(
    blocks: list[Walkers], proposal: Proposal, iterations: int, progress: Progress
) -> tuple[Floats, Floats]:
    def run(walkers: Walkers) -> tuple[Floats, Floats]:
        return walkers.run(proposal, iterations, progress if walkers is blocks[0] else None)

    traces, tallies = zip(*map_threads(run, blocks), strict=True)
    return np.concatenate(traces, axis=1), np.sum(tallies, axis=0)


def _warm_up(blocks: list[Walkers], proposal: Proposal, progress: Progress) -> Proposal:
    """Fit the proposal to the chains until it stops changing. It is fixed from then on."""
    for done in range(1, _MOST_WARM_UP_ROUNDS + 1):
        trace, tally = _run(blocks, proposal, _ROUND, progress)
        thetas = trace.reshape(-1, trace.shape[2])
        mean, spread = thetas.mean(axis=0), root(np.atleast_2d(np.cov(thetas.T)))
        walk, fresh = tally[0] / np.maximum(tally[1], 1)
        moved = np.abs(np.linalg.solve(spread, mean - proposal.mean)).max()
        stride = proposal.stride * float(np.clip(np.sqrt(walk / _WALK_ACCEPTANCE), 0.5, 1.5))
        # A fresh draw that is accepted forgets the past at once; a step, by its squared length.
        share = 0.85 if fresh > walk * min(1.0, stride**2) / 4 else 0.15
        proposal = Proposal(mean, spread, stride, share)
        if done >= 3 and moved < 0.15:
            break
    return proposal


def _judge(mode: Estimate, size: float, worst: float, wanted: int) -> list[Note]:
    notes = list(mode.warnings)
    if any(rival["lower_by"] < CLOSE_RIVAL for rival in mode.details.get("rival_maxima", ())):
        sentence = "The posterior has a second mode of some weight, which the draws may not cover."
        notes.append(problem("rival-maximum", sentence))
    if worst > _MOST_R_HAT or size < wanted:
        sentence = (
            f"The posterior's chains have not mixed within the budget: R-hat is up to {worst:.2f}, "
            f"and there are as few as {size:.0f} effective draws. Raise effort=."
        )
        notes.append(problem("chains-disagree", sentence))
    return notes


def _summarise(model: Model, trace: Floats) -> Estimate:
    thetas, means = trace.reshape(-1, trace.shape[2]), trace.mean(axis=0)
    covariance, noise = np.atleast_2d(np.cov(thetas.T)), np.atleast_2d(np.cov(means.T)) / len(means)
    posterior = np.ascontiguousarray(model.space.to_user(trace).transpose(1, 0, 2))
    estimate = Estimate.of(model, thetas.mean(axis=0), covariance, noise)
    return replace(estimate, posterior=posterior, draws=posterior.reshape(-1, len(model.names)))
