"""What does this inspection policy cost, and how do the valve's lives end?"""

import polars as pl
from pydantic import Field

from app.analyses.base import Analysis, Context, Outcome, Result
from app.analyses.presentation import Chart, Listing, Presentation, Series
from app.analyses.valves.laws import ValveYears
from app.analyses.valves.policy import (
    ValvePolicy,
    in_words,
    interval_chart,
    interval_series,
    model_assumptions,
    policy_headlines,
    policy_warnings,
    warm_up,
)
from app.analyses.valves.request import EXAMPLE_VALVE, ValveModel
from app.methods.valves.cycle import FOREVER
from app.methods.valves.model import Policy, Valve, evaluate, scenario_probabilities
from app.schema import Input, Output
from app.wording import figure


class ValvePolicyInput(Input):
    inspections: int | None = Field(ge=1, le=100_000)
    """M: replace at this inspection at the latest. 1 is age replacement, and `null` pure inspection."""
    interval_years: ValveYears
    """T: the time from the end of one inspection to the start of the next."""


class ValveEvaluateInput(Input):
    valve: ValveModel
    """The valve, its maintenance and the demands on it."""
    policy: ValvePolicyInput
    """The policy to price."""


class ValveScenarios(Output):
    """The seven ways in which a valve's life ends, in the paper's order. Their probabilities sum to 1."""

    defect_found: float
    """An inspection finds a defect."""
    failed_after_missed_defect: float
    """It fails after one or more inspections missed its defect."""
    failed_between_inspections: float
    """A defect arises and the valve fails within one interval, other than the first."""
    failed_before_first_inspection: float
    """It fails within the first interval."""
    false_positive: float
    """An inspection condemns a good valve."""
    defective_at_planned_replacement: float
    """It reaches the last inspection with a defect."""
    good_at_planned_replacement: float
    """It reaches the last inspection good."""


class ValveCosts(Output):
    """The parts of a cost a year."""

    inspection: float
    replacement: float
    unmet_demand: float


class ValveEvaluateResult(Result):
    cost_rate: float
    """Cost a year, in the long run."""
    loss_rate: float
    """Water not supplied, in m³ a year."""
    unavailability: float
    """The share of time in which a demand would go unmet."""
    scenario_probabilities: ValveScenarios
    cost_rate_parts: ValveCosts
    inspections_per_year: float
    """Including the inspection at each replacement."""
    replacements_per_year: float
    """Planned and unplanned."""
    cycle_years: float
    """The mean time from one replacement to the next."""


def run(request: ValveEvaluateInput, context: Context) -> Outcome[ValveEvaluateResult]:
    valve = request.valve.to_model()
    policy = evaluate(valve, request.policy.inspections or FOREVER, request.policy.interval_years)
    chances = scenario_probabilities(valve, policy.inspections, policy.interval).tolist()
    scenarios = dict(zip(ValveScenarios.model_fields, chances, strict=True))
    shown = ValvePolicy.of(policy)
    result = ValveEvaluateResult(
        recommendation=_recommend(valve, policy),
        warnings=policy_warnings(valve, policy),
        **shown.model_dump(include=set(ValveEvaluateResult.model_fields)),
        scenario_probabilities=ValveScenarios(**scenarios),
        cost_rate_parts=ValveCosts(
            inspection=valve.inspection_cost * policy.rates.inspections,
            replacement=policy.rates.replacement_cost,
            unmet_demand=valve.unmet_cost_rate * shown.unavailability,
        ),
        cycle_years=1 / policy.rates.replacements,
    )
    return Outcome(
        result,
        lambda: {"scenarios": pl.DataFrame({"scenario": _labels(), "probability": chances})},
        lambda: _present(valve, policy, chances),
    )


def _recommend(valve: Valve, policy: Policy) -> str:
    shorter, longer = (
        evaluate(valve, policy.inspections, policy.interval * by).rates.cost for by in (0.9, 1.1)
    )
    advice = "no interval a tenth longer or shorter costs less"
    if min(shorter, longer) < policy.rates.cost * (1 - 1e-6):
        advice = f"{'shorten' if shorter < longer else 'lengthen'} the interval to pay less"
    return f"It costs {figure(policy.rates.cost)} a year to {in_words(policy)}; {advice}."


def _labels() -> list[str]:
    return [name.replace("_", " ").capitalize() for name in ValveScenarios.model_fields]


def _present(valve: Valve, policy: Policy, chances: list[float]) -> Presentation:
    cost = policy.rates.cost
    series = [
        interval_series("With the same number of inspections", valve, policy, 3 * cost),
        Series(label="This policy", x=[policy.interval], y=[cost], style="points"),
    ]
    return Presentation(
        headlines=policy_headlines(ValvePolicy.of(policy)),
        charts=[
            interval_chart(series),
            Chart(
                title="How a valve's life ends",
                x_label="Scenario",
                y_label="Probability",
                series=[Series(label="Probability", x=_labels(), y=[*chances], style="bars")],
            ),
        ],
        listings=[Listing(title="The seven scenarios", table="scenarios")],
        assumptions=model_assumptions([valve]),
    )


ANALYSIS = Analysis(
    kind="valve-evaluate",
    title="Cost of a valve policy",
    description=(
        "The long-run cost, water loss and unavailability of inspecting a valve at a fixed interval, "
        "and the probabilities of the seven ways in which its life can end."
    ),
    input_model=ValveEvaluateInput,
    result_model=ValveEvaluateResult,
    example={"valve": EXAMPLE_VALVE, "policy": {"inspections": 20, "interval_years": 0.16}},
    run=run,
    route="/v1/valves/evaluate",
    estimate_seconds=lambda request, context: 0.005 + 2.5e-5 * (request.policy.inspections or 0),
    warm_up=warm_up,
)
