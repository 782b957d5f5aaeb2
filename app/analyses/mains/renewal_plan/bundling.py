"""Under `projects`: the runs that a plan chooses among, formed for its money."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from app.analyses.mains.renewal_plan.appraisal import Appraisal, Tick
from app.analyses.mains.renewal_plan.forming import Former
from app.analyses.mains.renewal_plan.projects import check_forced_fit
from app.analyses.mains.renewal_plan.request import PlanProjects
from app.errors import InputError
from app.methods.mains.renewal_plan.grouping import FORBIDDEN
from app.methods.mains.renewal_plan.problem import NEVER, Floats, Indices
from app.methods.mains.renewal_plan.runs import stretch_runs
from app.methods.mains.renewal_plan.solver import QUICK, solve

# With more projects a year than this, whole ones fill a budget closely enough.
_FEW_PROJECTS_A_YEAR = 25


@dataclass(frozen=True)
class Bundler:
    loose: Appraisal
    """Of single pipes."""
    settings: PlanProjects
    min_return: float
    dearest: float = np.inf

    def for_money(self, money: float, kept: Indices | None = None) -> Appraisal:
        projects = self._former.projects(money, self._least_return, kept)
        return replace(self.loose, projects=projects, min_return=self.min_return)

    def for_budgets(self, budgets: Floats, tick: Tick) -> tuple[Appraisal, list[Indices]]:
        """Runs lengthened to use what whole ones would leave unspent, and any schedule found on the way."""
        first, former = self._fitting_the_forced(budgets.sum()), self._former
        costs, run_of = first.projects.costs, first.projects.project_of
        many = not len(costs) or budgets.mean() > _FEW_PROJECTS_A_YEAR * np.median(costs)
        if first.terms.mapped is None or many:
            return first, []
        schedule = solve(first.problem(budgets), (), QUICK, tick).schedule
        room, runs = (budgets - first.spend(schedule)) * (1 - 1e-9), former.greatest(run_of).astype(np.int64)
        kept = stretch_runs(former.ground, runs, schedule, room, self._least_return)
        second = self.for_money(budgets.sum(), np.where(former.ground.allowed, kept, FORBIDDEN))
        carried, chosen = second.nothing, first.projects.pipe_years(schedule) != NEVER
        now_in = second.projects.project_of[chosen]
        if (now_in == FORBIDDEN).any():
            return first, [schedule]
        carried[now_in] = schedule[run_of[chosen]]
        return (second, [carried]) if second.problem(budgets).admits(carried) else (first, [schedule])

    def _fitting_the_forced(self, money: float) -> Appraisal:
        """Forced runs are brought up to the least length only if the budgets can pay for that."""
        formed = self.for_money(money)
        try:
            check_forced_fit(formed.request, formed.terms, formed.projects)
        except InputError:
            formed = self.for_money(money, self._former.forced_runs())
            check_forced_fit(formed.request, formed.terms, formed.projects)
        return formed

    @property
    def _least_return(self) -> float:
        request = self.loose.request
        return max(self.min_return, float(request.only_if_pays or request.objective == "net_value"))

    @cached_property
    def _former(self) -> Former:
        request, terms, gains = self.loose.request, self.loose.terms, self.loose.gains
        values = gains.values @ (1 / gains.renewal_discount) / len(gains.renewal_discount)
        if request.objective == "net_value":
            # The most that a renewal may cost if it is to break even within the plan.
            dearest_year = terms.prices.per_break * gains.old.max(axis=1)
            values = np.minimum(values, dearest_year * gains.break_discount.sum() - gains.new_break_costs)
        return Former(terms, self.settings, values, self.dearest)
