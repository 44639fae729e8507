"""Four doubles as one vector value.

The matrices of a contraction are too small for BLAS, and their rows too short for the compiler to
vectorise by itself. Every dimension is therefore a multiple of four, and loops move by quads.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from autologistic.sampling.kernels.lanes import Lanes, intrinsic
from autologistic.sampling.kernels.vector_ir import Vector

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_QUAD = Lanes(types.float64, WIDTH)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """array[at : at + 4]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _QUAD(array, types.intp), generate


@intrinsic
def repeated(_: Any, array: Any, at: Any) -> Any:
    """array[at], four times."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = builder.load(_address(context, builder, signature, arguments))
        return Vector.repeated(builder, number, WIDTH).value

    return _QUAD(array, types.intp), generate


@intrinsic
def spaced(_: Any, array: Any, at: Any, gap: Any) -> Any:
    """array[at : at + 4 * gap : gap]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, quad = _address(context, builder, signature, arguments), _VECTOR(ir.Undefined)
        for place in range(WIDTH):
            quad = builder.insert_element(quad, builder.load(address), ir.IntType(32)(place))
            address = builder.gep(address, [arguments[2]])
        return quad

    return _QUAD(array, types.intp, types.intp), generate


@intrinsic
def store(_: Any, array: Any, at: Any, values: Any) -> Any:
    """array[at : at + 4] = values"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, values), generate


@intrinsic
def filled(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return Vector.repeated(builder, arguments[0], WIDTH).value

    return _QUAD(types.float64), generate


def _operation(build: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic on quads, from a function of LLVM's builder and their values."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return build(builder, *cgutils.unpack_tuple(builder, arguments[0]))

    def definition(_: Any, *quads: Any) -> Any:
        return _QUAD(types.StarArgTuple.from_types(quads)), generate

    return intrinsic(definition)


def _built_in(name: str) -> Callable[..., Any]:
    def build(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return _operation(build)


def _choice(comparison: str) -> Callable[..., Any]:
    def build(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, left, right), then, otherwise)

    return _operation(build)


plus = _operation(ir.IRBuilder.fadd)
times = _operation(ir.IRBuilder.fmul)
over = _operation(ir.IRBuilder.fdiv)
times_plus = _built_in("fmuladd")
absolute = _built_in("fabs")
root = _built_in("sqrt")
# Each takes (left, right, then, otherwise).
if_less = _choice("<")
if_equal = _choice("==")


@intrinsic
def total(_: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (
            builder.extract_element(arguments[0], ir.IntType(32)(at)) for at in range(WIDTH)
        )
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(values), generate
