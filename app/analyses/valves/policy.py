"""A valve policy as users see it: its fields, its description in words and its warnings."""

import math
from collections.abc import Iterable
from typing import Literal, Self

import polars as pl

from app.analyses.presentation import Chart, Headline, Series
from app.analyses.valves.request import DAYS_A_YEAR, EXAMPLE_VALVE, read_valve
from app.methods.valves.cycle import FOREVER
from app.methods.valves.frontier import cost_by_interval
from app.methods.valves.model import Policy, Valve, evaluate
from app.methods.valves.survey import MOST_INSPECTIONS, Reach
from app.schema import Output

ValveStrategy = Literal[
    "age_replacement", "inspect_and_replace", "pure_inspection", "never_inspect", "continuous"
]

COST_AXIS = "Cost a year"
_MUCH_OF_THE_TIME = 0.1


class ValvePolicy(Output):
    """A policy and its long-run rates, for one valve."""

    strategy: ValveStrategy
    """`never_inspect` and `continuous` are the limits of ever longer and ever shorter intervals."""
    finite_optimum: bool
    """False for those two limits, whose rates are the limiting ones."""
    inspections: int | None
    """M: the valve is replaced at this inspection at the latest. `null` means no planned replacement."""
    interval_years: float | None
    """T: the time between inspections. `null` where there is no finite optimum."""
    replacement_age_years: float | None
    """M times T."""
    cost_rate: float
    """Cost a year."""
    loss_rate: float
    """Water not supplied, in m³ a year."""
    unavailability: float
    """The share of time in which a demand would go unmet."""
    inspections_per_year: float
    """Including the inspection at each replacement."""
    replacements_per_year: float
    """Planned and unplanned."""

    @classmethod
    def of(cls, policy: Policy) -> Self:
        rates, planned = policy.rates, policy.plans_replacement
        return cls(
            strategy=strategy_of(policy),
            finite_optimum=policy.is_finite,
            inspections=policy.inspections if planned else None,
            interval_years=policy.interval if policy.is_finite else None,
            replacement_age_years=policy.inspections * policy.interval
            if planned and policy.is_finite
            else None,
            cost_rate=max(rates.cost, 0.0),
            loss_rate=max(rates.loss, 0.0),
            unavailability=min(rates.unavailability, 1.0),
            inspections_per_year=rates.inspections,
            replacements_per_year=rates.replacements,
        )


_COLUMN_TYPES = {"strategy": pl.String(), "finite_optimum": pl.Boolean(), "inspections": pl.Int64()}
POLICY_COLUMNS = pl.Schema({name: _COLUMN_TYPES.get(name, pl.Float64()) for name in ValvePolicy.model_fields})


def policy_table(policies: Iterable[ValvePolicy | None]) -> pl.DataFrame:
    """One row a policy, and an empty row for None."""
    rows = [dict(policy) if policy else dict.fromkeys(POLICY_COLUMNS) for policy in policies]
    return pl.DataFrame(rows, schema=POLICY_COLUMNS).drop("finite_optimum")


def strategy_of(policy: Policy) -> ValveStrategy:
    if not policy.is_finite:
        return "never_inspect" if policy.interval else "continuous"
    if not policy.plans_replacement:
        return "pure_inspection"
    return "age_replacement" if policy.inspections == 1 else "inspect_and_replace"


def span(years: float) -> str:
    days = years * DAYS_A_YEAR
    amount, unit = (years, "years") if years >= 2 else (days, "days") if days >= 2 else (days * 24, "hours")
    return f"{amount:,.0f} {unit}" if 100 <= amount < 1e15 else f"{amount:.3g} {unit}"


def in_words(policy: Policy) -> str:
    """The policy as an instruction, to be set inside a sentence."""
    match strategy_of(policy):
        case "never_inspect":
            return "neither inspect nor replace the valve"
        case "continuous":
            return f"{'replace' if policy.inspections == 1 else 'inspect'} as often as is practical"
        case "age_replacement":
            return f"replace every {span(policy.interval)} and inspect only at replacement"
        case "pure_inspection":
            return f"inspect every {span(policy.interval)} and replace only when a fault is found"
    return (
        f"inspect every {span(policy.interval)} and replace when a fault is found, or at inspection "
        f"{policy.inspections:,} ({span(policy.inspections * policy.interval)}) at the latest"
    )


def policy_warnings(valve: Valve, policy: Policy) -> list[str]:
    rates, warnings = policy.rates, []
    if policy.interval == math.inf:
        return [
            "A valve that is never inspected ends up failed for good, and every demand goes unmet. "
            "Check that the demands' unmet_cost covers all that this would cost."
        ]
    if policy.interval == 0:
        return [
            "Cost keeps falling as the interval shrinks to nothing. Check that no cost has been left at 0."
        ]
    if policy.interval * DAYS_A_YEAR < 1:
        warnings.append(f"The interval is only {span(policy.interval)}. Check that times are in years.")
    if rates.unavailability > _MUCH_OF_THE_TIME:
        warnings.append(f"The valve cannot close for {min(rates.unavailability, 1):.0%} of the time.")
    in_maintenance = 1 - rates.inspections * policy.interval
    if in_maintenance > _MUCH_OF_THE_TIME and not valve.down_during_maintenance:
        warnings.append(
            f"The valve spends {in_maintenance:.0%} of the time under maintenance, when it is taken to meet "
            "every demand. Set down_during_maintenance if it would not."
        )
    return warnings


def optimum_warnings(valve: Valve, policy: Policy) -> list[str]:
    warnings = policy_warnings(valve, policy)
    many = policy.inspections > 0.99 * MOST_INSPECTIONS
    if many and policy.is_finite and MOST_INSPECTIONS * policy.interval < 2 * valve.mean_life:
        warnings.append(
            f"The search stops at {MOST_INSPECTIONS:,} inspections before a planned replacement, here "
            f"only {span(MOST_INSPECTIONS * policy.interval)}. Replacing later than that may cost less."
        )
    return warnings


def policy_headlines(policy: ValvePolicy) -> list[Headline]:
    interval = span(policy.interval_years) if policy.interval_years else "None is best"
    age = span(policy.replacement_age_years) if policy.replacement_age_years else "Not planned"
    return [
        Headline(label="Interval", value=interval),
        Headline(label="Replacement age", value=age),
        Headline(label="Cost", value=policy.cost_rate, unit="a year"),
        Headline(label="Water not supplied", value=policy.loss_rate, unit="m³ a year"),
        Headline(label="Unavailability", value=100 * policy.unavailability, unit="%"),
    ]


def interval_series(label: str, valve: Valve, policy: Policy, dearest: float) -> Series:
    """Cost against the interval around a policy, as far as it stays below `dearest`."""
    centre = policy.interval if policy.is_finite else valve.mean_life
    curve = cost_by_interval(valve, policy.inspections, centre / 8, centre * 8)
    costs = [point.rates.cost if point.rates.cost <= dearest else None for point in curve]
    return Series(label=label, x=[point.interval for point in curve], y=costs)


def interval_chart(series: list[Series]) -> Chart:
    return Chart(
        title="Cost against the interval",
        x_label="Interval (years)",
        y_label=COST_AXIS,
        series=series,
        log_x=True,
    )


def model_assumptions(valves: Iterable[Valve]) -> list[str]:
    down = {valve.down_during_maintenance for valve in valves}
    return [
        "Rates are long-run averages for one valve, undiscounted, with 365 days to the year.",
        "A failure stays hidden until the next inspection, which always finds it. A replaced valve is new.",
        "Every replacement, planned or not, is made at an inspection, and that inspection is paid for.",
        *(["The valve meets demands while it is under maintenance."] if down == {False} else []),
        *(["Demands go unmet while the valve is under maintenance."] if down == {True} else []),
    ]


def search_seconds(valve: Valve, *, capped: bool = False) -> float:
    """One search, on the high side. Work grows with the inspections in a life and with sharp peaks."""
    laws = valve.time_to_defect + valve.delay
    interval = math.sqrt(valve.inspection_cost * valve.mean_life / max(valve.unmet_cost_rate, 1e-300))
    interval = 1e-30 if capped else max(interval, 1e-30)
    surveyed, climbed = (Reach(valve, share).inspections(interval) for share in (1e-8, 0.3))
    sharpness = max(1 / min(law.spread for law in laws) - 3, 0)
    return 0.015 + 3e-5 * surveyed + 1e-4 * climbed + len(laws) * min(2e-3 * sharpness, 0.3)


def warm_up() -> Policy:
    return evaluate(read_valve(EXAMPLE_VALVE, ""), FOREVER, 1.0)
