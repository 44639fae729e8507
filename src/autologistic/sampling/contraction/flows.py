"""Flows over the links, which tell a frontier how the map ahead pulls on it.

A patch can be unlikely given the map behind the frontier, by a factor of e⁻¹⁰⁰, and certain given
the whole. No cut would keep it. So bias is first passed along the links, as in a maximum flow, and
a link carries at most what a border between phases would cost there. What remains at each site
agrees with the likeliest map, which each side of any frontier then favours by itself.

The flows change what a cut keeps, and never the field: poor ones cost accuracy, which is measured.
"""

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.sampling.compiled import kernel, part
from autologistic.sampling.contraction.network import Balanced
from autologistic.threads import checkpoint

# Sites with more bias than this, and of one sign, have no reason to pass any between them.
_AMPLE_BIAS = 0.1
# Just past the square lattice's phase transition, below which a border costs nothing.
_CRITICAL = 0.441
_RELATIVE_ERROR = 0.01
_ROUND = 24
_MOST_ROUNDS_IN_WIDTHS = 0.5
# In log-probability. An error of this size costs a cut next to nothing.
_SETTLED, _SETTLED_A_SITE = 0.25, 1e-5


def find_flows(field: Balanced, room: float = 1.0, start: Floats | None = None) -> Floats:
    """The bias that each link takes from its first site to its second.

    They minimise a Huber loss of the bias left, by accelerated projected gradient steps. `room`
    multiplies the links' capacities.
    """
    graph, (capacity, bulge) = field.graph, _capacities(field)
    capacity = room * capacity
    if not capacity.any():
        return capacity
    stride = 1 / (graph.degrees[graph.first] + graph.degrees[graph.second])
    links = np.array([np.sign(field.couplings), capacity, bulge, stride], np.float32)
    # Single precision would lose the flows beside a huge bias, of which only the sign matters.
    most = field.strength + _AMPLE_BIAS
    bias = np.clip(field.bias, -most, most).astype(np.float32)
    flows = np.zeros((2, len(capacity)), np.float32)
    if start is not None:
        flows[:] = np.clip(start, -capacity, capacity)
    left, width = [], np.sqrt(len(bias))
    for done in range(4 + int(_MOST_ROUNDS_IN_WIDTHS * width)):
        checkpoint()
        left.append(_descend(graph.runs, graph.corners, links, bias, flows, done * _ROUND))
        # Until the steps have had time to cross the map, they are still gathering speed.
        crossed = min(1.0, (done + 1) * _ROUND / (2 * width))
        allowed = (_SETTLED + _SETTLED_A_SITE * len(bias)) * crossed**2
        if done and np.ptp(left[3 * done // 4 :]) < allowed:
            break
    return flows[0].astype(float)


def doubt(flows: Floats, sites: int) -> float:
    """By about how much the flows may misjudge a phase at one frontier, in log-probability."""
    return _RELATIVE_ERROR * float(np.abs(flows).sum()) / np.sqrt(max(sites, 1))


def _capacities(field: Balanced) -> tuple[Floats, Floats]:
    """What a border costs at each link, and by what share more if it runs diagonally.

    These are Onsager's tensions, for a square lattice that is as far past its phase transition.
    With z neighbours, that comes at about Σ|J| = 4 + 6.4 / √z.
    """
    graph = field.graph
    by_site = field.strength / 16 * 7.2 / (4 + 6.4 / np.sqrt(np.maximum(graph.degrees, 4)))
    coupling = np.clip(np.maximum(by_site[graph.first], by_site[graph.second]), _CRITICAL, 20)
    straight = 2 * coupling + np.log(np.tanh(coupling))
    diagonal = np.sqrt(2) * np.log(np.sinh(2 * coupling))
    capacity = np.where(coupling > _CRITICAL, straight / coupling * np.abs(field.couplings) / 4, 0)
    return capacity, diagonal / straight - 1


@kernel
def _descend(
    runs: Array, corners: Array, links: Array, bias: Array, flows: Array, done: int
) -> float:
    """One round of steps on `flows`, and on the point beyond them. Returns the bias left."""
    sign, capacity, bulge, stride = links[0], links[1], links[2], links[3]
    flow, beyond, left = flows[0], flows[1], np.empty_like(bias)
    ample = np.float32(_AMPLE_BIAS)
    for step in range(done, done + _ROUND):
        _bias_left(runs, sign, bias, beyond, left)
        for site in range(len(left)):
            left[site] = min(max(left[site], -ample), ample)
        for run in range(len(runs)):
            start, first, second = runs[run, 0], runs[run, 1], runs[run, 2]
            for along in range(runs[run, 3]):
                at = start + along
                beyond[at] += stride[at] * (left[first + along] - sign[at] * left[second + along])
        _round_off(corners, capacity, bulge, beyond)
        momentum = np.float32(step / (step + 3))
        for link in range(len(flow)):
            new = min(max(beyond[link], -capacity[link]), capacity[link])
            beyond[link], flow[link] = new + momentum * (new - flow[link]), new
    _bias_left(runs, sign, bias, flow, left)
    size = 0.0
    for site in range(len(left)):
        size += abs(left[site])
    return size


@part
def _round_off(corners: Array, capacity: Array, bulge: Array, flow: Array) -> None:
    """Bound each pair of flows as a vector.

    A staircase has more links than a straight border of its length, but wanders more freely, and
    so costs hardly more. Separate bounds would put a long border tens of cells out of place.
    """
    one, tiny = np.float32(1), np.float32(1e-12)
    for run in range(len(corners)):
        down, across = corners[run, 0], corners[run, 1]
        for along in range(corners[run, 2]):
            x = (flow[down + along] / (capacity[down + along] + tiny)) ** 2
            y = (flow[across + along] / (capacity[across + along] + tiny)) ** 2
            inverse = one / (x + y + tiny)
            slant = np.float32(4) * (x * inverse) * (y * inverse)
            share = min(one, (one + bulge[down + along] * slant) * np.sqrt(inverse))
            flow[down + along] *= share
            flow[across + along] *= share


@part
def _bias_left(runs: Array, sign: Array, bias: Array, flow: Array, left: Array) -> None:
    for site in range(len(left)):
        left[site] = bias[site]
    for run in range(len(runs)):
        start, first, second, length = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        for along in range(length):
            left[first + along] -= flow[start + along]
        for along in range(length):
            left[second + along] += sign[start + along] * flow[start + along]
