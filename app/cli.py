"""The `mainsplan` command. Each command imports what it needs when it runs, so `--help` is instant."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from app import __version__
from app.commands.from_files import READABLE, check, plan, run
from app.errors import MainsplanError, UnavailableError
from app.runtime import collect_seldom
from app.streams import write_utf8

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
keys = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")
cli.add_typer(keys, name="keys")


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


for command in (plan, run, check):
    cli.command()(command)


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
        typer.Argument(help='JSON: {"kind", "input"}. - reads standard input.', allow_dash=True, **READABLE),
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
def restore(file: Annotated[Path, typer.Argument(help="A file that `backup` made.", **READABLE)]) -> None:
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
    collect_seldom()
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
