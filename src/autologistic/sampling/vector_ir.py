"""Arithmetic on 64 lanes at once, written as LLVM vector instructions.

LLVM splits these vectors into whatever the processor has: AVX-512, AVX2, SSE or NEON. Spelling
them out, rather than hoping for a loop to be vectorised, keeps a chain's state in one bit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils

LANES = 64
FLOATS = ir.VectorType(ir.FloatType(), LANES)
WORDS = ir.VectorType(ir.IntType(32), LANES)
FLAGS = ir.VectorType(ir.IntType(1), LANES)
_MANTISSA_BITS = 23


@dataclass(frozen=True)
class Vector:
    """An LLVM vector with Python's operators."""

    builder: Any
    value: Any

    def _apply(self, on_words: str, on_floats: str, other: "Vector | float") -> "Vector":
        name = on_words if self.value.type == WORDS else on_floats
        return Vector(self.builder, getattr(self.builder, name)(self.value, self._operand(other)))

    def _operand(self, other: "Vector | float") -> Any:
        if isinstance(other, Vector):
            return other.value
        return ir.Constant(self.value.type, [other] * LANES)

    def __add__(self, other: "Vector | float") -> "Vector":
        return self._apply("add", "fadd", other)

    def __sub__(self, other: "Vector | float") -> "Vector":
        return self._apply("sub", "fsub", other)

    def __mul__(self, other: "Vector | float") -> "Vector":
        return self._apply("mul", "fmul", other)

    def __truediv__(self, other: "Vector | float") -> "Vector":
        return self._apply("udiv", "fdiv", other)

    def __xor__(self, other: "Vector | int") -> "Vector":
        return self._apply("xor", "", other)

    def __and__(self, other: "Vector | int") -> "Vector":
        return self._apply("and_", "", other)

    def __or__(self, other: "Vector | int") -> "Vector":
        return self._apply("or_", "", other)

    def __lshift__(self, places: int) -> "Vector":
        return self._apply("shl", "", places)

    def __rshift__(self, places: int) -> "Vector":
        return self._apply("lshr", "", places)

    def filled(self, number: float) -> "Vector":
        return Vector(self.builder, self._operand(number))

    def convert(self, instruction: str, to: Any) -> "Vector":
        return Vector(self.builder, getattr(self.builder, instruction)(self.value, to))

    def times_plus(self, factor: "Vector | float", addend: "Vector | float") -> "Vector":
        signature = ir.FunctionType(FLOATS, [FLOATS] * 3)
        fused = cgutils.get_or_insert_function(
            self.builder.module, signature, f"llvm.fmuladd.v{LANES}f32"
        )
        operands = [self.value, self._operand(factor), self._operand(addend)]
        return Vector(self.builder, self.builder.call(fused, operands))

    def clipped(self, limit: float) -> "Vector":
        value = self.value
        for comparison, bound in (("<", limit), (">", -limit)):
            inside = self.builder.fcmp_ordered(comparison, value, self._operand(bound))
            value = self.builder.select(inside, value, self._operand(bound))
        return Vector(self.builder, value)

    def polynomial(self, coefficients: Sequence[float]) -> "Vector":
        total = self.filled(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = total.times_plus(self, coefficient)
        return total


def xoshiro(state: Sequence[Vector]) -> tuple[Vector, list[Vector]]:
    """One step of xoshiro128+ (Blackman & Vigna) in each lane: the output and the next state."""
    a, b, c, d = state
    mixed_c, mixed_d = c ^ a, d ^ b
    rotated = (mixed_d << 11) | (mixed_d >> 21)
    return a + d, [a ^ mixed_d, b ^ mixed_c, mixed_c ^ (b << 9), rotated]


def uniform_pair(random: Vector) -> tuple[Vector, Vector]:
    """u and 1 − u, times 2³¹. Converting each from the integer keeps both tails exact to 2⁻³⁰."""
    odd = (random >> 1) | 1
    return odd.convert("sitofp", FLOATS), (odd ^ 0x7FFFFFFE).convert("sitofp", FLOATS)


def log_ratio(top: Vector, bottom: Vector) -> Vector:
    """log(top / bottom) of positive numbers, to single precision."""
    top_bits = top.convert("bitcast", WORDS)
    # The bit patterns differ by about 2²³ log₂ of the ratio: round that to whole octaves.
    octaves = top_bits - bottom.convert("bitcast", WORDS) + (1 << _MANTISSA_BITS - 1)
    octaves &= -(1 << _MANTISSA_BITS)
    near = (top_bits - octaves).convert("bitcast", FLOATS)
    z = (near - bottom) / (near + bottom)
    atanh_series = (z * z).polynomial([2.0, 2 / 3, 2 / 5, 2 / 7, 2 / 9])
    whole = octaves.convert("sitofp", FLOATS) * (math.log(2) / 2**_MANTISSA_BITS)
    return z.times_plus(atanh_series, whole)


def expit(logit: Vector) -> Vector:
    """1 / (1 + exp(−logit)), to single precision."""
    rounding = 1.5 * 2**_MANTISSA_BITS
    power = (logit * -math.log2(math.e)).clipped(100.0)
    shifted = power + rounding
    fraction = power - (shifted - rounding)
    series = fraction.polynomial([math.log(2) ** k / math.factorial(k) for k in range(8)])
    octaves = shifted.convert("bitcast", WORDS) << _MANTISSA_BITS
    odds_against = (series.convert("bitcast", WORDS) + octaves).convert("bitcast", FLOATS)
    return logit.filled(1.0) / (odds_against + 1.0)
