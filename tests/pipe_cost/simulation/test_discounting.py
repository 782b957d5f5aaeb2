from decimal import Decimal, localcontext

import numpy as np
import pytest

from app.methods.discounting import (
    ConstantRate,
    NoDiscount,
    Vasicek,
    log_discount_variance,
    mean_discount_factor,
    sample_discount_factors,
)
from app.methods.pipe_cost.simulation.discount_grid import DiscountGrid
from tests.pipe_cost.simulation.reference import euler_discount_paths


def textbook_bond_price(model, years):
    """In 80 digits, where its cancellation does no harm."""
    with localcontext(prec=80):
        start, level, reversion, volatility, years = map(Decimal, (*vars(model).values(), years))
        loading = (1 - (-reversion * years).exp()) / reversion
        drift = (level - volatility**2 / (2 * reversion**2)) * (loading - years)
        return float((drift - volatility**2 * loading**2 / (4 * reversion) - loading * start).exp())


@pytest.mark.parametrize("reversion", [1e-15, 1e-7, 0.00999, 0.01001, 0.1, 100])
def test_the_mean_factor_is_the_bond_price(reversion):
    model = Vasicek(-0.01, 0.05, reversion, 0.01)
    assert mean_discount_factor(model, 50) == pytest.approx(textbook_bond_price(model, 50), rel=1e-12)


def test_no_reversion_is_a_random_walk():
    expected = np.exp(-0.04 * 30 + 0.01**2 * 30**3 / 6)
    assert mean_discount_factor(Vasicek(0.04, 0.9, 0, 0.01), 30) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("model", "factor"),
    [(NoDiscount(), 1), (ConstantRate(0.1), 1 / 1.21), (Vasicek(0.1, 0.1, 0.5, 0), np.exp(-0.2))],
)
def test_every_path_of_a_certain_rate_is_the_same(model, factor):
    paths = sample_discount_factors(model, [0, 2], 3, rng=np.random.default_rng(0))
    np.testing.assert_allclose(paths, [[1, factor]] * 3, rtol=1e-14)


@pytest.mark.parametrize("reversion", [0, 0.3])
def test_paths_over_long_steps_have_the_joint_law_of_small_steps(reversion):
    model, rng = Vasicek(0.02, 0.05, reversion, 0.02), np.random.default_rng(1)
    times, small_steps = euler_discount_paths(model, 10, 20_000, rng)
    chosen = [40, 60, 60, 200, 400]
    logs = np.log(sample_discount_factors(model, times[chosen], 200_000, rng=rng))
    expected = np.log(small_steps[:, chosen])
    np.testing.assert_allclose(np.cov(logs.T), np.cov(expected.T), rtol=0.06)
    np.testing.assert_allclose(logs.var(axis=0), log_discount_variance(model, times[chosen]), rtol=0.013)
    error = np.exp(logs).mean(axis=0) - mean_discount_factor(model, times[chosen])
    assert (np.abs(error) < 4 * np.exp(logs).std(axis=0) / np.sqrt(len(logs))).all()


def test_times_out_of_order_are_refused():
    with pytest.raises(ValueError, match="ascend"):
        sample_discount_factors(NoDiscount(), [2, 1], 1, rng=np.random.default_rng(0))


@pytest.mark.parametrize("model", [ConstantRate(0.05), ConstantRate(1), Vasicek(0.5, 0.02, 5, 0.01)])
def test_the_kernels_quadratics_follow_the_mean_factor(model):
    grid, times = DiscountGrid(model, 20.5), np.linspace(0, 20.49, 5000)
    within, cell = np.modf(times * grid.cells_per_year)
    cells = grid.mean_path[cell.astype(int)]
    factors = cells["level"] + within * (cells["slope"] + within * cells["bend"])
    np.testing.assert_allclose(factors, mean_discount_factor(model, times), rtol=0, atol=1.2e-5)
