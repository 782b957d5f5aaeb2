"""`pipe-optimisation`: the best replacement age of each group, by Kiefer-Wolfowitz on simulated costs."""

import math
from collections.abc import Sequence

import numpy as np

from app.analyses.base import Analysis, Context, Outcome, Part, Split
from app.analyses.pipe_cost.expectation import exact_present_value
from app.analyses.pipe_cost.kiefer_wolfowitz.report import present, recommend, tables, warnings
from app.analyses.pipe_cost.kiefer_wolfowitz.request import PipeOptimisationInput
from app.analyses.pipe_cost.kiefer_wolfowitz.result import (
    GroupAnswer,
    Method,
    PipeOptimisationResult,
    SearchedCost,
    SearchedGroup,
    SearchRefinement,
    SearchRunner,
    SearchStep,
)
from app.analyses.pipe_cost.request import published_example
from app.analyses.pipe_cost.warm_up import warm_up_simulation
from app.errors import InputError, refusing_under
from app.methods.pipe_cost.model import Group, PipeModel
from app.methods.pipe_cost.optimum import NEAR_BEST, Optimum, best_age
from app.methods.pipe_cost.simulation.kiefer_wolfowitz import Step
from app.methods.pipe_cost.simulation.sampler import at_age
from app.methods.pipe_cost.simulation.search import (
    Estimate,
    Runner,
    Search,
    estimate_search_seconds,
    search_best_age,
)
from app.schema import finite_or_none

_SEARCH_SHARE = 0.9
_EXACT_SECONDS = 10.0


def _estimate_seconds(request: PipeOptimisationInput, context: Context) -> float:
    model, tuning, seconds = request.to_model(), request.tuning.to_model(), 0.0
    for position, group in enumerate(model.groups):
        with refusing_under(f"/groups/{position}"):
            seconds += estimate_search_seconds(group, model.horizon_years, request.events_per_group, tuning)
    return seconds + _EXACT_SECONDS * len(model.groups)


def _search_group(request: PipeOptimisationInput, context: Context, position: int) -> Part:
    """Groups share no cost, so each has its own best age and is one part."""
    model = request.to_model()
    group = model.groups[position]
    with refusing_under(f"/groups/{position}"):
        search = search_best_age(
            group,
            model.horizon_years,
            model.discount,
            budget=request.events_per_group,
            tuning=request.tuning.to_model(),
            rng=np.random.default_rng(context.stream(position)),
            progress=lambda share: context.progress(_SEARCH_SHARE * share),
        )
    optimum = _exact_optimum(group, model, context)
    answer = GroupAnswer(
        group=_describe(group, model, search, optimum),
        close_rival_age_years=None if search.close_rival is None else finite_or_none(search.close_rival),
        has_close_rival=search.close_rival is not None,
        owes_age_to_horizon=optimum is not None and optimum.rise_if_earlier > NEAR_BEST,
        curve_ages_years=[] if optimum is None else optimum.ages_years.tolist(),
        curve_present_values=[] if optimum is None else optimum.present_values.tolist(),
    )
    return {"answer": np.frombuffer(answer.model_dump_json().encode(), np.uint8)}


def _exact_optimum(group: Group, model: PipeModel, context: Context) -> Optimum | None:
    try:
        return best_age(group, model.horizon_years, model.discount, lambda _: context.progress(_SEARCH_SHARE))
    except InputError:
        return None


def _cost(group: Group, model: PipeModel, simulated: Estimate) -> SearchedCost:
    exact = exact_present_value(group, model)
    return SearchedCost(mean=simulated.mean, standard_error=simulated.standard_error, exact=exact)


def _describe(group: Group, model: PipeModel, search: Search, optimum: Optimum | None) -> SearchedGroup:
    cost = _cost(at_age(group, search.age), model, search.cost)
    given_cost = None if search.given_cost is None else _cost(group, model, search.given_cost)
    return SearchedGroup(
        name=group.name,
        count=group.count,
        finding=search.finding,
        replacement_age_years=search.age if search.finding == "replace_at_age" else None,
        limit_age_years=None if search.finding == "replace_at_age" else finite_or_none(search.age),
        present_value=cost,
        given_age_years=group.replacement_age_years,
        given_present_value=given_cost,
        saving=None if given_cost is None else _saving(given_cost, cost),
        kiefer_wolfowitz_age_years=search.descent[-1].next_age,
        trace=_trace(search.descent),
        refinement=_refinement(search),
        exact_best_age_years=None if optimum is None else optimum.replacement_age_years,
        exact_least_present_value=None if optimum is None else optimum.expectation.present_value,
        simulated_events=search.events,
    )


def _refinement(search: Search) -> list[SearchRefinement]:
    def stage(
        method: Method, age: float, steps: Sequence[Step], runners: Sequence[Runner]
    ) -> SearchRefinement:
        return SearchRefinement(
            method=method, age_years=finite_or_none(age), trace=_trace(steps), runners=_runners(runners)
        )

    return [
        stage("race_between_teeth", search.tooth_race[0].age, [], search.tooth_race),
        *(stage("kiefer_wolfowitz_within_tooth", steps[-1].next_age, steps, []) for steps in search.polishes),
        stage("final_race", search.age, [], search.final_race),
    ]


def _saving(given: SearchedCost, best: SearchedCost) -> float:
    return given.mean - best.mean if given.exact is None or best.exact is None else given.exact - best.exact


def _trace(steps: Sequence[Step]) -> list[SearchStep]:
    return [
        SearchStep(
            step=number,
            age_years=step.age,
            lower_age_years=step.lower_age,
            upper_age_years=step.upper_age,
            lower_cost=step.lower_cost,
            upper_cost=step.upper_cost,
            gain=step.gain,
            width=step.width,
            next_age_years=step.next_age,
        )
        for number, step in enumerate(steps, 1)
    ]


def _runners(runners: Sequence[Runner]) -> list[SearchRunner]:
    return [
        SearchRunner(
            age_years=finite_or_none(age), cost=cost, excess_cost=excess, excess_standard_error=error
        )
        for age, cost, (excess, error) in runners
    ]


def _add_up(costs: Sequence[SearchedCost]) -> SearchedCost:
    exact = [cost.exact for cost in costs if cost.exact is not None]
    return SearchedCost(
        mean=sum(cost.mean for cost in costs),
        standard_error=math.hypot(*(cost.standard_error for cost in costs)),
        exact=sum(exact) if len(exact) == len(costs) else None,
    )


def _run(request: PipeOptimisationInput, context: Context) -> Outcome[PipeOptimisationResult]:
    answers = [GroupAnswer.model_validate_json(part["answer"].tobytes()) for part in context.parts]
    groups = [answer.group for answer in answers]
    cost = _add_up([group.present_value for group in groups])
    given_costs = [group.given_present_value for group in groups if group.given_present_value]
    given_cost = _add_up(given_costs) if len(given_costs) == len(groups) else None
    saving = None if given_cost is None else sum(group.saving or 0.0 for group in groups)
    result = PipeOptimisationResult(
        recommendation=recommend(groups, cost, saving),
        warnings=warnings(answers),
        present_value=cost,
        given_present_value=given_cost,
        saving=saving,
        groups=groups,
        simulated_events=sum(group.simulated_events for group in groups),
        seed=context.seed,
    )
    return Outcome(
        result,
        lambda: tables(answers),
        lambda: present(result, answers, request.to_model()),
    )


ANALYSIS = Analysis(
    kind="pipe-optimisation",
    title="Best replacement age, by simulation",
    description=(
        "Searches for each group's best replacement age by Kiefer-Wolfowitz on simulated costs, with common "
        "random numbers. Gives the trace, the refinement between the teeth of the cost curve, and the exact "
        "cost beside the simulated one."
    ),
    input_model=PipeOptimisationInput,
    result_model=PipeOptimisationResult,
    example={**published_example(5), "events_per_group": 150_000_000, "seed": 1},
    run=_run,
    split=Split(lambda request: len(request.groups), _search_group),
    estimate_seconds=_estimate_seconds,
    warm_up=warm_up_simulation,
)
