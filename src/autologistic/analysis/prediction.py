"""Marginal probabilities, each with its Monte Carlo error and a bound on its burn-in error."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.errors import unknown
from autologistic.model.family import Family
from autologistic.progress import Progress
from autologistic.sampling import exact
from autologistic.sampling.bits import LANES
from autologistic.sampling.burn_in import BLOCKS, Bracket, sweep_limit, until_agreement
from autologistic.sampling.chains import Chains
from autologistic.sampling.draw import unsettled_warning
from autologistic.sampling.field import Field
from autologistic.sampling.sweeps import add_conditionals

METHODS = ("auto", "mcmc", "exact")
PRECISION = 0.004
_FIRST_DRAWS = 16
# A large map nearly always has some patch where a pair or two have yet to meet.
_NEGLIGIBLE_GAP, _NEGLIGIBLE_MEAN_GAP = 0.02, 1e-4
_DRAWS_A_PARAMETER = 256


@dataclass(frozen=True)
class Marginals:
    """P(y_i = 1) for each site.

    `batches` are independent estimates of the whole map, one a row, so that any function of the
    map has a Monte Carlo error: its spread over them, divided by the root of their number.
    """

    probability: Floats
    mcse: Floats
    burn_in_bound: Floats
    batches: Array
    reliable: bool = True
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, batches: Array, bound: Floats, warnings: Sequence[str] = ()) -> "Marginals":
        mean = batches.mean(axis=0, dtype=float)
        squares = sum((batch - mean) ** 2 for batch in batches)
        mcse = np.sqrt(squares / max(1, len(batches) * (len(batches) - 1)))
        return cls(mean, mcse, bound, batches, not warnings, list(warnings))


def coupled_marginals(
    families: Sequence[Family],
    params: Floats,
    rng: np.random.Generator,
    method: str = "auto",
    *,
    precision: float = PRECISION,
    effort: float = 1.0,
) -> list[Marginals]:
    """One map for each family, all from the same random numbers, so differences are precise.

    Sampling goes on until 99% of the sites have a Monte Carlo error under `precision`.
    """
    if method not in METHODS:
        raise unknown("method of prediction", method, METHODS)
    mixtures = [family.components() for family in families]
    fields = [part.field(params) for mixture in mixtures for _, part in mixture]
    if method == "exact" or (method == "auto" and all(map(exact.is_cheap, fields))):
        found = [Marginals.of(exact.marginals(f)[None], np.zeros(f.n_sites)) for f in fields]
    else:
        found = _sampled(fields, rng, precision, sweep_limit(fields[0].topology, effort))
    parts = iter(found)
    return [_mixed([(weight, next(parts)) for weight, _ in mixture]) for mixture in mixtures]


def _mixed(parts: list[tuple[float, Marginals]]) -> Marginals:
    if len(parts) == 1:
        return parts[0][1]
    return Marginals.of(
        np.sum([weight * part.batches for weight, part in parts], axis=0),
        np.sum([weight * part.burn_in_bound for weight, part in parts], axis=0),
        list(dict.fromkeys(sentence for _, part in parts for sentence in part.warnings)),
    )


class _Average:
    """The running mean of conditional probabilities, which varies less than that of 0/1 draws."""

    def __init__(self, field: Field, chains: Chains, groups: int) -> None:
        self.field, self.chains, self.draws = field, chains, 0
        self.totals = np.zeros((chains.blocks, groups, field.n_sites), np.float32)

    def extend(self, draws: int, spacing: int) -> None:
        def add(block: int, maps: Array) -> None:
            own = self.field.block(block)
            # Single precision would round away a draw that is added to the sum of very many.
            for start in range(0, len(maps), 64):
                some = maps[start : start + 64]
                add_conditionals(some, own.links, *own.single_precision, self.totals[block])

        self.chains.visit(self.field, draws, spacing, add)
        self.draws += draws

    def batches(self) -> Array:
        _, groups, sites = self.totals.shape
        batches = self.totals.reshape(-1, sites) / np.float32(self.draws * LANES / groups)
        np.minimum(batches, 1, out=batches)
        if self.field.clamp is not None:
            batches[:, ~self.field.free] = self.field.clamp[~self.field.free]
        return batches


def _brackets(fields: Sequence[Field], seed: int, blocks: int, limit: int) -> list[Bracket]:
    """Brackets on common random numbers, all run for the same number of sweeps."""
    brackets = [Bracket(each, np.random.default_rng(seed), blocks) for each in fields]
    for bracket in brackets:
        bracket.close(limit)
    sweeps = max(bracket.sweeps for bracket in brackets)
    for bracket in brackets:
        bracket.advance(sweeps + sweeps // 8 + 1 - bracket.sweeps)
    return brackets


def _sampled(
    fields: Sequence[Field], rng: np.random.Generator, precision: float, limit: int
) -> list[Marginals]:
    seed, groups = int(rng.integers(2**63)), 32 if fields[0].n_sites <= 50_000 else 8
    averages, gaps, warnings, spacing = [], [], [], 1
    for bracket in _brackets(fields, seed, BLOCKS, max(limit // 2, min(limit, 512))):
        chains, gap, told = bracket.lower, bracket.gap, []
        own_spacing = bracket.sweeps_to_meet // 16
        if gap.max() > _NEGLIGIBLE_GAP or gap.mean() > _NEGLIGIBLE_MEAN_GAP:
            burn = until_agreement(bracket.field, np.random.default_rng(seed), limit)
            chains, own_spacing = burn.chains, burn.spacing if burn.settled else 1
            if not burn.settled:
                told.append(
                    f"{unsettled_warning(burn)} This map cannot be trusted: its probabilities may "
                    f"be wrong by {gap.mean():.2f} on average, and by up to {gap.max():.2f}."
                )
        averages.append(_Average(bracket.field, chains, groups))
        gaps.append(gap)
        warnings.append(told)
        spacing = max(spacing, own_spacing)
    more = _FIRST_DRAWS
    with Progress("Probabilities", unit="draw") as progress:
        while True:
            for average in averages:
                average.extend(more, spacing)
            progress.advance(more)
            results = list(map(Marginals.of, (a.batches() for a in averages), gaps, warnings))
            errors = [np.quantile(each.mcse, 0.99) for each in results if each.reliable]
            excess, draws = max(errors, default=0.0) / precision, averages[0].draws
            more = min(int(draws * min(1.1 * excess**2, 4.0)), 2 * limit // spacing) - draws
            if excess <= 1 or more <= 0:
                return results
            del results


def marginals_under_draws(
    families: Sequence[Family], draws: Floats, rng: np.random.Generator
) -> tuple[Array, list[str]]:
    """The marginal map under each row of `draws`, of shape (families, draws, sites).

    Each draw has one chain, and the families share their random numbers.
    """
    sites, limit = families[0].n_sites, sweep_limit(families[0].boundary.topology)
    maps, unsettled = np.empty((len(families), len(draws), sites), np.float32), 0
    step = LANES * (BLOCKS if sites <= 200_000 else 1)
    with Progress("Intervals", len(draws), "draw") as progress:
        for start in range(0, len(draws), step):
            some = draws[start : start + step]
            fields = [family.field(some.T) for family in families]
            brackets = _brackets(fields, int(rng.integers(2**63)), len(some) // LANES, limit // 4)
            spacing = max(1, max(bracket.sweeps_to_meet for bracket in brackets) // 24)
            count = int(np.clip(limit // (4 * spacing), 32, _DRAWS_A_PARAMETER))
            apart = np.zeros(len(some), bool)
            for number, bracket in enumerate(brackets):
                apart |= bracket.gap_by_chain > 0.01
                # Where the bounds have not met, neither extreme should decide the interval.
                odd = np.uint64(0xAAAAAAAAAAAAAAAA)
                bracket.lower.state ^= (bracket.lower.state ^ bracket.upper) & odd
                average = _Average(bracket.field, bracket.lower, LANES)
                average.extend(count, spacing)
                maps[number, start : start + step] = average.batches()
            unsettled += int(apart.sum())
            progress.advance(len(some))
    sentence = (
        f"Under {unsettled} of the {len(draws)} parameter draws, chains from all-absent and "
        "all-present did not meet, so the intervals are rough."
    )
    return maps, [sentence] if unsettled > 0.025 * len(draws) else []
