"""How often should this valve be inspected, and when replaced?"""

import math

import polars as pl
from pydantic import Field

from app.analyses.base import Analysis, Context, Outcome, Result
from app.analyses.presentation import Chart, Listing, Presentation, Series
from app.analyses.valves.policy import (
    COST_AXIS,
    ValvePolicy,
    in_words,
    interval_chart,
    interval_series,
    model_assumptions,
    optimum_warnings,
    policy_headlines,
    policy_table,
    search_seconds,
    warm_up,
)
from app.analyses.valves.request import EXAMPLE_VALVE, ValveModel
from app.methods.valves.cycle import FOREVER
from app.methods.valves.descent import Caps
from app.methods.valves.frontier import cost_by_inspections, trade_off
from app.methods.valves.model import Policy, Valve
from app.methods.valves.search import Search
from app.methods.valves.survey import INDIFFERENCE, Survey
from app.schema import Input
from app.wording import capitalised, figure

_CLOSE = 0.01


class ValveOptimiseInput(Input):
    valve: ValveModel
    """The valve, its maintenance and the demands on it."""
    max_loss_rate: float | None = Field(None, ge=1e-9, le=1e30)
    """A cap on water not supplied, in m³ a year."""
    max_unavailability: float | None = Field(None, ge=1e-9, le=1)
    """A cap on the share of time in which a demand would go unmet."""

    def caps(self) -> Caps:
        # No valve is unavailable for more than all of the time, whatever rounding says.
        unavailability = self.max_unavailability or 1
        return Caps(self.max_loss_rate or math.inf, unavailability if unavailability < 1 else math.inf)


class ValveOptimiseResult(Result):
    """The first four fields keep within the caps, and hold `null` or leave out what cannot."""

    best: ValvePolicy | None
    """The cheapest policy of all."""
    age_replacement: ValvePolicy | None
    """The cheapest with no inspection before the replacement."""
    pure_inspection: ValvePolicy | None
    """The cheapest with no planned replacement."""
    cost_by_inspections: list[ValvePolicy]
    """The cheapest for each number of inspections up to 30, and for some larger ones where they matter."""
    caps_met: bool
    """False when no policy keeps within the caps."""
    closest: ValvePolicy | None
    """When the caps cannot be met, the policy that passes them by the smallest share."""
    uncapped: ValvePolicy
    """The cheapest policy, caps aside."""
    trade_off: list[ValvePolicy]
    """From the cheapest policy onwards, the least cost of each lower loss rate, caps aside."""


def run(request: ValveOptimiseInput, context: Context) -> Outcome[ValveOptimiseResult]:
    valve, caps = request.valve.to_model(), request.caps()
    done = 0.0
    free = Search(Survey(valve, lambda: context.progress(done)))
    search = free if caps == free.caps else Search(free.survey, caps)
    best, uncapped = search.best(), free.best()
    age, pure = search.best_with(1), search.best_with(FOREVER)
    done = 0.3
    curve = [policy for policy in cost_by_inspections(search) if caps.allow(policy)]
    done = 0.5
    front = trade_off(free, best)

    def within_caps(policy: Policy) -> ValvePolicy | None:
        return ValvePolicy.of(policy) if caps.allow(policy) else None

    result = ValveOptimiseResult(
        recommendation=_recommend(best, caps),
        warnings=_warnings(valve, caps, best, uncapped, [age, pure]),
        best=within_caps(best),
        age_replacement=within_caps(age),
        pure_inspection=within_caps(pure),
        cost_by_inspections=[ValvePolicy.of(policy) for policy in curve],
        caps_met=caps.allow(best),
        closest=None if caps.allow(best) else ValvePolicy.of(best),
        uncapped=ValvePolicy.of(uncapped),
        trade_off=[ValvePolicy.of(policy) for policy in front],
    )
    return Outcome(result, lambda: _tables(result), lambda: _present(valve, result, best, [age, pure]))


def _recommend(best: Policy, caps: Caps) -> str:
    rates, cost = best.rates, f"{figure(best.rates.cost)} a year"
    if not caps.allow(best):
        return (
            f"No policy keeps within the caps, so relax them or improve the maintenance: the closest is to "
            f"{in_words(best)}, which loses {figure(rates.loss)} m³ a year with an unavailability of "
            f"{figure(rates.unavailability)}."
        )
    if best.interval == math.inf:
        return (
            "There is no finite optimum: no inspection or replacement pays for itself, so run the valve to "
            f"failure and bear {cost} in unmet demands."
        )
    if best.interval == 0:
        return f"There is no finite optimum: {in_words(best)}, and the cost falls towards {cost}."
    return f"{capitalised(in_words(best))}, which costs {cost}."


def _warnings(valve: Valve, caps: Caps, best: Policy, uncapped: Policy, simpler: list[Policy]) -> list[str]:
    if not caps.allow(best):
        return [f"The closest policy still comes to {figure(caps.use(best.rates))} times a cap."]
    warnings, cost = optimum_warnings(valve, best), best.rates.cost
    if cost > uncapped.rates.cost * (1 + INDIFFERENCE):
        warnings.append(
            f"The caps add {figure(cost - uncapped.rates.cost)} a year: without them, {in_words(uncapped)}."
        )
    for policy in simpler:
        rival = policy.is_finite and policy.inspections != best.inspections and caps.allow(policy)
        if rival and 0 < policy.rates.cost <= cost * (1 + _CLOSE):
            warnings.append(
                f"It costs only {max(policy.rates.cost / cost - 1, 0):.2%} more to {in_words(policy)}, "
                "so a small error in the inputs could change which is best."
            )
    return warnings


def _tables(result: ValveOptimiseResult) -> dict[str, pl.DataFrame]:
    named = {
        "Best": result.best,
        "Closest to the caps": result.closest,
        "Age replacement": result.age_replacement,
        "Pure inspection": result.pure_inspection,
        "Best without the caps": None if result.uncapped == result.best else result.uncapped,
    }
    found = {name: policy for name, policy in named.items() if policy}
    return {
        "policies": policy_table(found.values()).insert_column(0, pl.Series("policy", list(found))),
        "cost_by_inspections": policy_table(result.cost_by_inspections),
        "trade_off": policy_table(result.trade_off),
    }


def _present(valve: Valve, result: ValveOptimiseResult, best: Policy, simpler: list[Policy]) -> Presentation:
    shown = ["inspections", "interval_years", "cost_rate", "loss_rate", "unavailability"]
    charts = [_interval_chart(valve, best, simpler), _inspections_chart(result), _trade_off_chart(result)]
    return Presentation(
        headlines=policy_headlines(ValvePolicy.of(best)),
        charts=[chart for chart in charts if len(chart.series[0].x) > 1],
        listings=[
            Listing(title="Policies compared", table="policies", columns=["policy", *shown]),
            Listing(title="The price of losing less water", table="trade_off", columns=shown),
        ],
        assumptions=model_assumptions([valve]),
    )


def _interval_chart(valve: Valve, best: Policy, simpler: list[Policy]) -> Chart:
    families = {policy.inspections: policy for policy in [*simpler, best]}
    names = {1: "Age replacement", FOREVER: "Pure inspection"}
    dearest = 2 * max(policy.rates.cost for policy in families.values() if policy is best or policy.interval)
    series = [
        interval_series(names.get(count, f"Replace at inspection {count:,}"), valve, policy, dearest)
        for count, policy in families.items()
    ]
    if best.is_finite:
        series.append(Series(label="Chosen", x=[best.interval], y=[best.rates.cost], style="points"))
    return interval_chart(series)


def _inspections_chart(result: ValveOptimiseResult) -> Chart:
    counts = [float(policy.inspections or 0) for policy in result.cost_by_inspections]
    series = [
        Series(label="At its best interval", x=counts, y=[p.cost_rate for p in result.cost_by_inspections])
    ]
    if counts and result.pure_inspection:
        level = result.pure_inspection.cost_rate
        series.append(
            Series(label="Pure inspection", x=[counts[0], counts[-1]], y=[level] * 2, style="dashed")
        )
    return Chart(
        title="Cost against the number of inspections",
        x_label="Inspections until planned replacement",
        y_label=COST_AXIS,
        series=series,
        log_x=max(counts, default=0) > 100,
    )


def _trade_off_chart(result: ValveOptimiseResult) -> Chart:
    losses = [policy.loss_rate for policy in result.trade_off]
    costs: list[float | None] = [policy.cost_rate for policy in result.trade_off]
    return Chart(
        title="Cost against water not supplied",
        x_label="Water not supplied (m³ a year)",
        y_label=COST_AXIS,
        series=[Series(label="Cheapest policy for that loss", x=losses, y=costs, style="points")],
    )


def estimate_seconds(request: ValveOptimiseInput, context: Context) -> float:
    return 0.2 + 4 * search_seconds(request.valve.to_model(), capped=request.caps() != Caps())


ANALYSIS = Analysis(
    kind="valve-optimise",
    title="Best valve policy",
    description=(
        "The cheapest interval and number of inspections, beside the best age replacement and pure "
        "inspection, optionally under a cap on loss or unavailability, and cost against loss."
    ),
    input_model=ValveOptimiseInput,
    result_model=ValveOptimiseResult,
    example={"valve": EXAMPLE_VALVE},
    run=run,
    route="/v1/valves/optimise",
    estimate_seconds=estimate_seconds,
    warm_up=warm_up,
)
