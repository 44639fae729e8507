"""Operations that kernels apply to 64 chains at once.

A site's state in 64 chains is one 64-bit word. A number for each chain is a `Lanes` value.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from autologistic.sampling import vector_ir
from autologistic.sampling.vector_ir import FLAGS, LANES, Vector

# Metropolis proposes a flip only this often: flipping for certain makes a fixed scan periodic.
FLIP_RATE = 0.9


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba passes the definition a typing context first, which callers do not give."""
    return extending.intrinsic(definition)


class Lanes(types.Type):
    """Numba's type for one number in each of 64 chains."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        vector = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES)
        super().__init__(manager, kind, vector)  # type: ignore[no-untyped-call]


def _pointer(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
    """The address of element `row` of a vector, or of the start of that row of a matrix."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(array.data, [builder.mul(row, row.type(LANES if kind.ndim == 2 else 1))])


def _broadcast(builder: Any, number: Any) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(vector_ir.WORDS, None))


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Row `row` of an array of shape (rows, 64); of a vector, that element in every lane."""
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments)
        if array.ndim == 1:
            return _broadcast(builder, builder.load(pointer))
        vector = context.get_value_type(signature.return_type)
        return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=4)

    return Lanes(array.dtype)(array, row), generate


@intrinsic
def store(_: Any, array: Any, row: Any, values: Any) -> Any:
    """Write row `row` of an array of shape (rows, 64)."""
    if array.layout != "C" or array.ndim != 2 or array.dtype != values.dtype:
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments)
        target = builder.bitcast(pointer, arguments[2].type.as_pointer())
        builder.store(arguments[2], target, align=4)
        return context.get_dummy_value()

    return types.void(array, row, values), generate


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(builder, arguments[0])

    return Lanes(number)(number), generate


@intrinsic
def add_where(_: Any, word: Any, total: Any, addend: Any) -> Any:
    """total + addend in the lanes whose bit is set in `word`; total in the others."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.bitcast(arguments[0], FLAGS)
        return builder.select(flags, builder.fadd(arguments[1], arguments[2]), arguments[1])

    return total(types.uint64, total, total), generate


@intrinsic
def add(_: Any, total: Any, addend: Any) -> Any:
    """The sum, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments)

    return total(total, total), generate


@intrinsic
def exceeds(_: Any, left: Any, right: Any) -> Any:
    """The word whose bits mark the lanes where left > right."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(LANES))

    return types.uint64(left, left), generate


@intrinsic
def expit(_: Any, logits: Any) -> Any:
    """The probabilities of these logits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return vector_ir.expit(Vector(builder, arguments[0])).value

    return logits(logits), generate


def _noise(generator: Any, logistic: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = [Vector(builder, word) for word in cgutils.unpack_tuple(builder, arguments[0])]
        random, words = vector_ir.xoshiro(words)
        uniform, rest = vector_ir.uniform_pair(random)
        noise = vector_ir.log_ratio(uniform, rest if logistic else rest.filled(FLIP_RATE * 2**31))
        state = context.make_tuple(builder, generator, [word.value for word in words])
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
