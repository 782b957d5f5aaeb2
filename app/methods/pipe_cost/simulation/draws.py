"""Random draws without a branch, a table or a library call, so that a loop over them compiles to SIMD.

A draw is a pure function of its random bits. Only single-precision +, -, x, / and square roots are used, and
IEEE 754 rounds those alike on every processor and at every vector width.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import intrinsic
from numpy import float32, int32, uint32, uint64

from app.methods.compiled import kernel

_GOLDEN_STEP = uint64(0x9E3779B97F4A7C15)
_MANTISSA_BITS = 23
_ONE_BITS = int32(127 << _MANTISSA_BITS)
_ROOT_HALF_BITS = float32(math.sqrt(0.5)).view(int32)
_LN_2 = float32(math.log(2))
ZERO, HALF, ONE, TWO = float32(0), float32(0.5), float32(1), float32(2)

# Taylor coefficients, highest power first, carried to the limit of single precision.
_ATANH_SERIES = tuple(float32(2 / power) for power in (9, 7, 5, 3, 1))
_EXP_SERIES = tuple(float32(1 / math.factorial(power)) for power in range(7, -1, -1))
_SINE_SERIES = tuple(float32((-1) ** term / math.factorial(2 * term + 1)) for term in range(5, -1, -1))


def _select(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> tuple[Any, Any]:
    """A conditional expression that never becomes a branch, which could stop a loop from being vectorised."""
    either = typing_context.unify_pairs(if_true, if_false)
    return either(condition, either, either), lambda _, builder, __, operands: builder.select(*operands)


select: Callable[[Any, Any, Any], Any] = intrinsic(_select)


@kernel(forceinline=True)
def random_bits(key: uint64, counter: uint64) -> uint64:
    """Number `counter` of the SplitMix64 stream `key` (Steele, Lea and Flood 2014)."""
    bits = key + counter * _GOLDEN_STEP
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@kernel(forceinline=True)
def _polynomial(coefficients: tuple[float32, ...], point: float32) -> float32:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * point + coefficient
    return total


@kernel(forceinline=True)
def log(value: float32) -> float32:
    """For value = mantissa x 2^exponent with the mantissa near 1, where the series of atanh is short."""
    bits = float32(value).view(int32)
    exponent = int32(int32(bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS)
    mantissa = int32(bits - (exponent << _MANTISSA_BITS)).view(float32)
    ratio = (mantissa - ONE) / (mantissa + ONE)
    return float32(exponent) * _LN_2 + ratio * _polynomial(_ATANH_SERIES, ratio * ratio)


@kernel(forceinline=True)
def exp(value: float32) -> float32:
    """For values below 88. Below -80 the answer stays at e^-80."""
    value = max(value, float32(-80))
    exponent = np.floor(value / _LN_2 + HALF)
    power_of_two = int32(_ONE_BITS + (int32(exponent) << _MANTISSA_BITS)).view(float32)
    return float32(power_of_two * _polynomial(_EXP_SERIES, value - exponent * _LN_2))


@kernel(forceinline=True)
def _uniform(bits: uint32) -> float32:
    """In (0, 1]."""
    return (float32(bits) + HALF) * float32(2.0**-32)


@kernel(forceinline=True)
def exponential(bits: uint32) -> float32:
    """With mean 1."""
    return ZERO - log(_uniform(bits))


@kernel(forceinline=True)
def high_half(bits: uint64) -> uint32:
    return uint32(bits >> uint64(32))


@kernel(forceinline=True)
def normal(bits: uint64) -> float32:
    """Box and Muller's method, from all 64 bits."""
    angle = float32(math.pi) * (_uniform(high_half(bits)) - HALF)
    return float32(
        np.sqrt(TWO * exponential(uint32(bits))) * angle * _polynomial(_SINE_SERIES, angle * angle)
    )


@kernel(forceinline=True)
def lognormal(key: uint64, log_sd: float32) -> float32:
    """With mean 1."""
    return exp(log_sd * (normal(random_bits(key, uint64(1))) - HALF * log_sd))


@kernel(forceinline=True)
def gamma_attempt(key: uint64, attempt: int, shape: float32) -> float32:
    """With mean 1, by Marsaglia and Tsang's method; or -1, at most one time in twenty, to try again."""
    # A shape below 1 is drawn at shape + 1, then shrunk by a power of a uniform.
    centre = (shape + ONE if shape < ONE else shape) - float32(1 / 3)
    deviate = normal(random_bits(key, uint64(2 * attempt + 1)))
    bits = random_bits(key, uint64(2 * attempt + 2))
    offset = deviate / np.sqrt(float32(9) * centre)
    root = ONE + offset
    accepted = (root > ZERO) & (exponential(uint32(bits)) > float32(3) * centre * _log_remainder(offset))
    shrink = select(shape < ONE, exp(-exponential(high_half(bits)) / shape), ONE)
    return float32(select(accepted, centre / shape * root * root * root * shrink, -ONE))


@kernel(forceinline=True)
def _log_remainder(offset: float32) -> float32:
    """x - x^2/2 + x^3/3 - log(1 + x), by its own series where that difference would cancel."""
    square = offset * offset
    series = square * square * (float32(1 / 4) - offset * float32(1 / 5) + square * float32(1 / 6))
    direct = offset - square * HALF + square * offset * float32(1 / 3) - log(ONE + offset)
    return float32(select(abs(offset) < float32(0.05), series, direct))
