"""The power-law NHPP with covariates and a gamma frailty, against SurPyval, on left-truncated pipes."""

import numpy as np
from surpyval.recurrent import CrowAMSAA, ProportionalIntensityNHPP

from app.methods.mains.forecast.history import Floats, History
from app.methods.mains.forecast.likelihood import Likelihood, Problem
from app.methods.mains.forecast.newton import Prior, fit_nhpp
from benchmarks.harness import Row, best_time, require_agreement

PIPES = 10_000
START, END = 2000.0, 2020.0


def synthetic_log(rng: np.random.Generator) -> tuple[History, Floats]:
    """Covariates: log length, log diameter and two materials against a third."""
    laid, length = rng.uniform(1920, 1999, PIPES), rng.lognormal(4.3, 0.7, PIPES)
    diameter, material = rng.choice([100, 150, 200, 300], PIPES), rng.integers(0, 3, PIPES)
    covariates = np.column_stack([np.log(length / 100), np.log(diameter / 150), material == 1, material == 2])
    shape = 1.8
    entry, leave = (START - laid) ** shape, (END - laid) ** shape
    rate = 6e-4 * np.exp(covariates @ [0.9, -0.8, -0.5, -1.2]) * rng.gamma(1.2, 1 / 1.2, PIPES)
    pipe = np.repeat(np.arange(PIPES), rng.poisson(rate * (leave - entry)))
    time = laid[pipe] + rng.uniform(entry[pipe], leave[pipe]) ** (1 / shape)
    order = np.lexsort((time, pipe))
    return History(START, END, laid, np.full(PIPES, np.inf), length, pipe, time[order]), covariates


def ours(history: History, covariates: Floats) -> float:
    """The forecast's own fitter with no prior, from a cold start, standard errors included."""
    values = np.column_stack([np.ones(PIPES), covariates])
    count = values.shape[1]
    problem = Problem(
        history,
        born=history.laid,
        offset=np.full(PIPES, np.log(len(history.break_time) / PIPES / history.years)),
        columns=np.tile(np.arange(count, dtype=np.int32), (PIPES, 1)),
        values=values,
        coefficients=count,
        shape_class=np.zeros(PIPES, np.int64),
        classes=1,
        era_edges=np.array([START, END]),
    )
    start, free = np.zeros(problem.size), np.ones(problem.size, bool)
    start[problem.shapes], free[problem.eras] = 1.0, False
    fit = fit_nhpp(
        Likelihood(problem), Prior(start, np.zeros((problem.size, problem.size)), free), start, np.ones(PIPES)
    )
    fit.covariance()
    return fit.at_optimum.log_likelihood


def measure() -> list[Row]:
    history, covariates = synthetic_log(np.random.default_rng(1))
    # SurPyval takes one row for each break, and a censored one that closes each pipe's window.
    pipe = np.concatenate([history.break_pipe, np.arange(PIPES)])
    age = np.concatenate([history.break_time, np.full(PIPES, END)]) - history.laid[pipe]
    closing = (np.arange(len(pipe)) >= len(history.break_pipe)).astype(int)
    rows = {"x": age, "Z": covariates[pipe], "i": pipe, "c": closing, "tl": START - history.laid[pipe]}

    ours(history, covariates)
    our_seconds, our_likelihood = best_time(lambda: ours(history, covariates), repeats=5)
    their_seconds, model = best_time(
        lambda: ProportionalIntensityNHPP.fit(**rows, baseline=CrowAMSAA, frailty="gamma")
    )
    require_agreement("Maximum log-likelihood", our_likelihood, float(model.log_likelihood), within=1e-3)
    return [
        Row(
            work=f"NHPP with covariates and frailty, {PIPES:,} left-truncated pipes",
            against="SurPyval's `ProportionalIntensityNHPP` with gamma frailty",
            ratio=their_seconds / our_seconds,
            detail=f"{our_seconds * 1000:.1f} ms against {their_seconds * 1000:,.0f} ms; "
            f"{len(history.break_time):,} breaks; both reach a log-likelihood of {our_likelihood:.3f}",
            at_least=10,
        )
    ]
