"""The job: its result and tables, awkward networks, and refusals."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from app.analyses.base import Context
from app.analyses.mains.forecast.run import ANALYSIS
from app.errors import InputError
from tests.mains.forecast.running import kitchener, outcome_of, request_of
from tests.mains.forecast.utilities import Kind, network_of, simulate, with_records
from tests.support.shared import needs_shared


@pytest.fixture(scope="module")
def outcome(town):
    return outcome_of(town.network, extra_columns=["soil"])


def check_consistent(outcome):
    result, pipes = outcome.result, outcome.tables()["pipes"]
    assert pipes["rank"].to_list() == list(range(1, result.pipes + 1))
    assert pipes["expected_breaks"].sum() == pytest.approx(result.expected_breaks)
    assert sum(year.expected_breaks for year in result.years) == pytest.approx(result.expected_breaks)
    assert np.isfinite(pipes.select(pl.col(pl.Float64)).to_numpy()).all()
    assert (pipes["probability_of_break"] <= pipes["expected_breaks"].clip(0, 1)).all()
    assert pipes["why"].str.len_chars().min() > 0
    months = outcome.tables()["months"]
    assert months["expected_breaks"].sum() == pytest.approx(result.expected_breaks)
    assert months.select((pl.col("interval_90_low") <= pl.col("interval_90_high")).all()).item()
    assert np.isfinite(months.drop("month").to_numpy()).all()
    assert outcome.presentation().charts


def test_the_tables_agree_with_the_result(outcome):
    check_consistent(outcome)
    result, pipes = outcome.result, outcome.tables()["pipes"]
    assert [year.year for year in result.years] == [2020, 2021, 2022, 2023, 2024]
    assert result.interval_90.low < result.expected_breaks < result.interval_90.high
    assert (pipes["expected_breaks"] / pipes["length_m"]).round_sig_figs(8).is_sorted(descending=True)


def test_the_factors_explain_the_whole_ranking(outcome):
    pipes = outcome.tables()["pipes"]
    constant = pipes["breaks_per_km_year"].to_numpy() / pipes.select("^factor_.*$").to_numpy().prod(1)
    assert constant == pytest.approx(constant[0])
    worst = pipes.sort("factor_own_breaks").row(-1, named=True)
    assert f"{worst['past_breaks']} breaks, the last in {worst['last_break'].year} (x" in worst["why"]
    assert pipes["why"].str.contains("soil clay").any()


def test_chances_of_a_break_are_calibrated(town, outcome):
    broke = town.network.pipes["pipe_id"].filter(town.later_breaks > 0)
    expected = outcome.tables()["pipes"]["probability_of_break"].sum()
    per_break = expected / outcome.result.expected_breaks
    assert per_break == pytest.approx(len(broke) / town.later_breaks.sum(), abs=0.06)


def test_forty_breaks_give_a_sensible_forecast():
    utility = simulate(Kind(pipes=280, log_years=10, rate=2), seed=5)
    network = replace(utility.network, breaks=utility.network.breaks.sample(40, seed=1).sort("date"))
    outcome = outcome_of(network)
    check_consistent(outcome)
    assert 12 < outcome.result.expected_breaks < 36
    assert any("few breaks (40)" in warning for warning in outcome.result.warnings)


def test_rare_materials_are_pooled(town):
    row = pl.int_range(pl.len())
    material = (
        pl.when(row < 4).then(pl.lit("lead")).when(row < 8).then(pl.lit("copper")).otherwise("material")
    )
    network = replace(town.network, pipes=town.network.pipes.with_columns(material=material))
    assert {row.material for row in outcome_of(network).result.materials if row.pooled} == {"lead", "copper"}


def test_a_log_of_part_years_is_counted_by_the_day():
    utility = simulate(Kind(pipes=1000, rate=20, weather=0, log_years=4), seed=6)
    result = outcome_of(with_records(utility.network, date(2016, 9, 10), date(2019, 2, 27)), years=1).result
    assert result.start == date(2019, 2, 28)
    assert result.expected_breaks == pytest.approx(utility.network.breaks.height / 4, rel=0.1)
    assert any("covers only 2.5 years" in warning for warning in result.warnings)


def test_a_gap_in_the_log_is_reported(town):
    network = replace(town.network, breaks=town.network.breaks.filter(pl.col("date").dt.year() != 2019))
    assert any("2019-01-01" in warning for warning in outcome_of(network).result.warnings)


def odd_network(seed):
    rng = np.random.default_rng(seed)
    count, end = rng.choice([1, 2, 7, 60]), date(2020, 2, 28) + timedelta(int(rng.choice([0, 1, 307])))
    start = end - timedelta(int(rng.choice([0, 1, 100, 400, 800, 4000, 40_000])))

    def some(*values):
        return rng.choice(rng.choice(values, rng.integers(1, 4)), count)

    ages = some(0, 1, 300, 9000, 30_000, 200_000, -500)
    ages[0] = abs(ages[0])
    installed = np.datetime64(end) - ages
    pipes = pl.DataFrame(
        {
            "pipe_id": np.arange(count).astype(str),
            "installed": installed,
            "material": some("pvc", "unknown", "{}", "cast_iron"),
            "diameter_mm": some(1e-9, 100, 150, 1e9),
            "length_m": some(1e-300, 0.001, 50, 300, 1e12),
            "installed_estimated": some(True, False),
        }
    ).with_columns(
        retired=pl.when(pl.Series(some(False, False, True)) & (pl.col("pipe_id") != "0")).then(
            pl.max_horizontal("installed", pl.lit(end + timedelta(int(rng.choice([-200, 0, 400])))))
        )
    )
    days = np.datetime64(end) - rng.integers(0, (end - start).days + 1, rng.choice([1, 5, 400]))
    log = pl.DataFrame({"pipe_id": rng.integers(0, count, len(days)).astype(str), "date": days})
    in_life = pl.col("date").is_between("installed", pl.col("retired").fill_null(end))
    log = log.join(pipes, on="pipe_id").filter(in_life).select("pipe_id", "date")
    log = pl.concat([log, pl.DataFrame({"pipe_id": "0", "date": end})]).unique()
    column = pl.Series("odd", rng.choice(["1e999", "nan", "", "2,5", "x", *map(str, range(40))], count))
    if seed % 3 == 1:
        treated = [np.datetime64(end) - some(-400, 0, 50, 700, 10**6, 10**6) for _ in range(2)]
        pipes = pipes.with_columns(lined=treated[0], protected=treated[1])
        pipes = pipes.with_columns(
            pl.when(pl.col(name) >= pl.col("installed")).then(name) for name in ("lined", "protected")
        )
    if seed % 4 == 2:
        pipes = pipes.with_columns(installed=None, installed_estimated=False)
    return replace(network_of(pipes, log, start, end), pipe_columns=column.to_frame())


@pytest.mark.parametrize("seed", range(18))
def test_odd_networks_give_finite_answers(seed):
    years, columns = (1, 5, 30)[seed % 3], ["odd"] * (seed % 2)
    check_consistent(outcome_of(odd_network(seed), years=years, extra_columns=columns))


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"extra_columns": ["soil", "depth"]}, "/extra_columns/1", '"depth".*"soil", "street"'),
        ({"new_material": "gold"}, "/new_material", "'gold'.*pvc"),
        ({"ageing": {"gold/tin": 2}}, "/ageing/gold~1tin", "'gold/tin'.*pvc"),
        ({"ageing": {"pvc": 2, "PVC": 3}}, "/ageing/PVC", "given twice"),
        ({"backtest_years": 20}, "/backtest_years", "20 years"),
    ],
)
def test_settings_that_do_not_suit_the_network_are_refused(town, fields, pointer, words):
    with pytest.raises(InputError, match=words) as refusal:
        ANALYSIS.estimate_seconds(request_of(**fields), Context(0, town.network))
    assert refusal.value.faults[0].pointer == pointer


def test_networks_with_nothing_to_forecast_are_refused(town):
    network = town.network
    for changes, words in [
        ({"breaks": network.breaks.clear()}, "no usable breaks"),
        ({"pipes": network.pipes.clear()}, "break log with no pipes. Run `break-totals`"),
        ({"pipes": network.pipes.clear(), "breaks": network.breaks.clear()}, "has no pipes"),
        ({"pipes": network.pipes.with_columns(retired=date(2019, 12, 31))}, "Every pipe was retired"),
    ]:
        with pytest.raises(InputError, match=words):
            ANALYSIS.estimate_seconds(request_of(), Context(0, replace(network, **changes)))


@needs_shared
def test_kitchener_is_scored_as_its_yardstick_is():
    result = outcome_of(kitchener(), extra_columns=["CONDITION_SCORE"]).result
    backtest = result.backtest
    assert (backtest.pipes, backtest.observed_breaks) == (13_495, 359)
    assert backtest.baselines.oldest_first.area == pytest.approx(0.795, abs=5e-4)
    assert backtest.baselines.past_breaks.area == pytest.approx(0.718, abs=5e-4)
    assert backtest.area > 0.833, "the yardstick's NHPP with a gamma frailty"
    assert backtest.interval_90.low < 359 < backtest.interval_90.high
    assert any("'CONDITION_SCORE' was left out: it marks" in warning for warning in result.warnings)
