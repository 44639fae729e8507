"""Marginal probabilities from chains, with Monte Carlo errors and a bound on the burn-in error."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.model.family import Family
from autologistic.notes import problem
from autologistic.prediction.marginals import Marginals
from autologistic.progress import Progress
from autologistic.sampling.bits import LANES
from autologistic.sampling.burn_in import BLOCKS, Bracket, sweep_limit, until_agreement
from autologistic.sampling.chains import Chains
from autologistic.sampling.draw import unsettled_warning
from autologistic.sampling.field import Field
from autologistic.sampling.sweeps import add_conditionals

_FIRST_DRAWS = 16
# A large map nearly always has some patch where a pair or two have yet to meet.
_NEGLIGIBLE_GAP, _NEGLIGIBLE_MEAN_GAP = 0.02, 1e-4
#: How often the chain of one draw of the parameters is read.
READINGS = 256
_CLEARLY_BEYOND_NOISE = 1.5


class ConditionalMeans:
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


def coupled_brackets(fields: Sequence[Field], seed: int, blocks: int = BLOCKS) -> list[Bracket]:
    """Brackets on common random numbers."""
    return [Bracket(each, np.random.default_rng(seed), blocks) for each in fields]


def _closed_together(brackets: list[Bracket], limit: int) -> list[Bracket]:
    """Run them all for the same number of sweeps."""
    for bracket in brackets:
        bracket.close(limit)
    sweeps = max(bracket.sweeps for bracket in brackets)
    for bracket in brackets:
        bracket.advance(sweeps + sweeps // 8 + 1 - bracket.sweeps)
    return brackets


def marginals(brackets: list[Bracket], seed: int, precision: float, limit: int) -> list[Marginals]:
    """Sampling goes on until 99% of the sites have a Monte Carlo error under `precision`."""
    groups = 32 if brackets[0].field.n_sites <= 50_000 else 8
    averages, gaps, warnings, spacing = [], [], [], 1
    for bracket in _closed_together(brackets, max(limit // 2, min(limit, 512))):
        chains, gap, told = bracket.lower, bracket.gap, []
        own_spacing = bracket.sweeps_to_meet // 16
        if gap.max() > _NEGLIGIBLE_GAP or gap.mean() > _NEGLIGIBLE_MEAN_GAP:
            burn = until_agreement(bracket.field, np.random.default_rng(seed), limit)
            chains, own_spacing = burn.chains, burn.spacing if burn.settled else 1
            if not burn.settled:
                told.append(
                    problem(
                        "chains-disagree",
                        f"{unsettled_warning(burn)} This map cannot be trusted: its probabilities "
                        f"may be wrong by {gap.mean():.2f} on average, and by up to "
                        f"{gap.max():.2f}.",
                    )
                )
        averages.append(ConditionalMeans(bracket.field, chains, groups))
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
                return [judged(each, precision) for each in results]
            del results


def judged(found: Marginals, precision: float) -> Marginals:
    error = np.quantile(found.mcse, 0.99)
    if not found.reliable or error <= precision:
        return found
    sentence = problem(
        "imprecise",
        f"This map's Monte Carlo error is still up to {error:.2g}, above the precision of "
        f"{precision:g} that was asked for, and the sampling budget is spent. Raise effort=.",
    )
    return replace(found, reliable=False, warnings=[sentence])


def under_draws(
    families: Sequence[Family],
    draws: Floats,
    rng: np.random.Generator,
    only_totals: bool,
    readings: int,
) -> Iterator[tuple[Array, int]]:
    """The maps of some draws at a time, of shape (families, draws, sites), and how many are rough.

    On a large map, most of a site's spread over the draws is Monte Carlo noise. That is taken out,
    unless `only_totals` over the map are wanted, in which it cancels.
    """
    batches = _noisy_maps(families, draws, rng, readings)
    if only_totals:
        yield from ((maps, rough) for maps, rough, _ in batches)
        return
    parts, roughs, noises = zip(*batches, strict=True)
    maps, noise = np.concatenate(parts, axis=1), np.mean(noises, axis=0)
    del parts
    for own, own_noise in zip(maps, noise, strict=True):
        _remove_noise(own, own_noise, draws)
    yield maps, sum(roughs)


def _remove_noise(maps: Array, noise: Array, draws: Floats) -> None:
    """Keep what a regression on the parameters explains, and any rest clearly beyond `noise`."""
    centred = (draws - draws.mean(axis=0))[:, np.ptp(draws, axis=0) > 0]
    basis = np.linalg.qr(centred / centred.std(axis=0))[0].astype(np.float32)
    count, terms = basis.shape
    mean = maps.mean(axis=0)
    maps -= mean
    slopes = basis.T @ maps
    maps -= basis @ slopes
    left = np.einsum("ds,ds->s", maps, maps) / max(count - terms - 1, 1) + 1e-30
    is_real = left > _CLEARLY_BEYOND_NOISE * noise
    noise = np.where(is_real, noise, left)
    maps *= np.sqrt(1 - noise / left)
    explained = (slopes**2).sum(axis=0) + 1e-30
    maps += basis @ (slopes * np.sqrt(np.maximum(1 - terms * noise / explained, 0)))
    np.clip(maps + mean, 0, 1, out=maps)


def _noisy_maps(
    families: Sequence[Family], draws: Floats, rng: np.random.Generator, readings: int
) -> Iterator[tuple[Array, int, Array]]:
    """Also each site's Monte Carlo variance, from the two halves of each draw's one chain.

    The families share their random numbers.
    """
    sites, limit = families[0].n_sites, sweep_limit(families[0].topology)
    step = LANES * (BLOCKS if sites * len(families) <= 400_000 else 1)
    with Progress("Plausible maps", len(draws), "draw") as progress:
        for start in range(0, len(draws), step):
            some = draws[start : start + step]
            fields = [family.field(some.T) for family in families]
            brackets = coupled_brackets(fields, int(rng.integers(2**63)), len(some) // LANES)
            _closed_together(brackets, limit // 4)
            spacing = max(1, max(bracket.sweeps_to_meet for bracket in brackets) // 24)
            count = min(max(limit // (4 * spacing), 32), readings)
            maps = np.empty((len(families), len(some), sites), np.float32)
            apart, noise = np.zeros(len(some), bool), np.empty((len(families), sites), np.float32)
            for number, bracket in enumerate(brackets):
                apart |= bracket.gap_by_chain > 0.01
                # Where the bounds have not met, neither extreme should decide the interval.
                odd = np.uint64(0xAAAAAAAAAAAAAAAA)
                bracket.lower.state ^= (bracket.lower.state ^ bracket.upper) & odd
                average = ConditionalMeans(bracket.field, bracket.lower, LANES)
                average.extend(count // 2, spacing)
                half = average.batches()
                average.extend(count // 2, spacing)
                maps[number] = average.batches()
                noise[number] = ((half - maps[number]) ** 2).mean(axis=0)
            progress.advance(len(some))
            yield maps, int(apart.sum()), noise
