"""One contraction of a field: a sweep from each end, and what the two give together."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isqrt

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.progress import Progress
from autologistic.sampling import bits
from autologistic.sampling.bits import LANES
from autologistic.sampling.contraction import frontier, network
from autologistic.sampling.contraction.flows import doubt
from autologistic.sampling.contraction.frontier import EMPTY, State
from autologistic.sampling.contraction.network import Balanced
from autologistic.sampling.contraction.plan import Plan
from autologistic.sampling.contraction.proposals import draw_layer
from autologistic.sampling.field import Field
from autologistic.sampling.statistics import Statistics
from autologistic.threads import checkpoint, map_threads

# Past this, a sweep keeps one frontier in each stretch of layers, and works the others out again.
BYTES_KEPT = 2**28


@dataclass(frozen=True)
class Cut:
    """A bond keeps at most `bond` states, and no more than leave out the share `cutoff`."""

    bond: int
    cutoff: float


class Sweep:
    """The frontiers of one pass over the map. Frontier k lies before layer k."""

    def __init__(
        self, plan: Plan, weights: Floats, gauges: Floats, cut: Cut, backward: bool
    ) -> None:
        self.plan, self.weights, self.gauges, self.cut = plan, weights, gauges, cut
        self.backward = backward
        layers = plan.n_layers
        self.log_scales = np.zeros(layers + 1)
        self._kept = {layers * backward: EMPTY}
        self.bond = 1
        size, interval, state = 0, _stretch_length(plan), EMPTY
        with Progress("Contraction", layers, "layer") as progress:
            for layer, state, log_scale in self._run(range(layers), EMPTY):
                behind, ahead = (layer + 1, layer) if backward else (layer, layer + 1)
                self.log_scales[ahead] = self.log_scales[behind] + log_scale
                size, self.bond = size + state[0].nbytes, max(self.bond, int(state[1].max()))
                if size <= BYTES_KEPT or ahead % interval == 0:
                    self._kept[ahead] = state
                progress.advance()
        with np.errstate(invalid="ignore", divide="ignore"):
            self.log_sum = float(self.log_scales[0 if backward else -1] + np.log(state[0][0]))

    def _run(self, layers: range, state: State) -> Iterator[tuple[int, State, float]]:
        plan, bond, cutoff = self.plan, self.cut.bond, self.cut.cutoff
        way, size = plan.backward if self.backward else plan.forward, 2 * plan.most_states * bond
        tensors = np.empty(max(plan.widths) * 2 * bond**2 + bond)
        scratch = np.empty(size * bond), np.empty(size * bond), np.empty(size)
        for layer in reversed(layers) if self.backward else layers:
            checkpoint()
            bonds = np.empty(plan.widths[layer + (not self.backward)] + 1, np.int64)
            steps = way, plan.span(layer, self.backward), self.weights, self.gauges
            size, log_scale = frontier.advance(
                *steps, state, (tensors, bonds), scratch, bond, cutoff
            )
            state = tensors[:size].copy(), bonds
            yield layer, state, log_scale

    def behind(self, layers: range) -> list[State]:
        """For each layer of a stretch, the frontier from which this sweep entered it."""
        wanted = [layer + self.backward for layer in layers]
        if all(number in self._kept for number in wanted):
            return [self._kept[number] for number in wanted]
        if self.backward:
            first = self._kept[layers.stop]
            return [first, *(state for _, state, _ in self._run(layers[1:], first))][::-1]
        first = self._kept[layers.start]
        return [first, *(state for _, state, _ in self._run(layers[:-1], first))]


def _stretch_length(plan: Plan) -> int:
    return max(1, isqrt(plan.n_layers))


def _stretches(plan: Plan) -> list[range]:
    layers, length = range(plan.n_layers), _stretch_length(plan)
    return [layers[start : start + length] for start in layers[::length]]


@dataclass(frozen=True)
class Sums:
    """What both sweeps give together.

    Attributes
    ----------
    log_constant
        log Z.
    drift
        How much log Z differs from one frontier to another, which it would not without cuts.
    probability
        P(y_i = 1) for each site.
    pairs
        For each kind of link, how many are expected to have both ends present.
    """

    log_constant: float
    drift: float
    probability: Floats
    pairs: Floats

    def mean(self, statistics: Statistics) -> Floats:
        return statistics.on_sites @ self.probability + statistics.on_links @ self.pairs


class Contraction:
    """A field on one plan, with one cut. Each result is worked out when it is first asked for."""

    def __init__(self, field: Field, balanced: Balanced, plan: Plan, flows: Floats, cut: Cut):
        self.field, self.balanced, self.plan, self.flows = field, balanced, plan, flows
        self.cut = cut
        self._weights, self._constant = network.entry_weights(plan, balanced)
        self._sweeps: dict[bool, Sweep] = {}
        self._sums: Sums | None = None

    def _sweep(self, backward: bool) -> Sweep:
        if backward not in self._sweeps:
            gauges = network.gauges(self.plan, self.balanced, self.flows, backward)
            cutoff = self.cut.cutoff * np.exp(-doubt(self.flows, len(self.plan.band)))
            cut = Cut(self.cut.bond, float(cutoff))
            self._sweeps[backward] = Sweep(self.plan, self._weights, gauges, cut, backward)
        return self._sweeps[backward]

    @property
    def bond(self) -> int:
        """The largest bond dimension that was needed."""
        return self._sweep(True).bond

    @property
    def quick_log_constant(self) -> float:
        """log Z from one sweep, which says nothing of its error."""
        return self._constant + self._sweep(True).log_sum

    @property
    def sums(self) -> Sums:
        # Python 3.11's cached_property has one lock for all instances, which would queue threads.
        if self._sums is None:
            self._sums = self._both_ways()
        return self._sums

    def _both_ways(self) -> Sums:
        plan, chances = self.plan, np.empty_like(self._weights)
        forward, backward = map_threads(self._sweep, (False, True))
        del self._sweeps[False]
        totals = np.empty(plan.n_layers)

        def weigh(layers: range) -> None:
            sides = zip(layers, forward.behind(layers), backward.behind(layers), strict=True)
            for at, before, after in sides:
                checkpoint()
                totals[at] = frontier.entry_chances(plan, at, self._weights, before, after, chances)

        map_threads(weigh, _stretches(plan))
        totals += self._constant + forward.log_scales[:-1] + backward.log_scales[1:]
        totals = np.append(totals, self.quick_log_constant)
        sound = np.isfinite(totals).all() and np.isfinite(chances).all()
        drift = float(np.ptp(totals)) if sound else np.inf
        # What a cut loses is nearly always weight, so the largest total is the best.
        return Sums(float(totals.max()), drift, *self._expected(chances))

    def _expected(self, chances: Floats) -> tuple[Floats, Floats]:
        field, graph = self.field, self.plan.graph
        present, together = network.expectations(self.plan, chances)
        probability = np.zeros(field.n_sites) if field.clamp is None else 1.0 * field.clamp
        probability[graph.sites] = np.clip(present, 0, 1)
        pairs = np.bincount(graph.kind, together, len(field.couplings)).astype(float)
        if field.clamp is not None:
            first, second, kind = field.topology.pairs
            held = ~(field.free[first] & field.free[second])
            products = probability[first[held]] * probability[second[held]]
            pairs += np.bincount(kind[held], products, len(pairs))
        return probability, pairs

    def propose(self, blocks: int, rng: np.random.Generator) -> tuple[Array, Floats]:
        """Independent packed maps (blocks, sites), and the log-probability of drawing each."""
        plan, backward = self.plan, self._sweep(True)
        free = np.zeros((blocks, len(plan.band)), np.uint64)
        log_chances, generators = np.zeros((blocks, LANES)), rng.spawn(blocks)

        def extend(job: tuple[int, range, list[State]]) -> None:
            block, layers, ahead = job
            for layer, after in zip(layers, ahead, strict=True):
                checkpoint()
                lanes = generators[block], free[block], log_chances[block]
                draw_layer(plan, layer, self._weights, after, *lanes)

        with Progress("Drawing maps", plan.n_layers, "layer") as progress:
            for layers in _stretches(plan):
                ahead = backward.behind(layers)
                map_threads(extend, [(block, layers, ahead) for block in range(blocks)])
                progress.advance(len(layers))
        words = self.field.with_clamps(bits.repeat(np.zeros(self.field.n_sites), blocks))
        words[:, plan.graph.sites] = free
        return words, log_chances

    def log_weights(self, words: Array, log_chances: Floats) -> Floats:
        """Each proposed map's probability over that of drawing it, which is one without cuts."""
        exponents = Statistics.exponent(self.field).of_packed(words)[..., 0]
        return exponents - log_chances - self.quick_log_constant
