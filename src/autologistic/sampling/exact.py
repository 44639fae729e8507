"""Exact computation on narrow graphs, by variable elimination."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError
from autologistic.progress import Progress
from autologistic.sampling import ordering, tables
from autologistic.sampling.compiled import keeping_interrupts
from autologistic.sampling.field import Field
from autologistic.sampling.statistics import Statistics
from autologistic.threads import checkpoint

# About a third of a second's work: below this, exact answers are no slower than sampling.
CHEAP_ENTRIES = 2**24
_MOST_BYTES = 2**31
_ENTRIES_KEPT = 2**25


class TooWideError(InputError):
    """Exact computation would not fit."""


@dataclass(frozen=True)
class Moments:
    log_constant: float
    mean: Floats
    covariance: Floats


def is_cheap(field: Field) -> bool:
    return ordering.plan(field.topology, field.free.tobytes(), CHEAP_ENTRIES) is not None


def require_narrow(field: Field, statistics: int = 0) -> ordering.Elimination:
    """The plan of elimination, or an error at once if it would not fit."""
    free = field.free.tobytes()
    plan = ordering.plan(field.topology, free, CHEAP_ENTRIES) or ordering.plan(
        field.topology, free, ordering.MOST_ENTRIES
    )
    if plan is None:
        raise TooWideError(
            f"This map of {field.n_sites:,} sites is too wide for exact computation, which "
            f"handles a front of up to {ordering.MOST_WIDTH} sites across it, and "
            f"{ordering.MOST_ENTRIES:,} table entries in all. Use a Monte Carlo method."
        )
    needed = 3 * 8 * _columns(statistics) * 2**plan.width
    if needed > _MOST_BYTES:
        raise TooWideError(
            f"Exact computation with {statistics} parameters on a front of {plan.width} sites "
            f"would need {needed / 2**30:.1f} GiB. Use a Monte Carlo method."
        )
    return plan


def _columns(statistics: int) -> int:
    return 1 + statistics + statistics * (statistics + 1) // 2


def log_constant(field: Field) -> float:
    return _Elimination(field).moments().log_constant


def moments(field: Field, statistics: Statistics) -> Moments:
    return _Elimination(field, statistics).moments()


def marginals(field: Field) -> Floats:
    """P(y_i = 1) for each site."""
    elimination = _Elimination(field)
    probability = elimination.held.copy()
    beliefs: dict[int, Floats] = {}
    for index, chances in elimination.backwards():
        step, belief = elimination.steps[index], beliefs.pop(index, np.ones(1))
        probability[step.site] = min(1.0, (belief * chances).sum())
        for child in step.children:
            scope = elimination.steps[child].scope
            mask = _mask(scope, step.scope)
            beliefs[child] = tables.pass_down(
                belief, chances, mask, len(step.scope), 2 ** len(scope)
            )
    return probability


def draws(field: Field, size: int, rng: np.random.Generator) -> Array:
    """Independent exact maps, of shape (size, sites)."""
    elimination = _Elimination(field)
    maps = np.repeat(elimination.held.astype(np.uint8)[:, None], size, axis=1)
    for index, chances in elimination.backwards():
        step = elimination.steps[index]
        rows = 2 ** np.arange(len(step.scope)) @ maps[list(step.scope)]
        maps[step.site] = rng.random(size) < chances[rows]
    return np.ascontiguousarray(maps.T)


def _mask(part: Iterable[int], scope: Iterable[int]) -> int:
    inside = set(part)
    return sum(1 << bit for bit, site in enumerate(scope) if site in inside)


class _Elimination:
    def __init__(self, field: Field, statistics: Statistics | None = None) -> None:
        self.topology = field.topology
        summed = Statistics.exponent(field)
        if statistics is not None:
            summed = summed.followed_by(statistics)
        self.count = len(summed.on_sites) - 1
        self.columns = _columns(self.count)
        self.steps = require_narrow(field, self.count).steps
        self.held = np.zeros(field.n_sites) if field.clamp is None else 1.0 * (field.clamp == 1)
        self.constant = summed.of_map(self.held)
        from_held = [self.topology.matrix(column) @ self.held for column in summed.on_links]
        self.own = np.ascontiguousarray((summed.on_sites + np.array(from_held)).T)
        self.on_links = np.ascontiguousarray(summed.on_links.T)

    def moments(self) -> Moments:
        total = np.zeros(self.columns)
        total[: self.count + 1] = self.constant
        live: dict[int, Floats] = {}
        with Progress("Exact computation", len(self.steps), "site") as progress:
            for index, step in enumerate(self.steps):
                self._eliminate(index, live)
                if not step.scope:
                    total += live.pop(index)[0]
                progress.advance()
        covariance = np.zeros((self.count, self.count))
        covariance[np.tril_indices(self.count)] = total[self.count + 1 :]
        covariance += np.tril(covariance, -1).T
        return Moments(float(total[0]), total[1 : self.count + 1], covariance)

    def backwards(self) -> Iterator[tuple[int, Floats]]:
        """Each step's P(site = 1 | its scope), last step first."""
        with Progress("Exact computation", len(self.steps), "site") as progress:
            for found in self._backwards(range(len(self.steps)), {}):
                yield found
                progress.advance()

    def _backwards(self, span: range, live: dict[int, Floats]) -> Iterator[tuple[int, Floats]]:
        # Keeping every table could take tens of gigabytes, so long spans are worked out twice.
        entries = sum(2 ** len(self.steps[index].scope) for index in span)
        if entries <= _ENTRIES_KEPT or len(span) == 1:
            yield from reversed([(index, self._eliminate(index, live)) for index in span])
            return
        length = -(-len(span) // min(16, -(-entries // _ENTRIES_KEPT)))
        parts = [span[at : at + length] for at in range(0, len(span), length)]
        saved = []
        for part in parts[:-1]:
            saved.append((part, dict(live)))
            for index in part:
                self._eliminate(index, live)
        yield from self._backwards(parts[-1], live)
        while saved:
            yield from self._backwards(*saved.pop())

    @keeping_interrupts()
    def _eliminate(self, index: int, live: dict[int, Floats]) -> Floats:
        checkpoint()
        step, graph = self.steps[index], self.topology
        table, covered = np.zeros((2, self.columns)), [step.site]
        for number, child in enumerate(step.children):
            scope = self.steps[child].scope
            if number == 0:
                table, covered = live.pop(child), list(scope)
                continue
            union = [site for site in (step.site, *step.scope) if site in covered or site in scope]
            masks = _mask(covered, union), _mask(scope, union)
            table = tables.combine(table, masks[0], live.pop(child), masks[1], len(union))
            covered = union
        bit_of = {site: bit for bit, site in enumerate(step.scope)}
        row = slice(graph.indptr[step.site], graph.indptr[step.site + 1])
        around = zip(graph.indices[row].tolist(), graph.kind[row].tolist(), strict=True)
        links = [(bit_of[other], kind) for other, kind in around if other in bit_of]
        link_bits, kinds = np.array(links, np.int64).reshape(-1, 2).T.copy()
        live[index], chances = tables.sum_out(
            table,
            _mask(covered, step.scope),
            len(step.scope),
            self.own[step.site],
            link_bits,
            self.on_links[kinds],
        )
        return chances
