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
        self.log_scales = np.zeros(plan.n_layers + 1)
        self._kept = {plan.n_layers * backward: EMPTY}
        self._bytes, self._latest = 0, EMPTY
        self.bond = 1

    def cross(self, layers: range, keep: bool = True) -> Iterator[tuple[int, State]]:
        """Go on over the next `layers`. Yields each, with the frontier from which it is entered."""
        interval = _stretch_length(self.plan)
        for layer, state, log_scale in self._run(layers, self._latest):
            behind, ahead = (layer + 1, layer) if self.backward else (layer, layer + 1)
            self.log_scales[ahead] = self.log_scales[behind] + log_scale
            self._bytes += state[0].nbytes
            self.bond = max(self.bond, int(state[1].max()))
            if keep and (self._bytes <= BYTES_KEPT or ahead % interval == 0):
                self._kept[ahead] = state
            yield layer, self._latest
            self._latest = state

    @property
    def log_sum(self) -> float:
        """Once every layer is crossed."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return float(self.log_scales[0 if self.backward else -1] + np.log(self._latest[0][0]))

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
        self._finished: Sweep | None = None
        self._sums: Sums | None = None

    def _new_sweep(self, backward: bool) -> Sweep:
        gauges = network.gauges(self.plan, self.balanced, self.flows, backward)
        cutoff = self.cut.cutoff * np.exp(-doubt(self.flows, len(self.plan.band)))
        return Sweep(self.plan, self._weights, gauges, Cut(self.cut.bond, float(cutoff)), backward)

    @property
    def _backward(self) -> Sweep:
        """The whole backward sweep, which is kept for drawing maps."""
        if self._finished is None:
            sweep, layers = self._new_sweep(True), self.plan.n_layers
            with Progress("Contraction", layers, "layer") as progress:
                for _ in sweep.cross(range(layers)):
                    progress.advance()
            self._finished = sweep
        return self._finished

    @property
    def bond(self) -> int:
        """The largest bond dimension that was needed."""
        return self._backward.bond

    @property
    def quick_log_constant(self) -> float:
        """log Z from one sweep, which says nothing of its error."""
        return self._constant + self._backward.log_sum

    @property
    def sums(self) -> Sums:
        # Python 3.11's cached_property has one lock for all instances, which would queue threads.
        if self._sums is None:
            self._sums = self._both_ways()
        return self._sums

    def _both_ways(self) -> Sums:
        """The sweeps meet in the middle, and each then weighs the layers that the other crossed.

        So only half the frontiers are stored for this, or worked out again on a large map.
        """
        plan, chances = self.plan, np.empty_like(self._weights)
        totals, stretches, finished = np.empty(plan.n_layers), _stretches(plan), self._finished
        middle = 0 if finished else len(stretches) // 2
        halves = stretches[:middle], stretches[middle:][::-1]

        def to_middle(backward: bool) -> Sweep:
            if backward and finished:
                return finished
            sweep = self._new_sweep(backward)
            for layers in halves[backward]:
                for _ in sweep.cross(layers):
                    progress.advance()
            return sweep

        def past_middle(backward: bool) -> None:
            for layers in reversed(halves[not backward]):
                others = dict(zip(layers, sweeps[not backward].behind(layers), strict=True))
                for at, own in sweeps[backward].cross(layers, keep=backward):
                    other = others.pop(at)
                    sides = (other, own) if backward else (own, other)
                    totals[at] = frontier.entry_chances(plan, at, self._weights, *sides, chances)
                    progress.advance()

        with Progress("Contraction", plan.n_layers * (1 if finished else 2), "layer") as progress:
            forward, backward = sweeps = map_threads(to_middle, (False, True))
            map_threads(past_middle, (False, True))
        self._finished = backward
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
        plan, backward = self.plan, self._backward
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
