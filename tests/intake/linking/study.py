"""The figures of docs/linking.md: `python -m tests.intake.linking.study accuracy` or `speed [PIPES]`."""

import sys
import time

import numpy as np
import polars as pl

from app.analyses.direct import run_directly
from app.analyses.registry import ANALYSES
from app.intake.columns.header_row import read_table
from app.intake.linking.mains import Mains
from app.intake.linking.rows import link_rows, weigh_ids
from app.intake.options import NetworkOptions
from app.intake.registers.log import read_log
from app.intake.source import IntakeLimits, Source
from app.intake.synthetic import synthetic_town
from tests.intake.files import load, upload
from tests.intake.linking.towns import load_frames, positions, share_right, town

DRAWS = 3
SPLIT_YEAR = 2020


def area(network, register, log):
    """Fitted to the linked breaks to 2020, and judged on the true breaks since, ranking by breaks a metre."""
    forecast = ANALYSES["break-forecast"]
    request = forecast.input_model(network_id="town", years=5, seed=1)
    ranked = run_directly(forecast, request, network).tables()["pipes"].select("pipe_id", "expected_breaks")
    later = log.filter(pl.col("date").dt.year() > SPLIT_YEAR).group_by("pipe_id").len()
    pipes = (
        register.filter(pl.col("installed") < f"{SPLIT_YEAR + 1}")
        .join(later, on="pipe_id", how="left")
        .with_columns(pl.col("pipe_id").cast(pl.String), pl.col("len").fill_null(0))
        .join(ranked, on="pipe_id")
        .sort(pl.col("expected_breaks") / pl.col("length_m"), descending=True)
    )
    length, breaks = (
        np.append(0, np.cumsum(pipes[name]) / pipes[name].sum()) for name in ("length_m", "len")
    )
    return np.trapezoid(breaks, length)


def accuracy():
    register, log, plane = town(2000, seed=1)
    early = {"records": {"from": "2000-01-01", "to": f"{SPLIT_YEAR}-12-31"}}
    with_ids = area(load_frames(register, log["pipe_id", "date"], **early), register, log)
    print(f"{log.height} breaks. With ids, area {with_ids:.3f}")
    print("error, the log gives: right, wrong, set aside, close calls, wrong ones flagged, area")
    for error_m in (0, 5, 20):
        for described in ([], ["material", "diameter_mm"]):
            found = []
            for seed in range(DRAWS if error_m else 1):
                given = log.select("date", *described, **positions(log, plane, error_m, seed))
                network = load_frames(register, given)
                truth = log.select(pl.col("pipe_id").cast(pl.String), "date")
                wrong = network.breaks.join(truth, on=["pipe_id", "date"], how="anti")
                found.append([
                    share_right(network, log),
                    wrong.height / log.height,
                    1 - network.breaks.height / log.height,
                    network.breaks["close_call"].mean(),
                    wrong["close_call"].mean() or 0,
                    area(load_frames(register, given, **early), register, log),
                ])  # fmt: skip
            print(f"{error_m:2} m, {described}:", np.mean(found, axis=0).round(3))


def speed(pipes=1_000_000):
    register = synthetic_town(pipes, seed=1)["pipes"].content
    rng = np.random.default_rng(1)
    lines = pl.read_csv(register, columns=["geometry", "material", "diameter_mm"]).sample(pipes // 2, seed=1)
    ends = (
        lines["geometry"]
        .str.extract_all(r"-?[0-9.]+")
        .list.to_array(6)
        .cast(pl.Array(pl.Float64, 6))
        .to_numpy()
    )
    points = (
        ends[:, :2]
        + rng.random((len(ends), 1)) * (ends[:, 2:4] - ends[:, :2])
        + rng.normal(0, 5e-5, (len(ends), 2))
    )
    days = np.datetime64("2000-01-01") + rng.integers(0, 9000, len(ends))
    text = lines.select(
        "material", "diameter_mm", date=days, lon=points[:, 0].round(6), lat=points[:, 1].round(6)
    ).write_csv()
    options, times = NetworkOptions(), [time.process_time()]
    network = load(register)
    log = read_log(
        read_table(upload(text), Source("breaks", options.breaks, IntakeLimits())), network, options
    )
    times.append(time.process_time())
    mains = Mains(network)
    link_rows(log, mains, weigh_ids(log, mains, [], options.breaks), options.breaks)
    reading, matching = np.diff([*times, time.process_time()])
    print(
        f"{pipes:,} pipes, {len(days):,} breaks: reading {reading:.1f} s, matching {matching:.1f} s of CPU, "
        f"ratio {matching / reading:.2f}"
    )


if __name__ == "__main__":
    {"accuracy": accuracy, "speed": speed}[sys.argv[1]](*map(int, sys.argv[2:]))
