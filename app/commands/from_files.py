"""The arguments of `plan`, `run` and `check`, which need no server. `--help` loads this, so it is light."""

from pathlib import Path
from typing import Annotated, Any

import typer

from app.commands.flags import assignments, json_or_text, one_budget, overlaid

READABLE: dict[str, Any] = {"exists": True, "dir_okay": False}


def _files(what: str) -> Any:
    return typer.Option(help=f"{what} Repeat it for several files.", **READABLE)


Valves = Annotated[list[Path] | None, _files("The valve register.")]
Sources = Annotated[list[Path] | None, _files("The works, tanks and inlets.")]
Customers = Annotated[list[Path] | None, _files("The customers.")]
Model = Annotated[Path | None, typer.Option(help="An EPANET model.", **READABLE)]
Options = Annotated[Path | None, typer.Option(help="JSON: how to read the files.", **READABLE)]
Settings = Annotated[Path | None, typer.Option(help="JSON: the analysis's input.", **READABLE)]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", help="Any field of the input, such as costs.per_break=9000.")
]
Seed = Annotated[int | None, typer.Option(help="Repeat an earlier run exactly.")]
Out = Annotated[Path | None, typer.Option(help="The folder for the report and tables.", file_okay=False)]


def _guarded(**parts: Path | list[Path] | None) -> dict[str, list[Path]]:
    """Each part's files. The process that reads them starts now, beside this one's slow imports."""
    from app.commands.guard import start_guard

    files = {part: given if isinstance(given, list) else [given] for part, given in parts.items() if given}
    start_guard(*(file for given in files.values() for file in given))
    return files


def plan(
    pipes: Annotated[Path, typer.Argument(help="The pipe register.", **READABLE)],
    breaks: Annotated[Path, typer.Argument(help="The break log.", **READABLE)],
    budget: Annotated[float | None, typer.Option(help="Money for renewals, each year.")] = None,
    budgets: Annotated[
        str | None, typer.Option(help="Instead, one for each year, such as 500000,750000,0.")
    ] = None,
    target_breaks: Annotated[
        float | None, typer.Option(help="Instead, find the least budget that keeps to these breaks a year.")
    ] = None,
    years: Annotated[int | None, typer.Option(help="Years to plan.")] = None,
    start_year: Annotated[str | None, typer.Option(help="The first year, or `next`.")] = None,
    objective: Annotated[str | None, typer.Option(help="break_cost or net_value.")] = None,
    projects: Annotated[bool, typer.Option("--projects", help="Plan connected runs of main.")] = False,
    min_length_m: Annotated[float | None, typer.Option(help="The shortest project.")] = None,
    max_length_m: Annotated[float | None, typer.Option(help="The longest project.")] = None,
    ageing: Annotated[
        list[str] | None, typer.Option(help="Assume a material's shape, such as cast_iron=2.")
    ] = None,
    per_break: Annotated[float | None, typer.Option(help="The cost of a break.")] = None,
    per_metre: Annotated[float | None, typer.Option(help="The cost of renewing a metre.")] = None,
    per_project: Annotated[float | None, typer.Option(help="The fixed cost of a renewal.")] = None,
    per_customer_hour: Annotated[
        float | None, typer.Option(help="The cost of a customer's hour without water. Needs --valves.")
    ] = None,
    discount_rate: Annotated[float | None, typer.Option(help="Yearly, such as 0.03.")] = None,
    group_by: Annotated[str | None, typer.Option(help="A column whose pipes are renewed together.")] = None,
    consequence_column: Annotated[
        str | None, typer.Option(help="A column that scales a break's cost.")
    ] = None,
    valves: Valves = None,
    sources: Sources = None,
    customers: Customers = None,
    model: Model = None,
    options: Options = None,
    settings: Settings = None,
    assign: Assignments = None,
    seed: Seed = None,
    out: Out = Path("plan"),
) -> None:
    """From a pipe register and a break log to a renewal plan's report. Needs no server."""
    files = _guarded(
        pipes=pipes, breaks=breaks, valves=valves, sources=sources, customers=customers, model=model
    )
    from app.commands.run import run_from_files

    sizes = overlaid({}, {"min_length_m": min_length_m, "max_length_m": max_length_m})
    costs = {"per_break": per_break, "per_metre": per_metre, "per_project": per_project}
    chosen = {
        "budget_per_year": one_budget(budget, budgets),
        "target_breaks_per_year": target_breaks,
        "years": years,
        "start_year": start_year and json_or_text(start_year),
        "objective": objective,
        "projects": sizes if projects or sizes else None,
        "ageing": assignments(ageing, "--ageing") or None,
        "costs": {**costs, "per_customer_hour": per_customer_hour},
        "discount": None if discount_rate is None else {"model": "constant", "rate": discount_rate},
        "group_by": group_by,
        "consequence_column": consequence_column,
        "seed": seed,
    }
    run_from_files("renewal-plan", files, options, settings, overlaid(assignments(assign), chosen), out)


def run(
    kind: Annotated[
        str, typer.Argument(help="A job kind, such as shut-off, break-forecast or break-totals.")
    ],
    pipes: Annotated[list[Path] | None, _files("The pipe register.")] = None,
    breaks: Annotated[list[Path] | None, _files("The break log.")] = None,
    valves: Valves = None,
    sources: Sources = None,
    customers: Customers = None,
    model: Model = None,
    options: Options = None,
    settings: Settings = None,
    assign: Assignments = None,
    seed: Seed = None,
    out: Out = None,
) -> None:
    """From files to any analysis's report, in a folder named for the kind. Needs no server."""
    files = _guarded(
        pipes=pipes, breaks=breaks, valves=valves, sources=sources, customers=customers, model=model
    )
    from app.commands.run import run_from_files

    run_from_files(kind, files, options, settings, overlaid(assignments(assign), {"seed": seed}), out)


def check(
    pipes: Annotated[Path | None, typer.Argument(help="The pipe register.", **READABLE)] = None,
    breaks: Annotated[Path | None, typer.Argument(help="The break log.", **READABLE)] = None,
    more_breaks: Annotated[
        list[Path] | None, typer.Option("--breaks", help="A log alone, or more of it.", **READABLE)
    ] = None,
    valves: Valves = None,
    sources: Sources = None,
    customers: Customers = None,
    model: Model = None,
    options: Options = None,
) -> None:
    """Print, as JSON, how the files would be read and what would be set aside. Stores nothing."""
    logs = [log for log in (breaks, *(more_breaks or ())) if log]
    files = _guarded(
        pipes=pipes, breaks=logs, valves=valves, sources=sources, customers=customers, model=model
    )
    from app.commands.files import read_files

    print(read_files(files, options).account.model_dump_json(indent=2))
