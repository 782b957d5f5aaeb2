"""The kernel's own random numbers, against SciPy's distributions."""

import math

import numba
import numpy as np
import pytest
from scipy import stats

from app.methods.pipe_cost.simulation import draws

DRAWS = 400_000
SURPRISING = 1e-4


@numba.njit
def draw_each(shape):
    values = np.empty((5, DRAWS))
    for counter in range(DRAWS):
        bits = draws.random_bits(np.uint64(7), np.uint64(counter))
        values[0, counter] = draws.exponential(np.uint32(bits))
        values[1, counter] = draws.exponential(draws.high_half(bits))
        values[2, counter] = draws.normal(bits)
        values[3, counter] = draws.lognormal(bits, np.float32(0.8))
        values[4, counter] = draws.gamma_attempt(bits, 0, shape)
    return values


@numba.njit
def elementary(values):
    return [(draws.log(value), draws.exp(np.float32(math.log(value)))) for value in values]


def test_the_bits_are_splitmix64():
    # The first outputs of the public-domain reference generator from a state of 0.
    bits = [draws.random_bits(np.uint64(0), np.uint64(counter)) for counter in (1, 2, 3)]
    assert bits == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]


def test_log_and_exp_are_good_to_single_precision():
    values = np.geomspace(2.0**-33, 1e6, 20_000).astype(np.float32)
    logs, round_trips = np.array(elementary(values), dtype=float).T
    np.testing.assert_allclose(logs, np.log(values.astype(float)), rtol=3e-7)
    np.testing.assert_allclose(round_trips, values, rtol=3e-6)


@pytest.mark.parametrize(
    ("row", "law"),
    [(0, stats.expon), (1, stats.expon), (2, stats.norm), (3, stats.lognorm(0.8, scale=math.exp(-0.32)))],
)
def test_draws_follow_their_law_into_the_tail(row, law):
    values = draw_each(np.float32(1))[row]
    assert stats.kstest(values, law.cdf).pvalue > SURPRISING
    assert stats.binomtest(int((values > law.isf(5e-4)).sum()), DRAWS, 5e-4).pvalue > SURPRISING


@pytest.mark.parametrize("shape", [0.2, 0.9, 1, 4, 300, 1e7])
def test_accepted_gamma_attempts_follow_the_gamma_law(shape):
    attempts = draw_each(np.float32(shape))[4]
    accepted = attempts[attempts >= 0]
    assert len(accepted) > 0.94 * DRAWS
    assert stats.kstest(accepted, stats.gamma(shape, scale=1 / shape).cdf).pvalue > SURPRISING


def test_the_halves_of_a_draw_and_successive_draws_are_independent():
    low, high = (stats.expon.cdf(row) for row in draw_each(np.float32(1))[:2])
    for first, second in ((low, high), (low[1:], low[:-1]), (high[:-1], low[1:])):
        cells, _, _ = np.histogram2d(first, second, bins=20, range=[(0, 1), (0, 1)])
        assert stats.chisquare(cells.ravel()).pvalue > SURPRISING
