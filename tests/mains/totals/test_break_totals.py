"""Totals from a log alone: the filter, the intervals, awkward logs and the back-test."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats
from scipy.special import gammaln

from app.analyses.base import Context
from app.analyses.direct import run_directly
from app.analyses.mains.history import read_records
from app.analyses.mains.months import read_monthly_log
from app.analyses.mains.totals.request import BreakTotalsRequest
from app.analyses.mains.totals.run import ANALYSIS
from app.errors import InputError
from app.intake.options import NetworkOptions
from app.intake.upload import Upload, read_network
from app.methods.mains.totals.level import observe
from app.methods.mains.totals.seasons import Seasons, fit_seasons
from tests.mains.forecast.running import kitchener
from tests.mains.forecast.utilities import with_records
from tests.mains.totals.logs import CLIMATES, Climate, log_of, simulate, trial, with_dates
from tests.support.shared import SHARED, needs_shared

DAY = pl.col("date")


def totals_of(network, years=2):
    outcome = run_directly(ANALYSIS, BreakTotalsRequest(network_id="any", seed=1, years=years), network)
    result, months = outcome.result, outcome.tables()["months"]
    assert months.height == 12 * years
    assert months["month"][0] == f"{result.start:%Y-%m}"
    assert months["expected_breaks"].sum() == pytest.approx(result.expected_breaks)
    assert np.isfinite(months.drop("month").to_numpy()).all()
    assert outcome.presentation().charts
    return result, months


def uploaded(name, content):
    return read_network(None, Upload(name, content), None, NetworkOptions())


@pytest.fixture(scope="module")
def log():
    return simulate(Climate(years=10), seed=1)[0]


@pytest.mark.parametrize(
    ("count", "mean", "variance"), [(0, 0, 2), (1, -3, 0.5), (4, 1, 0.1), (900, 6, 0.04)]
)
def test_an_observation_matches_numerical_integration(count, mean, variance):
    rates = np.linspace(-12, 9, 200_001)
    density = stats.poisson.pmf(count, np.exp(rates)) * stats.norm.pdf(rates, mean, variance**0.5)
    chance, first, second = (integrate.trapezoid(density * rates**power, rates) for power in range(3))
    log_chance, after, spread = np.ravel(observe(count, np.array([mean], float), np.array([variance], float)))
    assert log_chance - gammaln(count + 1) == pytest.approx(np.log(chance), abs=2e-3)
    assert after == pytest.approx(first / chance, abs=2e-3)
    assert spread == pytest.approx(second / chance - (first / chance) ** 2, rel=0.01)


def test_a_months_interval_is_the_negative_binomials():
    expected, months = np.geomspace(1e-6, 1e5, 600), np.arange(600) % 12
    weather = np.geomspace(0.003, 8, 12)
    ends = Seasons(np.full(12, 1 / 12), np.zeros(12), weather).interval_90(months, expected, np.zeros(600))
    shape = 1 / weather[months]
    assert np.array_equal(ends, stats.nbinom.ppf([[0.05], [0.95]], shape, shape / (shape + expected)))


def test_intervals_cover_nine_in_ten():
    trials = [trial(climate, seed) for climate in CLIMATES.values() for seed in range(15)]
    five_years, one_year, months, peak, expected, happened = np.mean(trials, axis=0)
    # Two and a half standard errors of a share of 0.9 in 105 trials.
    assert [five_years, one_year, months, peak] == pytest.approx([0.9] * 4, abs=0.073)
    assert happened == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize(("peak", "words"), [(1, "December to February"), (7, "June to August")])
def test_the_busy_season_is_found_in_either_hemisphere_and_is_the_less_certain(peak, words):
    networks = [simulate(Climate(1000, peak_month=peak, winter=0.6), seed)[0] for seed in range(8)]
    result, _ = totals_of(networks[0], years=1)
    assert words in result.recommendation
    seasons = [fit_seasons(read_monthly_log(network, read_records(network))) for network in networks]
    weather = np.mean([season.weather_variance for season in seasons], axis=0)
    assert weather[peak - 1] > 3 * weather[(peak + 5) % 12]
    assert result.backtest.months.mean_error < 0.75 * result.backtest.months.mean_error_of_rule


@pytest.mark.parametrize("end", [date(2019, 2, 28), date(2019, 6, 11), date(2019, 10, 1)])
def test_a_part_last_year_is_not_read_as_a_change_of_level(end):
    network = simulate(Climate(2000, years=6, winter=0), seed=3)[0]
    result, _ = totals_of(with_records(network, date(2014, 5, 20), end), years=1)
    assert result.start == date(2019, end.month + 1, 1)
    assert result.expected_breaks == pytest.approx(network.breaks.height / 6, rel=0.08)


def test_dates_known_only_to_the_month_give_the_same_forecast(log):
    monthly = with_records(with_dates(log, DAY.dt.month_start()), end=date(2019, 12, 1))
    assert totals_of(monthly)[1].equals(totals_of(log)[1])


def test_bare_years_give_the_same_years_and_no_january_peak(log):
    text = "year\n" + "\n".join(log.breaks["date"].dt.year().cast(str))
    for network in (uploaded("log.csv", text.encode()), with_dates(log, pl.date(DAY.dt.year(), 7, 1))):
        result, months = totals_of(network)
        assert result.expected_breaks == pytest.approx(totals_of(log)[0].expected_breaks)
        assert months["expected_breaks"].max() < 1.25 * months["expected_breaks"].min()
        assert result.backtest.months is None
        assert any("only the year" in warning for warning in result.warnings)


def test_early_bare_years_leave_the_seasons_to_the_dated_ones(log):
    early = DAY.dt.year() < 2015
    breaks = log.breaks.with_columns(
        date=pl.when(early).then(DAY.dt.truncate("1y")).otherwise(DAY),
        precision=pl.when(early).then(pl.lit("year")),
    )
    shares = totals_of(replace(log, breaks=breaks))[0].model.month_shares
    assert shares == pytest.approx(totals_of(with_records(log, date(2015, 1, 1)))[0].model.month_shares)


def test_four_breaks_give_about_one_a_year():
    result, _ = totals_of(uploaded("log.csv", b"date\n2018-03-09\n2019-01-30\n2020-11-02\n2021-07-21\n"), 1)
    assert result.expected_breaks == pytest.approx(1, abs=0.2)
    assert (result.interval_90.low, result.interval_90.high) == (0, 3)
    assert any("only 4 breaks" in warning for warning in result.warnings)


def test_the_back_test_is_the_forecast_that_a_shorter_log_would_have_given(log):
    backtest = totals_of(log)[0].backtest
    assert (backtest.start, backtest.end) == (date(2017, 1, 1), date(2019, 12, 31))
    assert backtest.observed_breaks == log.breaks.filter(backtest.start <= DAY).height
    shorter, _ = totals_of(with_records(log, end=date(2016, 12, 31)), years=3)
    assert backtest.expected_breaks == pytest.approx(shorter.expected_breaks)
    assert (backtest.years.forecasts, backtest.months.forecasts) == (9, 108)


def test_a_gap_in_the_log_is_reported(log):
    result, _ = totals_of(replace(log, breaks=log.breaks.filter(DAY.dt.year() != 2016)))
    assert any("start in 2016" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(16))
def test_odd_logs_give_finite_answers(seed):
    rng = np.random.default_rng(seed)
    end = date(2020, 2, 28) + timedelta(int(rng.choice([0, 1, 2, 307])))
    span = int(rng.choice([0, 1, 100, 400, 800, 3000]))
    ago = rng.integers(0, span // rng.choice([1, 20]) + 1, rng.choice([1, 5, 20_000]))
    days = np.datetime64(end) - (ago if seed % 2 else span - ago)
    totals_of(log_of(days, end - timedelta(span), end), years=(1, 3, 30)[seed % 3])


def test_a_network_with_no_breaks_is_refused(log):
    empty = replace(log, breaks=log.breaks.clear())
    with pytest.raises(InputError, match="no usable breaks"):
        ANALYSIS.estimate_seconds(BreakTotalsRequest(network_id="any"), Context(0, empty))


@needs_shared
def test_calgary_is_forecast_from_its_present_level_and_not_its_peak():
    file = SHARED / "data" / "calgary" / "Water_Main_Breaks.zip"
    result, _ = totals_of(uploaded(file.name, file.read_bytes()), years=1)
    backtest = result.backtest
    assert 150 < result.expected_breaks < 220
    assert backtest.interval_90.low < backtest.observed_breaks < backtest.interval_90.high
    assert backtest.years.mean_error < backtest.years.mean_error_of_rule
    assert min(backtest.years.coverage_90, backtest.months.coverage_90) > 0.85


@needs_shared
def test_kitcheners_seasons_cut_the_monthly_error_by_a_third():
    result, _ = totals_of(kitchener())
    assert result.backtest.months.mean_error < result.backtest.months.mean_error_of_rule * 2 / 3
    assert any("601 breaks in the log matched no pipe" in warning for warning in result.warnings)
