"""The sentences, tables and charts of a comparison of valve maintenance options."""

import polars as pl

from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.analyses.valves.compare.result import (
    ValveCompareResult,
    ValveIgnorance,
    ValveInvestment,
)
from app.analyses.valves.policy import (
    in_words,
    model_assumptions,
    optimum_warnings,
    policy_table,
)
from app.methods.valves.model import Policy, Valve
from app.wording import capitalised, figure


def recommend(
    base: Policy,
    ignorance: list[ValveIgnorance],
    options: list[ValveInvestment],
    winner: ValveInvestment | None,
) -> str:
    if winner:
        return (
            f'Invest in "{winner.name}": it saves {figure(winner.saving_per_year)} a year for each valve, '
            f"out of {figure(base.rates.cost)}."
        )
    if options:
        return f"No option pays at its price, so keep to the base case and {in_words(base)}."
    worst = max(ignorance, key=lambda model: model.extra_cost_per_year or 0)
    advice = capitalised(in_words(base))
    if not worst.cost_of_ignorance_percent:
        return f"{advice}."
    return (
        f'{advice}; a policy that assumed "{_label(worst)}" would cost '
        f"{worst.cost_of_ignorance_percent:.3g}% more."
    )


def warnings(
    valve: Valve, base: Policy, options: list[ValveInvestment], optima: list[tuple[Valve, Policy]]
) -> list[str]:
    """`optima` holds the valve and its best policy under each option."""
    found = optimum_warnings(valve, base)
    for option, optimum in zip(options, optima, strict=True):
        found += [f"{option.name}: {text}" for text in optimum_warnings(*optimum)]
        if 0 < abs(option.saving_per_year) < 0.01 * base.rates.cost:
            found.append(
                f"{option.name}: it changes the cost by under 1%, so whether it pays is a close call."
            )
    return found


def _label(model: ValveIgnorance) -> str:
    return model.name.replace("_", " ")


def tables(result: ValveCompareResult) -> dict[str, pl.DataFrame]:
    models, options = result.ignorance, result.options
    prices = [option.highest_price for option in options]
    ignorance = policy_table(model.actual for model in models).select(
        pl.Series("assumed_model", [_label(model) for model in models]),
        pl.all(),
        _numbers("believed_cost_rate", [model.believed.cost_rate for model in models]),
        _numbers("cost_of_ignorance_percent", [model.cost_of_ignorance_percent for model in models]),
    )
    investments = policy_table(option.best for option in options).select(
        pl.Series("option", [option.name for option in options], pl.String),
        pl.all(),
        pl.Series("pays", [option.pays for option in options], pl.Boolean),
        _numbers("saving_per_year", [option.saving_per_year for option in options]),
        _numbers("highest_cost_per_year", [price.cost_per_year for price in prices]),
        _numbers("highest_inspection_cost", [price.inspection_cost for price in prices]),
        _numbers("highest_replacement_cost_factor", [price.replacement_cost_factor for price in prices]),
    )
    return {"ignorance": ignorance, "options": investments}


def _numbers(name: str, values: list[float | None]) -> pl.Series:
    return pl.Series(name, values, pl.Float64)


def present(valve: Valve, result: ValveCompareResult) -> Presentation:
    policy = ["inspections", "interval_years", "cost_rate"]
    extra = [model.cost_of_ignorance_percent for model in result.ignorance]
    headlines = [
        Headline(label="Cost as things are", value=result.base.cost_rate, unit="a year"),
        Headline(label="Greatest cost of ignorance", value=max(share or 0 for share in extra), unit="%"),
    ]
    names = [_label(model) for model in result.ignorance]
    charts = [_bars("The cost of ignorance", "Model assumed", "Extra cost (%)", names, extra)]
    columns = ["assumed_model", *policy, "believed_cost_rate", "cost_of_ignorance_percent"]
    listings = [Listing(title="Policies chosen in ignorance", table="ignorance", columns=columns, rows=205)]
    if result.options:
        savings = [option.saving_per_year for option in result.options]
        names = [option.name for option in result.options]
        headlines.insert(0, Headline(label="Best option", value=result.best_option or "None pays"))
        headlines.insert(1, Headline(label="Saving", value=max(0, *savings), unit="a year for each valve"))
        charts.insert(0, _bars("What each option saves", "Option", "Saving a year", names, [*savings]))
        prices = ["highest_inspection_cost", "highest_replacement_cost_factor"]
        columns = ["option", *policy, "saving_per_year", *prices]
        listings.insert(
            0, Listing(title="Options and their highest prices", table="options", columns=columns, rows=200)
        )
    assumptions = [*model_assumptions([valve]), "Each option and each price is given its own best policy."]
    return Presentation(headlines=headlines, charts=charts, listings=listings, assumptions=assumptions)


def _bars(title: str, x_label: str, y_label: str, names: list[str], values: list[float | None]) -> Chart:
    series = Series(label=y_label, x=names, y=values, style="bars")
    return Chart(title=title, x_label=x_label, y_label=y_label, series=[series])
