"""`mainsplan run` and `mainsplan plan`: files to report in one process."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rich.console import Console

from app import __version__
from app.analyses.base import Analysis, Context, NetworkInput
from app.analyses.direct import check_work, choose_seed, run_directly
from app.analyses.mains.renewal_plan.run import ANALYSIS as PLAN
from app.commands.files import JsonObject, read_files, read_json
from app.commands.flags import overlaid
from app.commands.terminal import plain_console, print_account, print_result, stages
from app.errors import InputError
from app.jobs.provenance import provenance
from app.parsing import parse
from app.reports.document import Document
from app.reports.html import render_html
from app.reports.tables import has_place, table_csv, table_geojson
from app.reports.workbook import render_workbook
from app.runtime import settle_process
from app.settings import read_settings
from app.store import networks, results
from app.wording import joined


def run_from_files(
    kind: str,
    files: Mapping[str, Sequence[Path]],
    options: Path | None,
    settings: Path | None,
    flags: Mapping[str, Any],
    out: Path | None,
) -> None:
    """`flags` overlay the settings; those that are None were not given."""
    analysis, out = _find_analysis(kind), out or Path(kind)
    names = [file.name for part in files.values() for file in part]
    needs_network = issubclass(analysis.input_model, NetworkInput)
    if names and not needs_network:
        raise InputError(f"{kind} reads no network. Give its request with --settings, and no other file.")
    given = overlaid(read_json(JsonObject, settings).root, flags)
    request = parse(
        analysis.input_model, json.dumps(given | {"network_id": "local-files"} if needs_network else given)
    )
    seed, network = choose_seed(request), None
    settle_process()
    with stages() as begin:
        if needs_network:
            begin("Reading the files")
            network = read_files(files, options)
        check_work(
            analysis.estimate_seconds(request, Context(seed, network)), read_settings().max_job_seconds
        )
        out.mkdir(parents=True, exist_ok=True)
        stage = "Forecasting and planning" if kind == "renewal-plan" else analysis.title
        outcome = run_directly(analysis, request, network, seed=seed, progress=begin(stage))
        begin("Writing the report")
        document = Document(
            title=analysis.title,
            request=given,
            result=outcome.result.model_dump(mode="json"),
            presentation=outcome.presentation(),
            tables=results.tables_of(outcome, network),
            finished_at=datetime.now(UTC),
            provenance=provenance(
                seed,
                __version__,
                joined(names) if network else None,
                networks.pack(network).fingerprint if network else None,
            ),
            account=network.account if network else None,
            geometry=network.geometry if network and network.geometry.height else None,
            crs=network.crs if network else None,
        )
        _write(document, out)
    _summarise(plain_console(), document, out)


def _find_analysis(kind: str) -> Analysis[Any, Any]:
    """Loading all the others would add half again to the start of a plan."""
    if kind == PLAN.kind:
        return PLAN
    from app.analyses.registry import ANALYSES

    if kind not in ANALYSES:
        raise InputError(f"There is no analysis {kind!r}. Use one of: {', '.join(ANALYSES)}.")
    return ANALYSES[kind]


def _write(document: Document, out: Path) -> None:
    (out / "report.html").write_text(render_html(document), encoding="utf-8")
    (out / "report.xlsx").write_bytes(render_workbook(document))
    (out / "result.json").write_text(json.dumps(document.result, indent=2), encoding="utf-8")
    for name, table in document.tables.items():
        (out / f"{name}.csv").write_bytes(table_csv(table))
        if has_place(table, document.geometry):
            (out / f"{name}.geojson").write_bytes(table_geojson(table, document.geometry, document.crs))


def _summarise(console: Console, document: Document, out: Path) -> None:
    if document.account:
        print_account(console, document.account)
    assumed = document.result.get("assumed", [])
    others = [text for text in document.result["warnings"] if not any(one in text for one in assumed)]
    print_result(console, document.title, {**document.result, "warnings": others}, document.presentation)
    if assumed:
        console.print("\nAssumed, because you gave none", style="bold")
        for sentence in assumed:
            console.print(f"  {sentence}")
    console.print(f"\nReport: {out / 'report.html'}, with the tables beside it.")
