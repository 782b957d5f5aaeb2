"""Where a renewal plan is fragile."""

from collections.abc import Iterator

import numpy as np

from app.analyses.mains.renewal_plan import terms
from app.analyses.mains.renewal_plan.advice import RULES, comparison, doubt, hidden_period
from app.analyses.mains.renewal_plan.choice import Choice
from app.analyses.mains.renewal_plan.result import RenewalPlanResult
from app.methods.mains.renewal_plan.problem import NEVER
from app.methods.mains.renewal_plan.solver import PROMISED_GAP
from app.wording import capitalised, counted, joined, rough_figure

_STALE_DAYS = 183
_FRAGMENT_M = 25


def warnings(choice: Choice, result: RenewalPlanResult) -> list[str]:
    appraisal = choice.appraisal
    found = [*_start(choice, result), *appraisal.terms.prices.warnings]
    if result.assumed:
        found.append(" ".join([*result.assumed, "Give your own figures before relying on the money."]))
    if result.projects:
        for part in (_history, _money, _rules, _search, _spending):
            found += part(choice, result)
    found += [*_waiting(choice), *_left_out(choice), *_projects(choice, result)]
    return [*found, *appraisal.forecast.ageing_notes(result.horizon_years), *appraisal.forecast.warnings]


def _start(choice: Choice, result: RenewalPlanResult) -> Iterator[str]:
    today, given = terms.today(), choice.appraisal.request.start_year is not None
    if result.start.year < today.year if given else (today - result.start).days > _STALE_DAYS:
        past = sum(year.pipes for year in result.years if year.year < today.year)
        fallen = (
            f", and {past:,} of its {counted(result.pipes, 'renewal')} fall in past years" if past else ""
        )
        yield (
            f"The plan starts on {result.start}, which has passed{fallen}. Set start_year, to "
            f'{today.year + 1} or "next", to plan ahead.'
        )


def _history(choice: Choice, result: RenewalPlanResult) -> Iterator[str]:
    if (tested := result.plan_backtest) is None or not tested.plan.spend:
        return
    plan = tested.plan
    if not tested.clear_gain:
        yield f"Tested {hidden_period(tested)}, {doubt(tested)}. {comparison(tested)}"
    if plan.happened < plan.promised_interval_90.low:
        yield (
            f"Tested {hidden_period(tested)}, the method promised {rough_figure(plan.promised)} breaks on "
            f"the mains that it chose, and {plan.happened:,} happened, which is below its 90% interval. "
            "Expect the low end of this plan's range."
        )


def _money(choice: Choice, result: RenewalPlanResult) -> Iterator[str]:
    request, value, years = choice.appraisal.request, result.break_cost_avoided, result.horizon_years
    if result.net_present_value < 0:
        free = request.objective == "break_cost" and not request.only_if_pays and result.target is None
        yield (
            f"On break costs alone the plan does not pay for itself: over {years} years it avoids "
            f"{rough_figure(value)} and costs {rough_figure(value - result.net_present_value)}, both "
            "discounted."
            + ' Set objective to "net_value" to renew only what does, and when it pays best.'
            * free
        )
    if request.only_if_pays and request.objective == "break_cost" and result.target is None:
        chosen = (choice.schedule != NEVER) & ~choice.appraisal.projects.required
        if early := int((choice.schedule < choice.appraisal.due_from)[chosen].sum()):
            yield (
                f"The plan renews {counted(early, 'project')} before the break-even year, when waiting is "
                'still cheaper. Set objective to "net_value" to wait.'
            )
    ageing = result.ageing
    if ageing is not None and (ageing.used == "assumed" or not choice.appraisal.forecast.ageing_found):
        basis = "the ageing that was assumed" if ageing.used == "assumed" else "finding no clear ageing"
        yield (
            f"The {years}-year money rests on {basis}. The plan avoids "
            f"{rough_figure(ageing.fitted.break_cost_avoided)} of break cost with ageing as fitted, and "
            f"{rough_figure(ageing.assumed.break_cost_avoided)} with ageing assumed. Plans made for each "
            f"have {ageing.share_chosen_by_both:.0%} of their pipes in common."
        )


def _rules(choice: Choice, result: RenewalPlanResult) -> Iterator[str]:
    if not choice.appraisal.forecast.has_ages:
        yield (
            "The register has no dates laid, so oldest first means nothing and its figures are zeros. The "
            f"{result.horizon_years}-year money assumes that no pipe gets worse with age."
        )
    rule, worth = getattr(result.baselines, result.best_rule), choice.appraisal.worth
    theirs, ours = rough_figure(rule.breaks_avoided), rough_figure(result.breaks_avoided)
    if (
        rule.breaks_avoided > 1.02 * result.breaks_avoided > 0
        and theirs != ours
        and worth(rule) < worth(result)
    ):
        net = result.objective == "net_value"
        yield (
            f"{capitalised(RULES[result.best_rule])} avoids more breaks within the plan years ({theirs} "
            f"against {ours}), but {'has less net value' if net else 'less break cost'} over "
            f"{result.horizon_years} years ({rough_figure(worth(rule))} against "
            f"{rough_figure(worth(result))}): the plan weighs what each {'renewal and ' * net}break costs, "
            "and the years after the last."
        )


def _search(choice: Choice, result: RenewalPlanResult) -> Iterator[str]:
    gap, target = result.optimality_gap, result.target
    if gap > PROMISED_GAP:
        what = (
            f"plan proven within {gap:.1%} of the best"
            if target is None
            else f"budget proven within {gap:.1%} of the least"
        )
        yield (
            f"The search reached its limit of work with the {what}, not {PROMISED_GAP:.0%}. Fewer years or "
            "smaller projects make the proof easier."
        )
    if target is None or not target.met:
        return
    yield (
        "The target is for expected breaks: with chance and hard winters, a year that is planned at the "
        "target goes over it about half the time."
    )
    needed = target.spend_needed or []
    if sum(needed) < 0.8 * result.spend and result.objective == "break_cost":
        yield (
            f"The level budget is more than some years need: the target alone takes "
            f"{rough_figure(sum(needed))} of the plan's {rough_figure(result.spend)}. Set objective to "
            '"net_value" to buy only that, and what pays.'
        )


def _spending(choice: Choice, result: RenewalPlanResult) -> Iterator[str]:
    appraisal, budgets = choice.appraisal, choice.schedules.budgets
    request, costs, chosen = appraisal.request, appraisal.projects.costs, choice.schedule != NEVER
    dear = costs > budgets.max()
    values = appraisal.values[dear].max(axis=1)
    average = max(appraisal.worth(result), 0.0) / costs[chosen].sum()
    if result.target is None and (missed := int(np.sum(values > average * costs[dear]))):
        yield (
            f"A whole year's budget is too small for {missed:,} of the projects that give better value for "
            "money than the plan's average. Split them, or pool the budgets of several years."
        )
    if (share := result.spend / budgets.sum()) < 0.8:
        useful = "is worth building" if appraisal.min_return else "lowers the cost of breaks"
        useful = "pays for itself" if request.only_if_pays else useful
        spent = "under 1%" if share < 0.01 else f"{share:.0%}"
        useful = "has broken even, pays" if request.objective == "net_value" else useful
        yield f"The plan spends {spent} of the budget: no other project {useful} and still fits."


def _waiting(choice: Choice) -> Iterator[str]:
    appraisal = choice.appraisal
    if appraisal.request.objective != "net_value":
        return
    paying = appraisal.allowed(appraisal.projects.total(appraisal.gains.values), 1).any(axis=1)
    waiting = paying & (appraisal.due_from == appraisal.request.years) & (choice.schedule == NEVER)
    if count := int(waiting.sum()):
        yield (
            f"Left for a later plan: {counted(count, 'project')} that would pay within the horizon. They "
            "have not broken even by the last plan year, so keeping them is still cheaper."
        )


def _left_out(choice: Choice) -> Iterator[str]:
    counts = dict(choice.appraisal.terms.left_out.value_counts().rows())
    lately = f"lined in the last {choice.appraisal.request.leave_lined_years} years (leave_lined_years)"
    reasons = {
        terms.NOT_LAID: "not laid when the plan starts",
        terms.RETIRING: "already being retired",
        terms.LINED: lately,
    }
    if kinds := [
        f"{counted(counts[key], 'pipe')} {words}" for key, words in reasons.items() if key in counts
    ]:
        yield f"Left out of the plan: {joined(kinds)}."


def _projects(choice: Choice, result: RenewalPlanResult) -> Iterator[str]:
    appraisal = choice.appraisal
    settings, bundling = appraisal.request.projects, result.bundling
    lengths = appraisal.projects.total(appraisal.terms.lengths_m)[choice.schedule != NEVER]
    if settings is None or bundling is None:
        if short := int((lengths < _FRAGMENT_M).sum()):
            yield (
                f"{short:,} of the projects {'is' if short == 1 else 'are'} under {_FRAGMENT_M} m long. Set "
                "projects to plan runs that a contractor could build."
            )
        return
    if outside := int(((lengths < settings.min_length_m) | (lengths > settings.max_length_m)).sum()):
        yield f"Forced pipes put {counted(outside, 'project')} outside the lengths that were asked for."
    if bundling.length_share_in_no_project > 0.2:
        cause = "Without lines, groups cannot be joined. " * (bundling.formed_from == "group_by")
        yield (
            f"{bundling.length_share_in_no_project:.0%} of the main is in no project, and so cannot be "
            f"chosen. {cause}Widen the range from projects.min_length_m to max_length_m."
        )
    if not settings.phase_groups and (partly := _groups_in_part(choice)):
        yield (
            f"In {counted(partly, 'group')} only the best part is renewed, because no one project holds the "
            "whole and a group is dug in one year. Raise projects.max_length_m, or set projects.phase_groups."
        )
    optional = appraisal.terms.allowed & ~appraisal.terms.forced
    if long := int((appraisal.terms.lengths_m[optional] > settings.max_length_m).sum()):
        yield (
            f"No project can hold the {counted(long, 'pipe')} longer than {settings.max_length_m:,g} m. "
            "Raise projects.max_length_m to let the plan consider them."
        )


def _groups_in_part(choice: Choice) -> int:
    groups, renewed = choice.appraisal.terms.group_codes, choice.renewed_in != NEVER
    left = groups[choice.appraisal.terms.allowed & ~renewed & (groups >= 0)]
    return len(np.intersect1d(groups[renewed], left))
