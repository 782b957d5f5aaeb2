"""`mainsplan plan`: files to report in one process."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rich.console import Console

from app import __version__
from app.analyses.base import Context
from app.analyses.direct import choose_seed, run_directly
from app.analyses.mains.renewal_plan.run import ANALYSIS
from app.commands.files import JsonObject, read_files, read_json
from app.commands.terminal import plain_console, print_account, print_result, stages
from app.intake.network import Network
from app.jobs.documents import provenance
from app.jobs.submit import check_work
from app.parsing import parse
from app.reports.document import Document
from app.reports.html import render_html
from app.reports.tables import feature_of, table_csv, table_geojson
from app.reports.workbook import render_workbook
from app.runtime import settle_process
from app.settings import read_settings
from app.store import networks, results


def make_plan(
    pipes: Path,
    breaks: Path,
    options: Path | None,
    settings: Path | None,
    flags: Mapping[str, Any],
    out: Path,
) -> None:
    given = _with_flags(read_json(JsonObject, settings).root, flags)
    request = parse(ANALYSIS.input_model, json.dumps({**given, "network_id": "local-files"}))
    seed = choose_seed(request)
    settle_process()
    with stages() as begin:
        begin("Reading the files")
        network = read_files(pipes, breaks, None, options)
        check_work(
            ANALYSIS.estimate_seconds(request, Context(seed, network)), read_settings().max_job_seconds
        )
        out.mkdir(parents=True, exist_ok=True)
        outcome = run_directly(
            ANALYSIS, request, network, seed=seed, progress=begin("Forecasting and planning")
        )
        begin("Writing the report")
        document = Document(
            title=ANALYSIS.title,
            request=given,
            result=outcome.result.model_dump(mode="json"),
            presentation=outcome.presentation(),
            tables=results.tables_of(outcome, network),
            finished_at=datetime.now(UTC),
            provenance=provenance(
                seed, __version__, f"{pipes.name} and {breaks.name}", networks.pack(network).fingerprint
            ),
            account=network.account,
            geometry=network.geometry if network.geometry.height else None,
            crs=network.crs,
        )
        _write(document, out)
    _summarise(plain_console(), document, network, out)


def _with_flags(settings: dict[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    merged = {**settings, **{name: value for name, value in flags.items() if value is not None}}
    costs = {name: value for name, value in flags["costs"].items() if value is not None}
    earlier = settings.get("costs", {})
    return {**merged, "costs": {**earlier, **costs} if isinstance(earlier, dict) else earlier}


def _write(document: Document, out: Path) -> None:
    (out / "report.html").write_text(render_html(document), encoding="utf-8")
    (out / "report.xlsx").write_bytes(render_workbook(document))
    (out / "result.json").write_text(json.dumps(document.result, indent=2), encoding="utf-8")
    for name, table in document.tables.items():
        (out / f"{name}.csv").write_bytes(table_csv(table))
        if document.geometry is not None and feature_of(table):
            (out / f"{name}.geojson").write_bytes(table_geojson(table, document.geometry, document.crs))


def _summarise(console: Console, document: Document, network: Network, out: Path) -> None:
    print_account(console, network.account)
    assumed = document.result["assumed"]
    others = [text for text in document.result["warnings"] if not any(one in text for one in assumed)]
    print_result(console, document.title, {**document.result, "warnings": others}, document.presentation)
    if assumed:
        console.print("\nAssumed, because you gave none (see `mainsplan plan --help`)", style="bold")
        for sentence in assumed:
            console.print(f"  {sentence}")
    console.print(f"\nReport: {out / 'report.html'}, with the tables beside it.")
