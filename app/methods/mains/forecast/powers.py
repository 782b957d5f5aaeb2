"""Logarithms and exponentials in double precision with no branch or library call, so that a loop over them
compiles to SIMD. NumPy's own are as quick only with AVX-512, and take three times as long without it."""

import math

import numpy as np
from numpy import float64, int32, int64

from app.methods.compiled import kernel
from app.methods.mains.forecast.history import Floats

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_ROOT_HALF_BITS = float64(math.sqrt(0.5)).view(int64)
# Adding this rounds a number to a whole one, and leaves that in the lowest bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
# The first part of ln 2 is short enough to multiply by an exponent exactly.
_LN_2_HIGH, _LN_2_LOW = 2977044471 / 2**32, 1.9082149292705877e-10
# An even number of Taylor coefficients, highest power first, good to fifteen digits.
_EXPM1_SERIES = tuple(1 / math.factorial(power) for power in range(12, 0, -1))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))


@kernel(forceinline=True, fastmath={"contract"})
def _series(coefficients: tuple[float, ...], point: float) -> float:
    """Its odd and even powers are summed apart, so that neither sum waits for the other."""
    odd, even, square = coefficients[0], coefficients[1], point * point
    for coefficient in coefficients[2::2]:
        odd = odd * square + coefficient
    for coefficient in coefficients[3::2]:
        even = even * square + coefficient
    return odd * point + even


@kernel(forceinline=True, fastmath={"contract"})
def log(value: float) -> float:
    """For a finite value above 1e-307. Its mantissa is taken near 1, where the series of atanh is short."""
    bits = float64(value).view(int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = int64(bits - (exponent << _MANTISSA_BITS)).view(float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    return float(int32(exponent) * math.log(2) + ratio * _series(_ATANH_SERIES, ratio * ratio))


@kernel(forceinline=True, fastmath={"contract"})
def _split_exp(value: float) -> tuple[float, float]:
    """e^value as power x (1 + excess), with a power of two. It stays between e^-708 and e^709."""
    value = min(max(value, -708.0), 709.0)
    rounded = value * (1 / math.log(2)) + _ROUNDER
    exponent = rounded - _ROUNDER
    rest = value - exponent * _LN_2_HIGH - exponent * _LN_2_LOW
    power = int64((float64(rounded).view(int64) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(float64)
    return float(power), rest * _series(_EXPM1_SERIES, rest)


@kernel(forceinline=True, fastmath={"contract"})
def exp(value: float) -> float:
    power, excess = _split_exp(value)
    return power + power * excess


@kernel(forceinline=True, fastmath={"contract"})
def expm1(value: float) -> float:
    power, excess = _split_exp(value)
    return (power - 1) + power * excess


@kernel(fastmath={"contract"})
def log1p_each(values: Floats) -> Floats:
    logs = np.empty(len(values))
    for place in range(len(values)):
        total = 1 + values[place]
        # The second term restores what that sum rounded away. It also passes on a NaN, as `log` would not.
        logs[place] = log(total) + (values[place] - (total - 1)) / total
    return logs
