"""Under `projects`: the runs that a plan chooses among, formed for its money."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from app.analyses.mains.renewal_plan.appraisal import Appraisal, Tick
from app.analyses.mains.renewal_plan.projects import check_forced_fit, gather
from app.analyses.mains.renewal_plan.request import PlanProjects
from app.methods.mains.renewal_plan.grouping import (
    FORBIDDEN,
    connected_parts,
    cut_groups,
    number_projects,
    total_by_project,
)
from app.methods.mains.renewal_plan.problem import NEVER, Flags, Floats, Indices
from app.methods.mains.renewal_plan.runs import (
    UNCLAIMED,
    Ground,
    Limits,
    Pieces,
    form_runs,
    link_pipes,
    stretch_runs,
)
from app.methods.mains.renewal_plan.solver import QUICK, solve

USUAL_MIN_RETURN = 0.05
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
        """`money` is the sum of the budgets. `kept` gives, by piece, runs that stay as they are."""
        terms, settings = self.loose.terms, self.settings
        run_of = np.full(len(terms.ids), FORBIDDEN)
        unmapped = terms.allowed if terms.mapped is None else terms.allowed & ~terms.mapped
        if terms.touching is not None:
            run_of = form_runs(self._ground, self._price(money), money, kept)[self._piece_of]
        if unmapped.any():
            groups = number_projects(terms.group_codes, np.flatnonzero(~unmapped))
            parts = cut_groups(
                groups, terms.lengths_m, settings.min_length_m, settings.max_length_m, terms.forced
            )
            run_of = np.where(parts == FORBIDDEN, run_of, run_of.max() + 1 + parts)
        projects = gather(terms, run_of, run_of != FORBIDDEN)
        return replace(self.loose, projects=projects, min_return=self.min_return)

    def for_budgets(self, budgets: Floats, tick: Tick) -> tuple[Appraisal, list[Indices]]:
        """Runs lengthened to use what whole ones would leave unspent, and any schedule found on the way."""
        first = self.for_money(budgets.sum())
        request, terms, run_of = first.request, first.terms, first.projects.project_of
        check_forced_fit(request, terms, first.projects)
        costs = first.projects.costs
        if terms.mapped is None or not len(costs) or budgets.mean() > _FEW_PROJECTS_A_YEAR * np.median(costs):
            return first, []
        schedule = solve(first.problem(budgets), (), QUICK, tick).schedule
        room = (budgets - first.spend(schedule)) * (1 - 1e-9)
        kept = stretch_runs(
            self._ground, self._greatest(run_of).astype(np.int64), schedule, room, self._least_return
        )
        second = self.for_money(budgets.sum(), np.where(self._ground.allowed, kept, FORBIDDEN))
        carried, chosen = second.nothing, first.projects.pipe_years(schedule) != NEVER
        carried[second.projects.project_of[chosen]] = schedule[run_of[chosen]]
        return (second, [carried]) if second.problem(budgets).admits(carried) else (first, [schedule])

    @property
    def _least_return(self) -> float:
        request = self.loose.request
        return max(self.min_return, float(request.only_if_pays or request.objective == "net_value"))

    @cached_property
    def _piece_of(self) -> Indices:
        """Runs are made of pieces: single pipes, or a group's connected ones if a project can hold them."""
        terms = self.loose.terms
        if terms.groups is None or terms.touching is None:
            return np.arange(len(terms.ids))
        parts = connected_parts(np.where(terms.allowed, terms.group_codes, -1), *terms.touching)
        whole = gather(terms, parts, np.ones(len(parts), bool))
        fits = (whole.total(terms.lengths_m) <= self.settings.max_length_m) & (whole.costs <= self.dearest)
        return number_projects(np.where(fits[whole.project_of], parts, -1), np.zeros(0, np.int64))

    def _greatest(self, by_pipe: Floats | Indices | Flags) -> Floats:
        """By piece."""
        greatest = np.full(self._piece_of.max() + 1, -np.inf)
        np.maximum.at(greatest, self._piece_of, by_pipe.astype(float))
        return greatest

    @cached_property
    def _ground(self) -> Ground:
        terms, gains, settings = self.loose.terms, self.loose.gains, self.settings
        assert terms.touching is not None
        assert terms.mapped is not None
        by_pipe = gains.values @ (1 / gains.renewal_discount) / len(gains.renewal_discount)
        values, laying, lengths = (
            total_by_project(self._piece_of, each)
            for each in (by_pipe, terms.prices.per_metre * terms.lengths_m, terms.lengths_m)
        )
        return Ground(
            link_pipes(len(values), *(self._piece_of[ends] for ends in terms.touching)),
            Pieces(values, laying, self._greatest(terms.prices.per_project), lengths),
            Limits(float(settings.min_length_m), float(settings.max_length_m), float(self.dearest)),
            self._greatest(terms.allowed & terms.mapped) > 0,
            self._greatest(np.where(terms.forced, terms.forced_year + 2, UNCLAIMED)).astype(np.int64),
        )

    def _price(self, money: float) -> float:
        """What the last pipe that the money reaches returns on its cost."""
        pieces, allowed = self._ground.pieces, self._ground.allowed
        share = np.minimum(pieces.lengths_m / max(self.settings.min_length_m, 1e-9), 1)
        costs = (pieces.laying + share * pieces.setting_up)[allowed]
        returns = pieces.values[allowed] / costs
        order = np.argsort(-returns)
        last = np.searchsorted(np.cumsum(costs[order]), money)
        return max(float(np.append(returns[order], 0)[last]), self._least_return)
