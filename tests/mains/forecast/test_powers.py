"""The forecast's own logarithms and exponentials, against the C library's."""

import math

import numpy as np
import pytest

from app.methods.mains.forecast import powers

SIZES = np.concatenate([np.geomspace(1e-300, 700, 3000), np.random.default_rng(1).uniform(0, 3, 6000)])
SIGNED = np.concatenate([-SIZES, [0], SIZES])


@pytest.mark.parametrize(
    ("name", "values"),
    [("exp", SIGNED), ("expm1", SIGNED), ("log", np.concatenate([SIZES, 1 + SIZES, 1 / SIZES]))],
)
def test_a_function_is_right_to_fifteen_digits(name, values):
    ours, theirs = ([getattr(module, name)(value) for value in values] for module in (powers, math))
    np.testing.assert_allclose(ours, theirs, rtol=2e-15)


def test_log1p_keeps_the_digits_of_small_values():
    values = np.concatenate([SIGNED[SIGNED > -1], 1 / SIZES])
    np.testing.assert_allclose(powers.log1p_each(values), [math.log1p(each) for each in values], rtol=2e-15)


def test_what_is_out_of_range_never_looks_like_an_ordinary_number():
    assert 0 <= powers.exp(-math.inf) == powers.exp(-1000.0) < 1e-300
    assert powers.exp(math.inf) == powers.exp(1000.0) > 1e300
    assert powers.expm1(-1000.0) == -1
    assert math.isnan(powers.exp(math.nan))
    assert not np.isfinite(powers.log1p_each(np.array([math.nan, math.inf]))).any()
