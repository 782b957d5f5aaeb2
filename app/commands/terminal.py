"""Results and progress for a person at a terminal."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from app.analyses.presentation import Presentation
from app.intake.account import Account
from app.intake.source import TITLES
from app.reports import formats
from app.reports.html import headline_value

Report = Callable[[float], None]


def plain_console() -> Console:
    """Reads no markup or emoji codes, because the lines quote users' files."""
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(console: Console, text: str, style: str | None = None) -> None:
    console.print(formats.printable(text), style=style)


@contextmanager
def stages() -> Iterator[Callable[[str], Report]]:
    """Yields `begin(name)`, which returns that stage's progress callback. A log gets a line a stage."""
    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), disable=not sys.stderr.isatty()) as bars:

        def finish_earlier() -> None:
            for earlier in bars.task_ids:
                bars.update(earlier, total=1, completed=1)

        def begin(name: str) -> Report:
            finish_earlier()
            if bars.disable:
                print(f"{name}...", file=sys.stderr)
            task = bars.add_task(name, total=None)
            return lambda fraction: bars.update(task, total=1, completed=fraction)

        yield begin
        finish_earlier()


def print_account(console: Console, account: Account) -> None:
    for role in TITLES:
        if file := getattr(account, role):
            say(console, f"\n{role.capitalize()}: {file.used:,} of {file.read:,} rows used", "bold")
            for reason, count in file.set_aside.items():
                say(console, f"  {count:,} set aside: {reason.replace('_', ' ')}")
            for field, count in file.estimated.items():
                say(console, f"  {count:,} estimated: {field}")
            say(
                console,
                f"  Columns: {', '.join(f'{field} = {header}' for field, header in file.columns.items())}",
            )
            for note in file.notes:
                say(console, f"  {note}")
    if records := account.records:
        say(
            console, f"  Records: {records.start} to {records.end}{' (inferred)' if records.inferred else ''}"
        )
    _print_warnings(console, account.warnings)


def print_result(console: Console, title: str, result: Mapping[str, Any], presentation: Presentation) -> None:
    say(console, f"\n{title}", "bold")
    say(console, f"  {result['recommendation']}")
    for headline in presentation.headlines:
        text = headline_value(headline)
        unit = headline.unit if headline.unit in ("", "%") else f" {headline.unit}"
        say(console, f"  {headline.label}: {text}{unit}{f' ({headline.note})' if headline.note else ''}")
    _print_warnings(console, result["warnings"])


def _print_warnings(console: Console, warnings: list[str]) -> None:
    for warning in warnings:
        say(console, f"  Warning: {warning}", "yellow")
