"""The break forecast against gradient-boosted trees on pipe-years, each with its back-test."""

import lightgbm
import numpy as np

from app.analyses.mains.history import code_text, read_history, read_timeline
from app.intake.network import Network
from app.intake.options import NetworkOptions
from app.intake.upload import Upload, read_network
from app.methods.mains.forecast.backtest import scored_pipes
from app.methods.mains.forecast.history import Floats, History
from app.methods.mains.forecast.scoring import capture_curve
from benchmarks.harness import Row, best_time, require_agreement
from benchmarks.service import CORES, running_service
from benchmarks.towns import FORECAST, PIPES, town_files, upload

YEARS = FORECAST["years"]
# Its defaults, but for larger leaves: most pipe-years have no break, and small leaves fit noise.
SETTINGS = {"objective": "poisson", "min_data_in_leaf": 200, "num_threads": CORES, "verbose": -1, "seed": 1}


def _features(history: History, attributes: Floats, year: float) -> Floats:
    """What was known of each pipe at the start of that year. Material comes first and age last."""
    past, lately = (history.counts_between(since, year) for since in (history.start, year - 5))
    last, known = np.full(len(past), np.nan), history.break_time < year
    last[history.break_pipe[known]] = history.break_time[known]
    watched = np.maximum(year - history.entry, 1)
    record = past, lately, year - last, past / watched / history.length_m
    return np.column_stack([attributes, *record, year - history.laid]).astype(np.float32)


def boosted_forecast(history: History, attributes: Floats) -> Floats:
    """Each pipe's breaks in the years after `history`, from one fit."""
    features, counts, exposures = [], [], []
    for year in history.year_edges[:-1]:
        exposure = history.length_m * (np.minimum(history.exit, year + 1) - np.maximum(history.entry, year))
        watched = exposure > 0
        features.append(_features(history, attributes, year)[watched])
        counts.append(history.counts_between(year, year + 1)[watched])
        exposures.append(exposure[watched])
    count, exposure = np.concatenate(counts), np.concatenate(exposures)
    rate = count.sum() / exposure.sum()
    rows = lightgbm.Dataset(
        np.vstack(features), count, init_score=np.log(rate * exposure), categorical_feature=[0]
    )
    trees, midway = lightgbm.train(SETTINGS, rows), _features(history, attributes, history.end)
    midway[:, -1] += YEARS // 2
    return YEARS * rate * history.length_m * np.asarray(trees.predict(midway, num_threads=CORES))


def _peer(network: Network) -> tuple[float, float, int]:
    """The forecast's total, and the back-test's area and breaks."""
    history, pipes = read_history(network, read_timeline(network)), network.pipes
    material = code_text(pipes["material"])[0]
    attributes = np.column_stack([material, pipes["diameter_mm"], history.length_m, history.laid])
    cut = history.end - YEARS
    scored = scored_pipes(history, ~pipes["installed_estimated"].to_numpy(), cut)
    priority = boosted_forecast(history.until(cut), attributes) / history.length_m
    later = history.counts_between(cut, history.end)[scored]
    area = capture_curve(priority[scored], history.length_m[scored], later).area
    total = boosted_forecast(history, attributes) @ history.in_service_at(history.end)
    return float(total), area, int(later.sum())


def measure() -> list[Row]:
    files = town_files(PIPES, "pipes", "breaks")
    with running_service() as client:
        networks = [upload(client, files)["id"] for _ in range(2)]
        ours, result = best_time(
            lambda: client.run("break-forecast", {"network_id": networks.pop(), **FORECAST}), len(networks)
        )
    pipes, breaks = (Upload(f"{part}.csv", content) for part, content in files.items())
    network = read_network(pipes, breaks, None, NetworkOptions())
    theirs, (total, area, observed) = best_time(lambda: _peer(network), 1)
    require_agreement("Breaks in the back-test", result["backtest"]["observed_breaks"], observed, 0)
    require_agreement("Expected breaks", result["expected_breaks"], total, 0.25 * total)
    return [
        Row(
            f"`break-forecast` with its back-test, {PIPES:,} pipes",
            "LightGBM on two threads: one Poisson fit on pipe-years, and one for a back-test",
            theirs / ours,
            f"{ours:.2f} s against {theirs:.2f} s; areas {result['backtest']['area']:.3f} and {area:.3f}",
        )
    ]
