"""All that is known of one pipe or valve, gathered from the network and its jobs."""

from typing import Any

import polars as pl

from app.jobs.maps import ShutOffs
from app.pages.explorer.listing import Address, row_of
from app.pages.explorer.views import Survey


def card_of(survey: Survey, address: Address) -> dict[str, Any] | None:
    feature, name = ("valve", address.valve) if address.valve else ("pipe", address.pipe)
    if not name:
        return None
    key, register = f"{feature}_id", survey.table(f"{feature}s")
    card: dict[str, Any] = {
        "feature": feature,
        "id": name,
        "own": row_of(register, key, name),
        "outage": None,
    }
    if card["own"] is None:
        return card
    columns = survey.table(f"{feature}_columns")
    cells = columns.row(register[key].index_of(name) or 0, named=True) if columns.height else {}
    views = ("forecast", "consequence", "risk", "renewal") if feature == "pipe" else ("consequence", "due")
    findings = {view: survey.findings[view] for view in views if view in survey.findings}
    card |= {
        "cells": {header: cell for header, cell in cells.items() if cell},
        "rows": {view: finding.find(f"{feature}s", key, name) for view, finding in findings.items()},
    }
    if feature == "pipe":
        card["breaks"] = survey.table("breaks").filter(pipe_id=name).reverse().to_dicts()
        if "risk" in findings:
            card["scored"] = findings["risk"].count("pipes")
    if row := card["rows"].get("consequence"):
        card |= _outage(survey, address, feature, row)
    elif feature == "valve" and "consequence" in findings:
        card["other"] = findings["consequence"].find("other_valves", key, name)
    return card


def _outage(survey: Survey, address: Address, feature: str, row: dict[str, Any]) -> dict[str, Any]:
    finding = survey.findings["consequence"]
    shut_offs = ShutOffs(survey.database, finding.row)
    if feature == "valve":
        return {"outage": shut_offs.describe(shut_offs.segments_beside(row["valve_id"]))}
    stretches = finding.table("stretches").filter(pl.col("pipe_id") == row["pipe_id"])
    segment = address.segment
    if segment is None or segment not in stretches["segment"]:
        segment = shut_offs.segment_at(row["pipe_id"], address.along)
    return {"outage": shut_offs.describe([segment]), "stretches": stretches.to_dicts()}
