"""The report of a renewal plan: its headlines, listings and assumptions."""

from collections.abc import Iterator

from app.analyses.common.discount import describe_discount
from app.analyses.mains.renewal_plan.advice import RULES, comparison, hidden_period, money, period, verdict
from app.analyses.mains.renewal_plan.charts import charts
from app.analyses.mains.renewal_plan.choice import Choice
from app.analyses.mains.renewal_plan.result import RenewalPlanResult
from app.analyses.presentation import Headline, Listing, Map, Presentation
from app.wording import figure, joined, quoted, rough_figure, spoken


def present(choice: Choice, result: RenewalPlanResult) -> Presentation:
    maps, listings = [], []
    if result.projects:
        maps.append(Map(title="Where to renew, and when", table="renewals", column="year", legend="Year"))
        columns = ["name", "year", "length_m", "cost", "break_cost_avoided", "reason"]
        title = "The first projects, by year and value for money"
        listings.append(Listing(title=title, table="projects", columns=columns))
    listings.append(Listing(title="Year by year", table="years", rows=len(result.years)))
    listings.append(Listing(title="The plan beside the rules of thumb", table="strategies"))
    if (tested := result.plan_backtest) is not None:
        listings.append(Listing(title=f"The test {hidden_period(tested)}", table="plan_backtest"))
    listings.append(Listing(title="Total cost of renewals and breaks, discounted", table="total_cost"))
    return Presentation(
        headlines=[*_outcome(choice, result), *_money(result), *_trust(result)],
        charts=charts(choice, result),
        maps=maps,
        listings=listings,
        assumptions=[
            *_terms(choice, result),
            *_method(choice, result),
            *choice.appraisal.forecast.assumptions,
        ],
    )


def _outcome(choice: Choice, result: RenewalPlanResult) -> Iterator[Headline]:
    if (target := result.target) is not None:
        note = f"No budget holds breaks under {figure(target.lowest_breaks_per_year)} a year."
        yield Headline(
            label=f"Least budget for {figure(target.breaks_per_year)} breaks a year",
            value=rough_figure(result.years[0].budget) if target.met else "None",
            note="Each year, in today's money." if target.met else note,
        )
    interval, rule = result.breaks_avoided_interval_90, getattr(result.baselines, result.best_rule)
    assert interval is not None
    yield Headline(
        label=f"Breaks avoided {period(result)}",
        value=rough_figure(result.breaks_avoided),
        note=f"90% range: {interval.low:,.0f} to {interval.high:,.0f}. Best rule of thumb, "
        f"{quoted(RULES[result.best_rule])}: {rough_figure(rule.breaks_avoided)}.",
    )
    if result.customer_hours_avoided is not None:
        yield Headline(
            label="Customer-hours without water avoided",
            value=rough_figure(result.customer_hours_avoided),
            note=f"In the same years. By that rule: {rough_figure(rule.customer_hours_avoided)}.",
        )
    share = result.length_m / choice.appraisal.terms.lengths_m.sum()
    note = f"{share:.1%} of the network, for {rough_figure(result.spend)}."
    yield Headline(label="Main renewed", value=result.length_m / 1000, unit="km", note=note)


def _money(result: RenewalPlanResult) -> Iterator[Headline]:
    cost, note = result.break_cost_avoided - result.net_present_value, ""
    if (ageing := result.ageing) is not None:
        name, other = ("assumed", ageing.assumed) if ageing.used == "fitted" else ("as fitted", ageing.fitted)
        note = f" With ageing {name}: {rough_figure(other.break_cost_avoided)}."
    yield Headline(
        label=f"Break cost avoided in {result.horizon_years} years",
        value=rough_figure(result.break_cost_avoided),
        note=f"For {rough_figure(cost)} of renewals, both discounted.{note}",
    )
    if result.objective == "net_value":
        note = "Break cost avoided, less the renewals."
        yield Headline(label="Net value", value=rough_figure(result.net_present_value), note=note)
    total = result.total_cost.with_plan
    yield Headline(
        label=f"Total cost {period(result)}",
        value=rough_figure(total.mean),
        note=f"Renewals and breaks, discounted. 90% range: {rough_figure(total.percentile_5)} to "
        f"{rough_figure(total.percentile_95)}.",
    )
    if result.projects and (bundling := result.bundling) is not None:
        lost = bundling.value_lost_share
        yield Headline(
            label="Value given up for whole projects" if lost >= 0 else "Value gained by whole projects",
            value=round(100 * abs(lost)),
            unit="%",
            note=f"Against planning pipe by pipe, which needs {bundling.pipe_by_pipe.projects:,} sites in "
            f"place of {result.projects:,}.",
        )


def _trust(result: RenewalPlanResult) -> Iterator[Headline]:
    if (tested := result.plan_backtest) is not None and tested.plan.spend:
        yield Headline(
            label=f"Tested {hidden_period(tested)}",
            value=verdict(tested),
            note=comparison(tested),
        )
    claim = "no plan within the budget beats it by more"
    if result.target is not None:
        claim = "the least budget is lower by no more"
    if result.bundling is not None:
        claim += f", among the {result.bundling.candidates:,} projects that were formed"
    if result.target is None or result.target.met:
        gap = round(100 * result.optimality_gap, 2)
        yield Headline(
            label="Optimality gap", value=gap, unit="%", note=f"Proven: on this forecast, {claim}."
        )


def _terms(choice: Choice, result: RenewalPlanResult) -> Iterator[str]:
    request, budgets = choice.appraisal.request, choice.schedules.budgets
    costs, settings = request.costs, request.projects
    unit = "pipe" if request.group_by is None else f"group of pipes with one value of {request.group_by!r}"
    yield (
        f"A break costs {costs.per_break:,.10g}. A renewal costs {costs.per_metre:,.10g} a metre, plus "
        f"{costs.per_project:,.10g} for each {unit if settings is None else 'project'}."
        + " The request's bands of diameter override these."
        * bool(costs.by_diameter)
    )
    if request.consequence_column is not None:
        yield f"The cost of a pipe's breaks is multiplied by its {request.consequence_column!r}."
    if costs.per_customer_hour is not None:
        yield (
            f"To that is added {costs.per_customer_hour:,.10g} for each customer and hour, for the "
            f"{costs.hours_per_break:g} hours that the pipe is shut off, on today's valves."
        )
    amounts = " to ".join(dict.fromkeys([money(budgets.min()), money(budgets.max())]))
    yield f"The budget is {amounts} a year in today's money, and is not carried over."
    yield describe_discount(request.discount.to_model())
    yield (
        f"The plan starts on {result.start}, the day to which money is discounted. Renewals are made and "
        "paid for at the start of their year, and breaks are paid for in the middle of theirs."
    )
    if settings is not None and (bundling := result.bundling) is not None:
        kind = "a connected run" if bundling.formed_from == "lines" else f"a {unit}, or a part of a long one,"
        yield (
            f"A project is {kind} of {settings.min_length_m:,g} to {settings.max_length_m:,g} m that saves "
            f"at least {bundling.min_return:.0%} of its cost. The gap is to the best schedule of the "
            "projects that were formed, not to every way of forming them."
        )
    if settings is not None and choice.appraisal.terms.touching is not None:
        yield "The forecast chose where each run lies, which helps the rules of thumb that rank those runs."
    if (forced := len({*request.force, *request.force_in_year})) or request.forbid:
        yield f"Pipes forced into the plan: {forced:,}. Kept out: {len(set(request.forbid)):,}."
    if settings is not None and request.group_by is not None and not settings.phase_groups:
        yield f"Pipes with one value of {request.group_by!r} are dug in one year only, unless forced."
    if request.objective == "net_value":
        needed = " or the target needs it" * (result.target is not None)
        yield (
            f"Unless it is forced{needed}, a project waits for its break-even year: the first in which its "
            "breaks cost as much as a new pipe does, spread evenly over the horizon."
        )
    if request.only_if_pays or request.objective == "net_value":
        yield "The rules of thumb also take only what the forecast says will pay, which flatters them."
    if request.only_if_pays:
        yield "Only renewals that pay for themselves are considered, apart from forced ones."


def _method(choice: Choice, result: RenewalPlanResult) -> Iterator[str]:
    net = ", less that of the renewals" * (result.objective == "net_value")
    yield (
        f"{'The plan' if result.target is None else 'Once the target is met, the plan'} maximises the "
        f"discounted cost of the breaks avoided over {result.horizon_years} years{net}. Counts of breaks "
        "avoided cover the plan years only. Both are net of the new pipes' own breaks."
    )
    yield choice.appraisal.forecast.new_pipe_assumption
    yield (
        "The rules of thumb go down their list each year and take every project that still fits, from the "
        "same projects and budget. All are "
        "scored on the same forecast, which favours the plan; only the test on past years does not."
    )
    if (ageing := result.ageing) is not None:
        shapes = joined([f"{shape:g} for {spoken(name)}" for name, shape in ageing.assumed_shapes.items()])
        yield (
            f"The plan uses {ageing.used} ageing. Assumed ageing has the shape {shapes}; at 2, breaks rise "
            "in proportion to age. Plans made for fitted and assumed ageing have "
            f"{ageing.share_chosen_by_both:.0%} of their pipes in common."
        )
