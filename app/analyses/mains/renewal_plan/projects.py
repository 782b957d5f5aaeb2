"""The projects that a plan chooses among, and the rules on them. None of this needs the forecast."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from app.analyses.common.columns import find_column
from app.analyses.mains.costs import Prices, price_pipes, weigh_consequences
from app.analyses.mains.history import Timeline, code_text, in_service
from app.analyses.mains.renewal_plan.request import RenewalPlanInput
from app.errors import InputError
from app.intake.network import Network
from app.intake.values.cells import as_ids, trimmed, without_missing
from app.methods.mains.renewal_plan.grouping import (
    FORBIDDEN,
    cost_projects,
    number_projects,
    total_by_project,
)
from app.methods.mains.renewal_plan.problem import NEVER, Flags, Floats, Indices, Problem
from app.methods.mains.renewal_plan.ranked import schedule_required


@dataclass(frozen=True)
class Projects:
    """Arrays of pipes follow those in service, in the register's order, as the forecast's do."""

    first_year: int
    prices: Prices
    project_of: Indices
    """For each pipe; negative for a forbidden one."""
    names: pl.Series
    """For each pipe: its value under `group_by`, or else its id."""
    pipe_costs: Floats
    """For each pipe: its metres, and its share by length of the project's set-up."""
    costs: Floats
    required: Flags
    required_year: Indices
    """NEVER where any year will do."""

    def total(self, by_pipe: Floats) -> Floats:
        return total_by_project(self.project_of, by_pipe)

    def pipe_years(self, schedule: Indices) -> Indices:
        return np.append(schedule, NEVER)[self.project_of]

    def pin(self, values: Floats) -> None:
        """Disallow every other year for a project that is tied to one."""
        tied = np.flatnonzero(self.required_year != NEVER)
        in_its_year = np.arange(values.shape[1]) == self.required_year[tied, None]
        values[tied] = np.where(in_its_year, values[tied], -np.inf)


def read_projects(request: RenewalPlanInput, network: Network, timeline: Timeline) -> Projects:
    """Raises InputError for an unknown id or column, and for forced pipes that do not fit the budget."""
    serving = network.pipes.select(in_service(timeline)).to_series()
    pipes = network.pipes.filter(serving)
    consequences = _read_column(network, serving, request.consequence_column, "/consequence_column")
    prices = price_pipes(request.costs, pipes["diameter_mm"].to_numpy())
    if consequences is not None:
        prices = weigh_consequences(prices, consequences, request.consequence_factors)
    ids, groups = pipes["pipe_id"], _read_column(network, serving, request.group_by, "/group_by")
    if groups is not None:
        groups = as_ids(without_missing(groups, []))
    forbidden = _find_pipes(ids, request.forbid, (f"/forbid/{index}" for index in range(len(request.forbid))))
    project_of = number_projects(np.full(len(ids), -1) if groups is None else code_text(groups)[0], forbidden)
    costs, pipe_costs = cost_projects(
        project_of, pipes["length_m"].to_numpy(), prices.per_metre, prices.per_project
    )
    required, required_year = _read_forced(request, ids, project_of, timeline.start.year)
    names = ids if groups is None else groups.fill_null(ids)
    projects = Projects(
        timeline.start.year, prices, project_of, names, pipe_costs, costs, required, required_year
    )
    _check_forced_fit(request, projects)
    return projects


def _read_column(network: Network, serving: pl.Series, name: str | None, pointer: str) -> pl.Series | None:
    return None if name is None else trimmed(find_column(network.pipe_columns, name, pointer).filter(serving))


def _find_pipes(ids: pl.Series, wanted: list[str], pointers: Iterable[str]) -> Indices:
    if not wanted:
        return np.zeros(0, np.int64)
    asked = pl.DataFrame({ids.name: wanted}).select(pl.all().str.strip_chars())
    rows = asked.join(ids.to_frame().with_row_index("row"), on=ids.name, how="left", maintain_order="left")
    for pipe_id, row, pointer in zip(wanted, rows["row"], pointers, strict=True):
        if row is None:
            raise InputError(
                f"No pipe in service has the id {pipe_id!r}. Check it against the register, whose ids look "
                f"like {ids[0]!r}, and against the rows that were set aside.",
                pointer,
            )
    return rows["row"].cast(pl.Int64).to_numpy()


def _read_forced(
    request: RenewalPlanInput, ids: pl.Series, project_of: Indices, first_year: int
) -> tuple[Flags, Indices]:
    named = [*request.force, *request.force_in_year]
    years = [*(None for _ in request.force), *request.force_in_year.values()]
    pointers = [f"/force/{index}" for index in range(len(request.force))]
    pointers += [
        f"/force_in_year/{key.replace('~', '~0').replace('/', '~1')}" for key in request.force_in_year
    ]
    required, required_year = np.zeros(project_of.max() + 1, bool), np.full(project_of.max() + 1, NEVER)
    forced = project_of[_find_pipes(ids, named, pointers)]
    for pipe_id, project, year, pointer in zip(named, forced, years, pointers, strict=True):
        if project == FORBIDDEN:
            raise InputError(f"Pipe {pipe_id!r} is both forced and forbidden. Take it off one list.", pointer)
        required[project] = True
        if year is None:
            continue
        if not first_year <= year < first_year + request.years:
            last_year = first_year + request.years - 1
            raise InputError(
                f"Pipe {pipe_id!r} is forced in {year}. Choose a plan year, {first_year} to {last_year}.",
                pointer,
            )
        if required_year[project] not in (NEVER, year - first_year):
            raise InputError(
                f"Pipe {pipe_id!r} is forced in {year}, but another pipe of its project in "
                f"{first_year + required_year[project]}. A project has one year: give them the same.",
                pointer,
            )
        required_year[project] = year - first_year
    return required, required_year


def _check_forced_fit(request: RenewalPlanInput, projects: Projects) -> None:
    pointer, budget = "/force" if request.force else "/force_in_year", request.budget_per_year
    forced = np.flatnonzero(projects.required)
    costs, years = projects.costs[forced], projects.required_year[forced]
    if (costs > budget).any():
        name = projects.names[int(np.argmax(projects.project_of == forced[costs.argmax()]))]
        raise InputError(
            f"Renewing {name!r} is forced, but costs {costs.max():,.2f}, more than a year's budget of "
            f"{budget:,.2f}. Raise the budget, or do not force it.",
            pointer,
        )
    tied_spend = np.bincount(years[years != NEVER], costs[years != NEVER], request.years)
    if tied_spend.max() > budget:
        raise InputError(
            f"The renewals forced in {projects.first_year + tied_spend.argmax()} cost "
            f"{tied_spend.max():,.2f}, more than the budget of {budget:,.2f}. Raise the budget, or move some "
            "to another year.",
            "/force_in_year",
        )
    allowed = (years[:, None] == NEVER) | (years[:, None] == np.arange(request.years))
    budgets = np.full(request.years, float(budget))
    try:
        schedule_required(Problem(np.where(allowed, 0.0, -np.inf), costs, budgets, projects.required[forced]))
    except InputError as error:
        raise InputError(error.detail, pointer) from None
