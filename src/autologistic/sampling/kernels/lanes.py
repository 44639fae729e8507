"""Operations that kernels apply to 64 chains at once.

A site's state in 64 chains is one 64-bit word. A number for each chain is a `Lanes` value.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from autologistic.sampling.kernels import vector_ir
from autologistic.sampling.kernels.vector_ir import FLAGS, LANES, Vector, has_feature


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba passes the definition a typing context first, which callers do not give."""
    return extending.intrinsic(definition)


class Lanes(types.Type):
    """Numba's type for a vector of numbers: by default, one in each of 64 chains."""

    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        vector = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count)
        super().__init__(manager, kind, vector)  # type: ignore[no-untyped-call]


def _pointer(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
    """The address of element `row` of a vector, or of the start of that row of a matrix."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(array.data, [builder.mul(row, row.type(LANES if kind.ndim == 2 else 1))])


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Row `row` of an array of shape (rows, 64); of a vector, that element in every lane."""
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments)
        if array.ndim == 1:
            return Vector.repeated(builder, builder.load(pointer), LANES).value
        vector = context.get_value_type(signature.return_type)
        return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=1)

    return Lanes(array.dtype)(array, row), generate


@intrinsic
def load_one(_: Any, array: Any, row: Any, lane: Any) -> Any:
    """What `load` would put in one lane."""
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments)
        return builder.load(pointer if array.ndim == 1 else builder.gep(pointer, [arguments[2]]))

    return array.dtype(array, row, types.int64), generate


@intrinsic
def store(_: Any, array: Any, row: Any, values: Any) -> Any:
    """Write row `row` of an array of shape (rows, 64)."""
    if array.layout != "C" or array.ndim != 2 or array.dtype != values.dtype:
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments)
        target = builder.bitcast(pointer, arguments[2].type.as_pointer())
        builder.store(arguments[2], target, align=1)
        return context.get_dummy_value()

    return types.void(array, row, values), generate


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return Vector.repeated(builder, arguments[0], LANES).value

    return Lanes(number)(number), generate


def _masks(builder: Any, word: Any, width: int) -> Vector:
    """Each bit of a word as an element of `width` bits, read from a table a byte at a time.

    Without AVX-512's mask registers, LLVM would widen the bits by a long chain of shuffles.
    """
    name, eight = f"autologistic_masks_{width}", ir.VectorType(ir.IntType(width), 8)
    table = builder.module.globals.get(name)
    if table is None:
        bits = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little")
        content = cgutils.make_bytearray(np.repeat(255 * bits, width // 8).tobytes())
        table = cgutils.global_constant(builder.module, name, content)
        table.align = 64
    rows, parts = builder.bitcast(table, eight.as_pointer()), []
    for first in range(0, LANES, 8):
        byte = builder.and_(builder.lshr(word, word.type(first)), word.type(255))
        parts.append(Vector(builder, builder.load(builder.gep(rows, [byte]), align=width)))
    return Vector.joined(parts)


@intrinsic
def add_where(_: Any, word: Any, total: Any, addend: Any) -> Any:
    """total + addend in the lanes whose bit is set in `word`; total in the others."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        before, added = (Vector(builder, each) for each in arguments[1:])
        if has_feature(context, "avx512f"):
            flags = Vector(builder, builder.bitcast(arguments[0], FLAGS))
            return (before + added).where(flags, before).value
        masks = _masks(builder, arguments[0], total.dtype.bitwidth)
        kept = added.convert("bitcast", masks.value.type) & masks
        return (before + kept.convert("bitcast", before.value.type)).value

    return total(types.uint64, total, total), generate


@intrinsic
def add(_: Any, total: Any, addend: Any) -> Any:
    """The sum, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments)

    return total(total, total), generate


@intrinsic
def multiply(_: Any, left: Any, right: Any) -> Any:
    """The product, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return left(left, left), generate


@intrinsic
def exceeds(_: Any, left: Any, right: Any) -> Any:
    """The word whose bits mark the lanes where left > right."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(LANES))

    return types.uint64(left, left), generate


@intrinsic
def odds_against(_: Any, logits: Any) -> Any:
    """exp(−logit), held within 2^±100."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return vector_ir.odds_against(Vector(builder, arguments[0])).value

    return logits(logits), generate


@intrinsic
def expit(_: Any, logits: Any) -> Any:
    """The probabilities of these logits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return vector_ir.expit(Vector(builder, arguments[0])).value

    return logits(logits), generate
