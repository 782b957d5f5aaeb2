"""The result of comparing valve maintenance options, and its report."""

import polars as pl

from app.analyses.base import Result
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.analyses.valves.policy import ValvePolicy, in_words, model_assumptions, policy_table
from app.methods.valves.model import Policy, Valve
from app.schema import Output
from app.wording import capitalised, figure


class ValveIgnorance(Output):
    """The policy that a mistaken model recommends, and what it really costs."""

    name: str
    believed: ValvePolicy
    """The best policy under the mistaken model, with the rates that the model predicts."""
    actual: ValvePolicy | None
    """The same policy under the base case. `null` if the model recommends ever shorter intervals."""
    extra_cost_per_year: float | None
    """Over the best policy."""
    cost_of_ignorance_percent: float | None
    """The same, as a percentage of the best policy's cost."""


class ValvePrices(Output):
    """Three ways to pay for an option. Each is its break-even, with the others as given.

    `null` means that it pays at no price, unless `unlimited` names the field.
    """

    cost_per_year: float | None
    """The highest `cost_per_year`."""
    inspection_cost: float | None
    """The highest cost of one inspection, with the policy chosen afresh at that cost."""
    replacement_cost_factor: float | None
    """The highest multiple of the option's three replacement costs, likewise."""
    unlimited: list[str]
    """The prices at which it pays however high they are."""


class ValveInvestment(Output):
    name: str
    best: ValvePolicy
    """The best policy with the option. Its cost rate leaves out `cost_per_year`."""
    pays: bool
    saving_per_year: float
    """Against the base case's best policy, after `cost_per_year`. Negative for a loss."""
    saving_percent: float | None
    """`null` if the base case costs nothing."""
    loss_rate_change: float
    """The change in water not supplied, in m³ a year."""
    highest_price: ValvePrices


class ValveCompareResult(Result):
    base: ValvePolicy
    """The best policy as things are."""
    ignorance: list[ValveIgnorance]
    """The five standard mistaken models, then `assumed_models`."""
    options: list[ValveInvestment]
    """In the order given."""
    best_option: str | None
    """The name of the option that saves most, if any pays."""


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
