"""The pages of a renewal plan: its form, and its decision."""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Any

from fastapi import Query, Request, Response
from sqlalchemy import RowMapping

from app.analyses.mains.costs import PlanCosts
from app.analyses.mains.renewal_plan.advice import RULES
from app.analyses.mains.renewal_plan.request import DEFAULT_DISCOUNT, PlanProjects, RenewalPlanInput
from app.api.exchange import Call, Calling
from app.errors import NotFoundError
from app.jobs import maps, plans
from app.jobs.documents import read_input
from app.pages.explorer.listing import Address, formatted, row_of, rows_of
from app.pages.explorer.views import Finding, Survey, placed_features, survey
from app.pages.jobs import downloads_of
from app.pages.shell import make_router, render
from app.pages.urls import PAGES
from app.reports.comparison import compare, project_changes
from app.resources import Job
from app.store import rows, tables

router = make_router()

MOST_PLANS_LISTED = 50
_PROJECT = {"project": "Project"}
_LISTS = {
    "moved": (
        "What moved",
        _PROJECT | {"change": "", "year_before": "Was", "year_after": "Now", "length_m": ""},
    ),
    "projects": ("Projects", _PROJECT | dict.fromkeys(["year", "length_m", "cost", "breaks_avoided"], "")),
    "pipes": (
        "Every pipe",
        {"pipe_id": "Pipe", "renewal_year": "Year"}
        | dict.fromkeys(["material", "past_breaks", "expected_breaks"], ""),
    ),
}
_BACKTEST = {
    "strategy": "Way of choosing",
    "spend": "",
    "promised": "Breaks promised",
    "promised_low": "90% low",
    "promised_high": "90% high",
    "happened": "Breaks that happened",
}


@router.get(PAGES["new_plan"])
def show_plan_form(request: Request, call: Calling, id: str) -> Response:
    surveyed = survey(call.database, call.network(id))
    given: dict[str, Any] = {"network_id": id, "start_year": "next"}
    if "pipe" in surveyed.placed:
        given["projects"] = {}
    return render(request, "new_plan.html", **_form(surveyed, given))


@router.get(PAGES["plan"])
def show_plan(request: Request, call: Calling, id: str, address: Annotated[Address, Query()]) -> Response:
    with call.database.read() as connection:
        job = rows.find(connection, tables.jobs, call.workspace, id)
        if job["kind"] != plans.KIND:
            raise NotFoundError(
                f"Job {id} is a {job['kind']}, and not a renewal plan. Look for it under Jobs."
            )
        given = read_input(connection, job)
    given = {**given, "seed": job["seed"]}
    given.pop("network_version", None)
    values = {"job": Job.model_validate(job), "address": address, **_form(_survey_of(call, job), given)}
    if job["status"] == "succeeded":
        values |= _decision(call, Finding(call.database, job), address)
        if given.get("start_year") == "next":
            given["start_year"] = values["result"]["years"][0]["year"]
        with call.database.read() as connection:
            # The script takes only the table and the card, and listing the downloads reads every table.
            values["tables"] = [] if "only-regions" in request.headers else downloads_of(connection, job)
    return render(request, "plan.html", **values)


def _survey_of(call: Call, job: RowMapping) -> Survey | None:
    """None once the network has been deleted."""
    try:
        row = call.network(job["network_id"])
    except NotFoundError:
        return None
    return survey(call.database, row)


def _form(surveyed: Survey | None, given: Mapping[str, Any]) -> dict[str, Any]:
    earlier = surveyed.jobs(plans.KIND, MOST_PLANS_LISTED) if surveyed else []
    return {
        "survey": surveyed,
        "network": surveyed and surveyed.network,
        "given": given,
        "plans": [Job.model_validate(row) for row in earlier],
        "register_columns": surveyed.table("pipe_columns").columns if surveyed else [],
        "next_year": datetime.now(UTC).year + 1,
        "defaults": {
            "years": RenewalPlanInput.model_fields["years"].default,
            "rate": DEFAULT_DISCOUNT.rate,
            **PlanCosts().model_dump(),
            **PlanProjects().model_dump(),
        },
    }


def _decision(call: Call, plan: Finding, address: Address) -> dict[str, Any]:
    database, comparison = call.database, None
    lists = {name: partial(plan.table, name) for name in ("projects", "pipes")}
    if address.against:
        before = plans.as_plan(call.succeeded_job(address.against), "/query/against")
        comparison = compare(plans.read_plan(database, before), plans.read_plan(database, plan.row))
        changes = plans.changed_pipes(database, before, plan.row)
        lists = {"moved": partial(project_changes, changes), **lists}
    name = address.view if address.view in lists else next(iter(lists))
    address, headings = address.model_copy(update={"view": name}), _LISTS[name][1]
    if name == "projects" and "name" in lists[name]() and not plan.result.get("bundling"):
        headings = _PROJECT | {"name": "What"} | headings
    mapped, backtest = maps.of_job(database, plan.row), None
    if "plan_backtest" in mapped.digests:
        tested = plan.table("plan_backtest")
        names = {
            "this_plan": "This method",
            **{str(rule): label.capitalize() for rule, label in RULES.items()},
        }
        backtest = formatted(tested.with_columns(tested["strategy"].replace(names)), _BACKTEST)
    card, scene = _card(plan, address), None
    if address.against and card and not card["project"] and not card["pipe"]:
        card["pipe_ids"] = changes.filter(project=address.project)["pipe_id"].to_list()
    if "pipe" in placed_features(database, mapped.geometry):
        moved = name == "moved"
        scene = {
            "map": f"/v1/jobs/{plan.job.id}/map",
            "query": {},
            "colours": {"against": address.against} if moved else {"table": "renewals", "column": "year"},
            "legend": "What moved" if moved else "Year of renewal",
            "rest": "In neither plan" if moved else "Not renewed",
            "pipesOnly": True,
        }
        if card and card["project"]:
            scene["chosen"] = {"project": card["project"]["project"]}
        elif card:
            scene["chosen"] = {"pipe_id": card["pipe_ids"][:200]}
    return {
        "address": address,
        "result": plan.result,
        "comparison": comparison,
        "backtest": backtest,
        "lists": {key: _LISTS[key][0] for key in lists},
        "rows": rows_of(lists[name](), headings, address, "-expected_breaks" if name == "pipes" else None),
        "card": card,
        "scene": scene,
    }


def _card(plan: Finding, address: Address) -> dict[str, Any] | None:
    """A project of the plan, or a pipe that it leaves alone."""
    if not (address.pipe or address.project):
        return None
    renewals, pipe, name = plan.table("renewals"), None, address.project
    if address.pipe:
        pipe, renewal = (plan.find(table, "pipe_id", address.pipe) for table in ("pipes", "renewals"))
        name = renewal["project"] if renewal else None
    project = row_of(plan.table("projects"), "project", name) if name else None
    pipe_ids = renewals.filter(project=name)["pipe_id"].to_list() if project else [address.pipe] * bool(pipe)
    return {"id": address.pipe or name, "pipe": pipe, "project": project, "pipe_ids": pipe_ids}
