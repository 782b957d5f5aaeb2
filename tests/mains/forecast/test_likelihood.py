"""The compiled likelihood and filter against slow, literal references."""

from functools import partial

import numpy as np
import pytest
from scipy import integrate, stats

from app.methods.mains.forecast.ageing import Ageing
from app.methods.mains.forecast.explanation import chance_of_break
from app.methods.mains.forecast.frailty import Memory, filter_frailties
from app.methods.mains.forecast.history import History
from app.methods.mains.forecast.likelihood import REFERENCE_AGE, Likelihood, Problem
from app.methods.mains.forecast.newton import Prior, fit_nhpp
from app.methods.mains.forecast.scoring import capture_curve

EDGES = np.array([2000.0, 2004.0, 2010.0])
VARIANCE_SCALE = np.linspace(0.5, 2, 40)


def problem_of(pipes, seed, rate=0.1, shape=1.7, slope=0.6, variance=0.8):
    """Pipes laid before and during the log, some retired during it."""
    rng = np.random.default_rng(seed)
    laid, covariate = rng.uniform(1960, 2008, pipes), rng.normal(size=pipes)
    retired = np.where(rng.random(pipes) < 0.3, np.maximum(laid, 2000) + rng.uniform(0.5, 8, pipes), np.inf)
    low, high = (
        ((edge - laid) / 30) ** shape for edge in (np.maximum(laid, 2000), np.minimum(retired, 2010))
    )
    frailty = rng.gamma(1 / variance, variance, pipes)
    pipe = np.repeat(
        np.arange(pipes), rng.poisson(frailty * rate * np.exp(slope * covariate) * 30 / shape * (high - low))
    )
    time = laid[pipe] + 30 * rng.uniform(low[pipe], high[pipe]) ** (1 / shape)
    history = History(2000.0, 2010.0, laid, retired, np.ones(pipes), pipe, time[np.lexsort((time, pipe))])
    columns = np.tile(np.arange(2, dtype=np.int32), (pipes, 1))
    values = np.column_stack([np.ones(pipes), covariate])
    return Problem(history, laid, np.zeros(pipes), columns, values, 2, np.arange(pipes) % 2, 2, EDGES)


def literal_log_likelihood(problem, parameters):
    """Integrates each pipe's rate over time, and its Poisson likelihood over the frailty, numerically."""
    history, total = problem.history, 0.0
    for pipe, born in enumerate(problem.born):
        shape = parameters[problem.shapes][problem.shape_class[pipe]]
        scale = np.exp(problem.values[pipe] @ parameters[:2])

        def rate(time, born=born, shape=shape, scale=scale):
            level = parameters[problem.eras][int(time >= EDGES[1])]
            return scale * np.exp(level) * ((time - born) / REFERENCE_AGE) ** (shape - 1)

        exposure = integrate.quad(rate, history.entry[pipe], history.exit[pipe], points=[EDGES[1]])[0]
        times = history.break_time[history.break_pipe == pipe]
        variance = np.exp(parameters[-1]) * VARIANCE_SCALE[pipe]
        count_chance = stats.nbinom.logpmf(len(times), 1 / variance, 1 / (1 + variance * exposure))
        orderings = np.log(np.arange(1, len(times) + 1)).sum()
        total += count_chance + orderings + sum(np.log(rate(time) / exposure) for time in times)
    return total


@pytest.fixture(scope="module")
def small():
    problem = problem_of(40, seed=1)
    return problem, np.array([-2.0, 0.4, 1.3, 2.1, 0.2, -0.1, -0.3])


def test_the_likelihood_is_a_negative_binomial_count_times_the_density_of_its_times(small):
    problem, parameters = small
    assert len(problem.history.break_time) > 20
    assert Likelihood(problem)(parameters, VARIANCE_SCALE).log_likelihood == pytest.approx(
        literal_log_likelihood(problem, parameters), abs=1e-6
    )


def test_gradient_and_information_match_finite_differences(small):
    problem, parameters = small
    likelihood = partial(Likelihood(problem), variance_scale=VARIANCE_SCALE)
    here = likelihood(parameters)
    pairs = [(likelihood(parameters + step), likelihood(parameters - step)) for step in 1e-5 * np.eye(7)]
    slopes = [(up.log_likelihood - down.log_likelihood) / 2e-5 for up, down in pairs]
    curvature = np.array([(down.gradient - up.gradient) / 2e-5 for up, down in pairs])
    assert here.gradient == pytest.approx(slopes, abs=1e-5)
    assert here.information[:-1, :-1] == pytest.approx(curvature[:-1, :-1], abs=1e-5)
    assert here.information[-1, -1] == pytest.approx(abs(curvature[-1, -1]), abs=1e-5)


def test_maximum_likelihood_recovers_known_parameters_from_a_truncated_log():
    problem = problem_of(20_000, seed=2)
    start, free = np.array([0, 0, 1.0, 1, 0, 0, 0]), np.array([1, 1, 1, 1, 0, 0, 1], bool)
    fit = fit_nhpp(Likelihood(problem), Prior(start, np.zeros((7, 7)), free), start, np.ones(20_000))
    truth = np.array([np.log(0.1), 0.6, 1.7, 1.7, 0, 0, np.log(0.8)])
    errors = np.sqrt(np.diag(fit.covariance()))
    assert fit.converged
    assert errors.max() < 0.05
    assert np.all(np.abs(fit.parameters - truth) <= 3.5 * errors)


def filtered(memory):
    history = problem_of(30, seed=3, rate=0.3).history
    born, edges = history.laid - 1, history.year_edges
    ages = np.clip(edges, history.entry[:, None], history.exit[:, None]) - born[:, None]
    expected = 0.3 * 30 / 1.7 * np.diff((ages / 30) ** 1.7)
    counts = np.column_stack([history.counts_between(edge, edge + 1) for edge in edges[:-1]])
    rates = (born, np.full(30, 1.7), np.full(30, 0.3))
    return filter_frailties(history, rates, np.ones(10), np.full(30, 0.5), memory), counts, expected


def test_a_lasting_frailty_has_the_gamma_posterior():
    frailties, counts, expected = filtered(Memory())
    breaks = counts.sum(1)
    assert frailties.by_year(3, slice(None))[:, 2] == pytest.approx((2 + breaks) / (2 + expected.sum(1)))
    assert frailties.relative_variance(3) == pytest.approx(1 / (2 + breaks))
    assert chance_of_break(np.array(0.7), np.array(0.25)) == pytest.approx(stats.nbinom.sf(0, 4, 4 / 4.7))


def test_a_passing_frailty_is_the_best_linear_predictor():
    memory = Memory(passing_share=0.6, half_life_years=2.0)
    frailties, counts, expected = filtered(memory)
    years = np.arange(12)
    fading = memory.persistence ** np.abs(years[:, None] - years)
    covariance = 0.5 * (0.4 + 0.6 * fading / fading[:10, :10].mean())
    for pipe, due in enumerate(expected):
        of_counts = np.outer(due, due) * covariance[:10, :10] + np.diag(due + (due == 0))
        best = 1 + (covariance[10:, :10] * due) @ np.linalg.solve(of_counts, counts[pipe] - due)
        assert frailties.by_year(2, slice(None))[pipe] == pytest.approx(best)


@pytest.mark.parametrize("shape", [-0.2, 0.0, 0.6, 1.0, 1.5, 3.5])
@pytest.mark.parametrize("age", [-2.5, 0.0, 60.0])
def test_future_breaks_integrate_the_rate_with_its_gentler_tail(shape, age):
    turn = max(age, 0) + 26

    def rate(time):
        counted = age + time + 1
        tail = max(counted / turn, 1) ** np.clip(shape - 1, 0, 1)
        return (counted >= 1) * 0.2 * (min(max(counted, 1), turn) / 30) ** (shape - 1) * tail

    ageing = Ageing(np.array([0.2]), np.array([shape]), np.array([age]))
    literal = [integrate.quad(rate, *span, points=[2.5, turn - 1 - age])[0] for span in ((0, 5), (5, 100))]
    assert ageing.expected(np.array([0.0, 5, 100]), slice(None))[0] == pytest.approx(literal)


def test_tied_pipes_share_their_breaks_by_length():
    priority, length, breaks = np.array([5.0, 1, 1, 0]), np.array([10.0, 10, 30, 50]), np.array([2, 0, 2, 0])
    for order in ([0, 1, 2, 3], [3, 2, 1, 0]):
        curve = capture_curve(priority[order], length[order], breaks[order])
        assert curve.at(np.array([0.05, 0.1, 0.3, 0.5])) == pytest.approx([0.25, 0.5, 0.75, 1])
        assert curve.area == pytest.approx(0.1 * 0.25 + 0.4 * 0.75 + 0.5)
    assert capture_curve(np.zeros(4), length, breaks).area == pytest.approx(0.5)
