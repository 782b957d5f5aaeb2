"""The exact best replacement age, against the paper's search at NumPy's measured rate of simulation."""

from dataclasses import replace

import numpy as np

from app.analyses.direct import run_directly
from app.analyses.pipe_cost.best_age import run as pipe_optimise
from app.analyses.pipe_cost.request import published_example
from app.methods.pipe_cost.exact import forget_tables
from app.methods.pipe_cost.optimum import best_age
from benchmarks.harness import Row, best_time, require_agreement
from benchmarks.simulation_baselines import PUBLISHED, numpy_seconds_per_event, simulate_with_numpy

# Fifty steps of two probes, each of 100,000 histories with about 2,200 services.
PAPER_EVENTS = 22e9
PAPER_AGE_YEARS = 3.58


def measure() -> list[Row]:
    group = PUBLISHED.groups[0]
    request = pipe_optimise.ANALYSIS.input_model.model_validate(published_example(5))

    def search():
        forget_tables()
        return best_age(group, PUBLISHED.horizon_years, PUBLISHED.discount)

    def whole_answer():
        forget_tables()
        return run_directly(pipe_optimise.ANALYSIS, request)

    pipe_optimise.ANALYSIS.warm_up()
    seconds, optimum = best_time(search, repeats=7)
    whole_seconds, _ = best_time(whole_answer, repeats=7)

    age = optimum.replacement_age_years
    require_agreement("The best age", age, PAPER_AGE_YEARS, within=0.01)
    at_best = replace(PUBLISHED, groups=(replace(group, replacement_age_years=age),))
    simulated = simulate_with_numpy(at_best, 4000, seed=1).present_values
    error = np.std(simulated) / np.sqrt(len(simulated))
    require_agreement("The least cost", optimum.expectation.present_value, np.mean(simulated), 4 * error)

    per_event = numpy_seconds_per_event()
    paper_seconds = PAPER_EVENTS * per_event
    detail = (
        f"{1e3 * seconds:.0f} ms for the whole curve and its minimum ({1e3 * whole_seconds:.0f} ms with the "
        f"saving and the long-run optima), against {paper_seconds:,.0f} s at {1e9 * per_event:.0f} ns each"
    )
    against = "the paper's search (22 billion events) at NumPy's measured rate"
    return [Row("Best replacement age, exact", against, paper_seconds / seconds, detail, at_least=10_000)]
