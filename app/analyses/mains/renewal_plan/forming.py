"""Under `projects`: pipes gathered into runs by their lines, or by their groups where they have none."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from app.analyses.mains.renewal_plan.projects import Projects, gather
from app.analyses.mains.renewal_plan.request import PlanProjects
from app.analyses.mains.renewal_plan.terms import Terms
from app.methods.mains.renewal_plan.grouping import (
    FORBIDDEN,
    connected_parts,
    cut_groups,
    number_projects,
    one_for_each_group,
    total_by_project,
)
from app.methods.mains.renewal_plan.problem import Flags, Floats, Indices
from app.methods.mains.renewal_plan.runs import UNCLAIMED, Ground, Limits, Pieces, form_runs, link_pipes


@dataclass(frozen=True)
class Former:
    terms: Terms
    settings: PlanProjects
    values: Floats
    """By pipe: what a renewal saves, on the day that it is paid for."""
    dearest: float = np.inf

    def projects(self, money: float, least_return: float, kept: Indices | None = None) -> Projects:
        """`money` is the sum of the budgets. `kept` gives, by piece, runs that stay as they are."""
        run_of = None
        if self.terms.touching is not None:
            run_of = form_runs(self.ground, max(self._price(money), least_return), money, kept)
        projects = self._with_groups(run_of)
        if self.terms.groups is None or self.settings.phase_groups:
            return projects
        merit = projects.total(self.values) / projects.costs
        merit[projects.costs > self.dearest] = -np.inf
        if kept is not None:
            merit[projects.total(kept[self._piece_of] != FORBIDDEN) > 0] = np.finfo(float).max
        merit[projects.required] = np.inf
        stays = one_for_each_group(projects.project_of, self.terms.group_codes, merit)
        return gather(self.terms, projects.project_of, np.append(stays, False)[projects.project_of])

    def forced_runs(self) -> Indices | None:
        """By piece: the forced ones alone, however short. They do not depend on `values`."""
        if self.terms.touching is None:
            return None
        ground = self.ground
        bare = replace(
            ground,
            pieces=ground.pieces._replace(values=np.zeros(len(ground.allowed))),
            limits=ground.limits._replace(shortest_m=0.0),
            allowed=ground.allowed & (ground.claims != UNCLAIMED),
        )
        return form_runs(bare, 0.0, 0.0)

    def least_forced(self) -> Projects:
        """Projects in which the forced pipes take no more main with them than they must."""
        return self._with_groups(self.forced_runs())

    def _with_groups(self, runs: Indices | None) -> Projects:
        """The `runs` of pieces, and the groups of the pipes that have no line."""
        terms, settings = self.terms, self.settings
        run_of = np.full(len(terms.ids), FORBIDDEN) if runs is None else runs[self._piece_of]
        unmapped = terms.allowed if terms.mapped is None else terms.allowed & ~terms.mapped
        if unmapped.any():
            groups = number_projects(terms.group_codes, np.flatnonzero(~unmapped))
            parts = cut_groups(
                groups, terms.lengths_m, settings.min_length_m, settings.max_length_m, terms.forced
            )
            run_of = np.where(parts == FORBIDDEN, run_of, run_of.max() + 1 + parts)
        return gather(terms, run_of, run_of != FORBIDDEN)

    @cached_property
    def _piece_of(self) -> Indices:
        """Runs are made of pieces: single pipes, or a group's connected ones if a project can hold them."""
        terms = self.terms
        if terms.groups is None or terms.touching is None:
            return np.arange(len(terms.ids))
        parts = connected_parts(np.where(terms.allowed, terms.group_codes, -1), *terms.touching)
        whole = gather(terms, parts, np.ones(len(parts), bool))
        fits = (whole.total(terms.lengths_m) <= self.settings.max_length_m) & (whole.costs <= self.dearest)
        return number_projects(np.where(fits[whole.project_of], parts, -1), np.zeros(0, np.int64))

    def greatest(self, by_pipe: Floats | Indices | Flags) -> Floats:
        """By piece."""
        greatest = np.full(self._piece_of.max() + 1, -np.inf)
        np.maximum.at(greatest, self._piece_of, by_pipe.astype(float))
        return greatest

    @cached_property
    def ground(self) -> Ground:
        terms, settings = self.terms, self.settings
        assert terms.touching is not None
        assert terms.mapped is not None
        values, laying, lengths = (
            total_by_project(self._piece_of, each)
            for each in (self.values, terms.prices.per_metre * terms.lengths_m, terms.lengths_m)
        )
        return Ground(
            link_pipes(len(values), *(self._piece_of[ends] for ends in terms.touching)),
            Pieces(values, laying, self.greatest(terms.prices.per_project), lengths),
            Limits(float(settings.min_length_m), float(settings.max_length_m), float(self.dearest)),
            self.greatest(terms.allowed & terms.mapped) > 0,
            self.greatest(np.where(terms.forced, terms.forced_year + 2, UNCLAIMED)).astype(np.int64),
        )

    def _price(self, money: float) -> float:
        """What the last pipe that the money reaches returns on its cost."""
        pieces, allowed = self.ground.pieces, self.ground.allowed
        share = np.minimum(pieces.lengths_m / max(self.settings.min_length_m, 1e-9), 1)
        costs = (pieces.laying + share * pieces.setting_up)[allowed]
        returns = pieces.values[allowed] / costs
        order = np.argsort(-returns)
        return float(np.append(returns[order], 0)[np.searchsorted(np.cumsum(costs[order]), money)])
