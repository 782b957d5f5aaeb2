"""Romaniuk's V-shaped hazard for each material, estimated from a network's break log."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from app.analyses.base import EXAMPLE_NETWORK_ID, Analysis, Context, Outcome
from app.analyses.mains.costs import price_pipes
from app.analyses.mains.hazard_fit import report
from app.analyses.mains.hazard_fit.request import HazardFitInput
from app.analyses.mains.hazard_fit.result import (
    HazardFitCheck,
    HazardFitEstimate,
    HazardFitMaterial,
    HazardFitMeasure,
    HazardFitParameters,
    HazardFitResult,
)
from app.analyses.mains.history import Timeline, code_text, has_ages, in_service, read_history, read_timeline
from app.analyses.pipe_cost.request import LARGEST_COST, PipeGroup, PipeHazard, PipeService
from app.errors import InputError
from app.intake.network import Network
from app.methods.mains.forecast.history import History
from app.methods.mains.hazard_fit.check import MEASURES, Check, check_fit
from app.methods.mains.hazard_fit.estimate import fit_hazard, profile_interval
from app.methods.mains.hazard_fit.model import Log


def run(request: HazardFitInput, context: Context) -> Outcome[HazardFitResult]:
    network = context.network
    timeline = _checked_timeline(network)
    everything = _as_log(read_history(network, timeline))
    codes, names = code_text(network.pipes["material"])
    watched = everything.watched_years > 0
    breaks = np.bincount(codes, everything.counts)
    order = [code for code in np.argsort(-breaks, kind="stable") if watched[codes == code].any()]
    done = np.concatenate([[0], np.cumsum(np.minimum(breaks[order], request.most_breaks))])
    materials = []
    for position, code in enumerate(order):
        tick = partial(context.progress, done[position] / max(done[-1], 1))
        log, rng = (
            everything.subset(watched & (codes == code)),
            np.random.default_rng(context.stream(position)),
        )
        materials.append(_fit_material(request, names[code], log, rng, tick))
    serving = network.pipes.filter(in_service(timeline))
    groups, assumed = _groups(request, serving, materials)
    in_use = set(serving["material"])
    retired = [material for material in materials if material.parameters and material.material not in in_use]
    result = HazardFitResult(
        recommendation=report.recommend(materials, retired, request.fewest_breaks),
        warnings=report.warnings(materials, retired, request.fewest_breaks),
        confidence=request.confidence,
        materials=materials,
        groups=groups,
        assumed=assumed,
    )
    context.progress(1.0)
    return Outcome(result, partial(report.tables, result), partial(report.present, result))


def _checked_timeline(network: Network) -> Timeline:
    timeline = read_timeline(network)
    if not has_ages(network):
        raise InputError(
            "The register has no dates laid, and this hazard is a function of a pipe's age. Upload the "
            "register with its dates, or run `break-forecast`, which works without age.",
            "/network_id",
        )
    return timeline


def _as_log(history: History) -> Log:
    """Lengths are still in metres."""
    times = history.break_time - history.entry[history.break_pipe]
    entry_ages = np.maximum(history.entry - history.laid, 0)
    return Log(entry_ages, history.exit - history.entry, history.length_m, history.break_pipe, times)


def _fit_material(
    request: HazardFitInput, name: str, log: Log, rng: np.random.Generator, tick: Callable[[], None]
) -> HazardFitMaterial:
    lengths_m, breaks = log.relative_lengths, len(log.break_pipes)
    summary = HazardFitMaterial(
        material=name,
        status="too_few_breaks",
        pipes=len(lengths_m),
        mean_length_m=lengths_m.mean(),
        breaks=breaks,
        repeat_breaks=breaks - int(np.count_nonzero(log.counts)),
        breaks_per_km_year=1000 * breaks / (lengths_m @ log.watched_years),
        pipes_fitted=0,
    )
    if breaks < request.fewest_breaks:
        return summary
    log = replace(log, relative_lengths=lengths_m / lengths_m.mean())
    sample = log.subset(rng.random(len(lengths_m)) < request.most_breaks / breaks)
    log = sample if len(sample.break_pipes) >= request.most_breaks / 2 else log
    fit, estimates = fit_hazard(log, tick), {}
    for index, (parameter, value) in enumerate(fit.parameters._asdict().items()):
        low, high = profile_interval(fit, index, request.confidence)
        estimates[parameter] = HazardFitEstimate(estimate=value, low=low, high=high)
    return summary.model_copy(
        update={
            "status": "wear_out" if estimates["wear_out_slope"].low else "no_wear_out",
            "pipes_fitted": len(log.entry_ages),
            "approximate": fit.surface.likelihood.coarse,
            "parameters": HazardFitParameters(**estimates),
            "log_likelihood": fit.best.log_likelihood,
            "check": _describe(check_fit(log, fit.parameters, rng, tick)),
        }
    )


def _describe(check: Check) -> HazardFitCheck:
    rows = zip(MEASURES, check.observed, check.expected, check.low, check.high, strict=True)
    measures = [
        HazardFitMeasure(measure=name, observed=int(observed), expected=expected, low=low, high=high)
        for name, observed, expected, low, high in rows
    ]
    return HazardFitCheck(p_value=check.p_value, worst_measure=MEASURES[check.worst], measures=measures)


def _groups(
    request: HazardFitInput, serving: pl.DataFrame, materials: list[HazardFitMaterial]
) -> tuple[list[PipeGroup], list[str]]:
    prices = price_pipes(request.costs, serving["diameter_mm"].to_numpy(), np.ones(serving.height, bool))
    groups = []
    for material in materials:
        if material.parameters is None or not (own := (serving["material"] == material.material)).any():
            continue
        pipes = own.to_numpy()
        renewal = prices.per_project[pipes].mean() + prices.per_metre[pipes].mean() * material.mean_length_m
        hazard = {name: getattr(material.parameters, name).estimate for name in PipeHazard.model_fields}
        groups.append(
            PipeGroup(
                name=material.material[:200],
                count=int(pipes.sum()),
                hazard=PipeHazard(**hazard),
                repair=PipeService(fixed_cost=prices.per_break[pipes].mean()),
                replacement=PipeService(fixed_cost=min(renewal, LARGEST_COST)),
            )
        )
    return groups, prices.assumed if groups else []


def estimate_seconds(request: HazardFitInput, context: Context) -> float:
    network = context.network
    serving = network.pipes.select(in_service(_checked_timeline(network))).to_series().to_numpy()
    price_pipes(request.costs, network.pipes["diameter_mm"].to_numpy(), serving)
    breaks = network.breaks.join(network.pipes, on="pipe_id").group_by("material").len()["len"]
    fitted = breaks.filter(breaks >= request.fewest_breaks).clip(upper_bound=request.most_breaks)
    sorting = (4e-5 + 2e-8 * network.pipes["material"].n_unique()) * network.pipes.height
    return sorting + 60.0 * len(fitted) + 0.01 * float(fitted.sum())


def warm_up() -> None:
    log = Log(np.full(2, 30.0), np.full(2, 10.0), np.ones(2), np.zeros(2, np.int64), np.array([2.0, 5.0]))
    check_fit(log, fit_hazard(log).parameters, np.random.default_rng(0))


ANALYSIS = Analysis(
    kind="hazard-fit",
    title="Hazard fit",
    description="The V-shaped hazard of each material, estimated from the break log with intervals and a "
    "check of fit, as groups ready for pipe-optimisation.",
    input_model=HazardFitInput,
    result_model=HazardFitResult,
    example={
        "network_id": EXAMPLE_NETWORK_ID,
        "costs": {"per_break": 20_000, "per_metre": 600, "per_project": 10_000},
        "seed": 1,
    },
    run=run,
    estimate_seconds=estimate_seconds,
    warm_up=warm_up,
)
