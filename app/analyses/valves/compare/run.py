"""What does ignoring maintenance quality cost, and which improvements pay?"""

import math
from collections.abc import Callable
from dataclasses import replace

from app.analyses.base import Analysis, Context, Outcome
from app.analyses.valves.compare import report
from app.analyses.valves.compare.request import ValveCompareInput, ValveOption
from app.analyses.valves.compare.result import (
    ValveCompareResult,
    ValveIgnorance,
    ValveInvestment,
    ValvePrices,
)
from app.analyses.valves.policy import ValvePolicy, search_seconds, warm_up
from app.analyses.valves.request import EXAMPLE_VALVE
from app.methods.valves.investment import highest_inspection_cost, highest_replacement_factor, reduced_models
from app.methods.valves.model import Policy, Valve, evaluate
from app.methods.valves.search import search
from app.methods.valves.survey import INDIFFERENCE
from app.schema import finite_or_none

_SEARCHES_FOR_AN_OPTION = 9


def run(request: ValveCompareInput, context: Context) -> Outcome[ValveCompareResult]:
    valve = request.valve.to_model()
    names = [model.name for model in request.assumed_models]
    beliefs = [*reduced_models(valve).items(), *zip(names, request.changed("assumed_models"), strict=True)]
    ignorance: list[ValveIgnorance] = []
    options: list[ValveInvestment] = []
    optima: list[tuple[Valve, Policy]] = []

    def heartbeat() -> None:
        context.progress((len(ignorance) + len(options)) / (len(beliefs) + len(request.options)))

    base = search(valve, heartbeat=heartbeat).best()
    for name, believed in beliefs:
        chosen = base if believed == valve else search(believed, heartbeat=heartbeat).best()
        ignorance.append(_price_ignorance(name, valve, base, chosen))
    for option, improved in zip(request.options, request.changed("options"), strict=True):
        best = search(improved, heartbeat=heartbeat).best()
        options.append(_appraise(option, improved, best, base, heartbeat))
        optima.append((improved, best))
    paying = [option for option in options if option.pays]
    winner = max(paying, key=lambda option: option.saving_per_year, default=None)
    result = ValveCompareResult(
        recommendation=report.recommend(base, ignorance, options, winner),
        warnings=report.warnings(valve, base, options, optima),
        base=ValvePolicy.of(base),
        ignorance=ignorance,
        options=options,
        best_option=winner.name if winner else None,
    )
    return Outcome(result, lambda: report.tables(result), lambda: report.present(valve, result))


def _percent(part: float, whole: float) -> float | None:
    return finite_or_none(100 * part / whole if whole > 0 else math.inf if part else 0.0)


def _price_ignorance(name: str, valve: Valve, base: Policy, chosen: Policy) -> ValveIgnorance:
    actual = None
    if chosen is base:
        actual = base
    elif chosen.interval > 0:
        actual = evaluate(valve, chosen.inspections, chosen.interval)
    extra = max(actual.rates.cost - base.rates.cost, 0.0) if actual else None
    return ValveIgnorance(
        name=name,
        believed=ValvePolicy.of(chosen),
        actual=ValvePolicy.of(actual) if actual else None,
        extra_cost_per_year=extra,
        cost_of_ignorance_percent=None if extra is None else _percent(extra, base.rates.cost),
    )


def _appraise(
    option: ValveOption, improved: Valve, best: Policy, base: Policy, heartbeat: Callable[[], None]
) -> ValveInvestment:
    gross = base.rates.cost - best.rates.cost
    gross = gross if abs(gross) > INDIFFERENCE * base.rates.cost else 0.0
    saving, target = gross - option.cost_per_year, base.rates.cost - option.cost_per_year
    limits: dict[str, float | None] = {"inspection_cost": None, "replacement_cost_factor": None}
    if target > 0:
        limits["inspection_cost"] = highest_inspection_cost(improved, target, heartbeat)
        limits["replacement_cost_factor"] = highest_replacement_factor(improved, target, heartbeat)
    unlimited = [name for name, limit in limits.items() if limit == math.inf]
    return ValveInvestment(
        name=option.name,
        best=ValvePolicy.of(best),
        pays=saving > 0,
        saving_per_year=saving,
        saving_percent=_percent(saving, base.rates.cost),
        loss_rate_change=best.rates.loss - base.rates.loss,
        highest_price=ValvePrices(
            cost_per_year=gross if gross > 0 else None,
            **{name: None if name in unlimited else limit for name, limit in limits.items()},
            unlimited=unlimited,
        ),
    )


def estimate_seconds(request: ValveCompareInput, context: Context) -> float:
    valve = request.valve.to_model()
    once = [valve, *reduced_models(valve).values(), *request.changed("assumed_models")]
    options = request.changed("options")
    # Seeking a break-even price may also try inspections that cost almost nothing.
    once += [replace(option, inspection_cost=option.inspection_cost / 1000) for option in options]
    return sum(map(search_seconds, once)) + _SEARCHES_FOR_AN_OPTION * sum(map(search_seconds, options))


ANALYSIS = Analysis(
    kind="valve-compare",
    title="The value of better valve maintenance",
    description=(
        "The cost of choosing a policy in ignorance of maintenance quality, and named investments against a "
        "base case, each with the highest price at which it still pays."
    ),
    input_model=ValveCompareInput,
    result_model=ValveCompareResult,
    example={
        "valve": EXAMPLE_VALVE,
        "options": [
            {
                "name": "Flow meters",
                "changes": {"inspection": {"cost": 0.05, "false_positive": 0.01, "false_negative": 0.1}},
            },
            {"name": "Torque limiters", "changes": {"inspection": {"cost": 0.06, "defect_induction": 0.01}}},
        ],
    },
    run=run,
    route="/v1/valves/compare",
    estimate_seconds=estimate_seconds,
    warm_up=warm_up,
)
