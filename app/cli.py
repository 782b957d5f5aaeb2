"""The `mainsplan` command. Each command imports what it needs when it runs, so `--help` is instant."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from app import __version__
from app.errors import MainsplanError, UnavailableError
from app.streams import write_utf8

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
keys = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")
cli.add_typer(keys, name="keys")

_READABLE: dict[str, Any] = {"exists": True, "dir_okay": False}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@cli.callback()
def mainsplan(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Break forecasts, renewal plans, valve inspection and risk for water utilities."""


def _files(what: str) -> Any:
    return typer.Option(help=f"{what} Repeat it for several files.", **_READABLE)


Valves = Annotated[list[Path] | None, _files("The valve register.")]
Sources = Annotated[list[Path] | None, _files("The works, tanks and inlets.")]
Customers = Annotated[list[Path] | None, _files("The customers.")]
Model = Annotated[Path | None, typer.Option(help="An EPANET model.", **_READABLE)]
Options = Annotated[Path | None, typer.Option(help="JSON: how to read the files.", **_READABLE)]
Settings = Annotated[Path | None, typer.Option(help="JSON: the analysis's input.", **_READABLE)]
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


@cli.command()
def plan(
    pipes: Annotated[Path, typer.Argument(help="The pipe register.", **_READABLE)],
    breaks: Annotated[Path, typer.Argument(help="The break log.", **_READABLE)],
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
    from app.commands.flags import assignments, json_or_text, one_budget, overlaid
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


@cli.command()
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
    from app.commands.flags import assignments, overlaid
    from app.commands.run import run_from_files

    run_from_files(kind, files, options, settings, overlaid(assignments(assign), {"seed": seed}), out)


@cli.command()
def check(
    pipes: Annotated[Path | None, typer.Argument(help="The pipe register.", **_READABLE)] = None,
    breaks: Annotated[Path | None, typer.Argument(help="The break log.", **_READABLE)] = None,
    more_breaks: Annotated[
        list[Path] | None, typer.Option("--breaks", help="A log alone, or more of it.", **_READABLE)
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
    from app.commands.files import read_parts

    print(read_parts(files, options).account.model_dump_json(indent=2))


@cli.command()
def serve(
    host: Annotated[str, typer.Option(help="Any but loopback needs a key to exist.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    example: Annotated[bool, typer.Option("--example", help="Plan the example town and print it.")] = False,
) -> None:
    """Migrate the database and start the service."""
    from app.commands.serve import serve
    from app.settings import read_settings

    serve(read_settings(), host, port, example=example)


@cli.command()
def worker(
    concurrency: Annotated[
        int | None, typer.Option(min=1, help="Processes. Default: MAINSPLAN_WORKERS, or one for each core.")
    ] = None,
) -> None:
    """Run jobs from Postgres and Redis, on Celery."""
    from app.commands.administer import work

    raise typer.Exit(work(concurrency))


@cli.command()
def submit(
    file: Annotated[
        Path,
        typer.Argument(help='JSON: {"kind", "input"}. - reads standard input.', allow_dash=True, **_READABLE),
    ],
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait, and print the result and not the job's id.")
    ] = False,
    url: Annotated[str | None, typer.Option(help="Default: MAINSPLAN_URL, or http://127.0.0.1:8000.")] = None,
    timeout: Annotated[float | None, typer.Option(min=0, help="Seconds to wait.")] = None,
    retry_seconds: Annotated[float, typer.Option(min=0, help="How long to outlast an outage.")] = 20,
    report: Annotated[Path | None, typer.Option(help="Wait, and save the report (.html or .xlsx).")] = None,
    idempotency_key: Annotated[str | None, typer.Option(help="A rerun with this key reuses the job.")] = None,
) -> None:
    """Send a job to a running service, with the key in MAINSPLAN_API_KEY.

    Exit codes: 0 done, 1 the job failed, 2 refused, 3 service unreachable, 4 timed out, 5 cancelled.
    """
    from app.commands.submit import submit_file

    raise typer.Exit(submit_file(file, url, retry_seconds, idempotency_key, wait, timeout, report))


@cli.command()
def backup(file: Annotated[Path, typer.Argument(help="A file that does not exist yet.")]) -> None:
    """Copy the SQLite database, safely while the service runs."""
    from app.settings import read_settings
    from app.store.backup import back_up

    back_up(read_settings(), file)


@cli.command()
def restore(file: Annotated[Path, typer.Argument(help="A file that `backup` made.", **_READABLE)]) -> None:
    """Put a backup into a data folder that has no database."""
    from app.settings import read_settings
    from app.store.backup import restore

    restore(read_settings(), file)


@cli.command()
def ping() -> None:
    """Exit with 0 if the database and the broker answer, and 3 if not. A worker's health check."""
    from app.commands.administer import ping

    ping()


@cli.command("drop-cache")
def drop_cache() -> None:
    """Forget the fitted forecasts and graphs, safely while the service runs. No answer changes."""
    from app.commands.administer import drop_cache

    print(drop_cache())


@cli.command("compile")
def compile_kernels() -> None:
    """Compile the numerical kernels now, which the first start would otherwise do."""
    from app.analyses.registry import ANALYSES

    for analysis in ANALYSES.values():
        analysis.warm_up()


@keys.command("create")
def create_key(
    name: str,
    workspace: Annotated[str, typer.Option(help="Workspaces never see each other's data.")] = "default",
    read_only: Annotated[bool, typer.Option("--read-only", help="Reading and inline analyses only.")] = False,
) -> None:
    """Print a new key. From the first on, the service needs one."""
    from app.commands.administer import create_key

    print(create_key(name, workspace, read_only=read_only))


@keys.command("list")
def list_keys() -> None:
    """List the keys, without their secrets, as tab-separated lines."""
    from app.commands.administer import list_keys

    print(*list_keys(), sep="\n")


@keys.command("revoke")
def revoke_key(name: Annotated[str, typer.Argument(help="The key's name or id.")]) -> None:
    """Withdraw a key, with no restart."""
    from app.commands.administer import revoke_key

    revoke_key(name)


def main() -> None:
    write_utf8()
    try:
        cli()
    except UnavailableError as outage:
        cause = str(getattr(outage.__cause__, "orig", outage.__cause__)).splitlines()[0]
        print(f"{outage.detail} If it lasts, check the MAINSPLAN_ settings. Cause: {cause}", file=sys.stderr)
        sys.exit(3)
    except MainsplanError as refusal:
        for pointer, detail in refusal.faults:
            print(f"{pointer}: {detail}".removeprefix(": "), file=sys.stderr)
        sys.exit(2)
    except OSError as failure:
        print(f"{failure}. Check the path and its permissions.", file=sys.stderr)
        sys.exit(2)
