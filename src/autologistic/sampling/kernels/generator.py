"""Random numbers for 64 chains, from eight SFC64 generators (Doty-Humphrey) side by side.

They are seeded afresh from a key, a time and a piece of the map. So a sweep's numbers do not
depend on how the work is cut into calls or shared among threads, and the past can be replayed.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from autologistic.sampling.kernels import vector_ir
from autologistic.sampling.kernels.lanes import Lanes, intrinsic
from autologistic.sampling.kernels.vector_ir import BYTES, LONGS, WORDS, Vector

# Metropolis proposes a flip only this often: flipping for certain makes a fixed scan periodic.
FLIP_RATE = 0.9
_GOLDEN = 0x9E3779B97F4A7C15
# A generator's state is four words. Each vector holds one of them for all eight generators.
_GENERATOR = types.UniTuple(Lanes(types.uint64, LONGS.count), 4)


def _splitmix(counter: Vector) -> Vector:
    mixed = (counter ^ (counter >> 30)) * 0xBF58476D1CE4E5B9
    mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EB
    return mixed ^ (mixed >> 31)


@intrinsic
def derived(_: Any, key: Any, number: Any) -> Any:
    """64 random bits: that output of SplitMix64 (Steele, Lea & Flood), begun at the key."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, steps = (Vector.repeated(builder, each, 1) for each in arguments)
        mixed = _splitmix(start + (steps + 1) * _GOLDEN)
        return builder.extract_element(mixed.value, ir.IntType(32)(0))

    return types.uint64(types.uint64, types.int64), generate


@intrinsic
def seeded(_: Any, key: Any) -> Any:
    """A generator whose state is the first 24 numbers derived from the key."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = Vector.repeated(builder, arguments[0], LONGS.count)
        steps = [(number + 1) * _GOLDEN % 2**64 for number in range(3 * start.count)]
        state = [
            _splitmix(start + steps[first : first + start.count])
            for first in range(0, len(steps), start.count)
        ]
        words = [word.value for word in (*state, start.filled(1))]
        return context.make_tuple(builder, _GENERATOR, words)

    return _GENERATOR(types.uint64), generate


def _drawn(context: Any, builder: Any, generator: Any, steps: int) -> tuple[Vector, Any]:
    """The outputs of so many steps, end to end, and the next state."""
    a, b, c, counter = (Vector(builder, each) for each in cgutils.unpack_tuple(builder, generator))
    outputs = []
    for _ in range(steps):
        outputs.append(a + counter + b)
        a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + outputs[-1]
        counter += 1
    state = [word.value for word in (a, b, c, counter)]
    return Vector.joined(outputs), context.make_tuple(builder, _GENERATOR, state)


@intrinsic
def random_bytes(_: Any, generator: Any) -> Any:
    """A signed byte for each lane, and the generator's next state."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        random, state = _drawn(context, builder, arguments[0], 1)
        octets = random.convert("bitcast", BYTES)
        return context.make_tuple(builder, signature.return_type, [octets.value, state])

    return types.Tuple([Lanes(types.int8), generator])(generator), generate


def _noise(generator: Any, logistic: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        random, state = _drawn(context, builder, arguments[0], 4)
        uniform, rest = vector_ir.uniform_pair(random.convert("bitcast", WORDS))
        noise = vector_ir.log_ratio(uniform, rest if logistic else rest.filled(FLIP_RATE * 2**31))
        return context.make_tuple(builder, signature.return_type, [noise.value, state])

    return types.Tuple([Lanes(types.float32), generator])(generator), generate


@intrinsic
def logistic_noise(_: Any, generator: Any) -> Any:
    """log(u / (1 − u)) for a uniform u in each lane, and the generator's next state."""
    return _noise(generator, logistic=True)


@intrinsic
def flip_noise(_: Any, generator: Any) -> Any:
    """log(u / FLIP_RATE) for a uniform u in each lane, and the generator's next state."""
    return _noise(generator, logistic=False)
