"""A finished job as the document that its reports are drawn from."""

import json
from datetime import UTC, datetime

import polars as pl
from sqlalchemy import Connection, RowMapping, select

from app.analyses.presentation import Presentation
from app.analyses.registry import ANALYSES
from app.intake.account import Account
from app.jobs.provenance import provenance
from app.reports.document import Document
from app.store import blobs, results
from app.store.packing import unpack_table
from app.store.tables import job_inputs


def read_input(connection: Connection, job: RowMapping) -> dict[str, object]:
    digest = connection.scalar(select(job_inputs.c.input).where(job_inputs.c.job == job["number"]))
    return dict(json.loads(blobs.get(connection, digest))) if digest else {}


def read_geometry(connection: Connection, job: RowMapping) -> tuple[pl.DataFrame | None, str | None]:
    stored = results.read(connection, job, "geometry", "crs")
    geometry = unpack_table(stored["geometry"]) if stored["geometry"] else pl.DataFrame()
    return geometry if geometry.height else None, stored["crs"]


def read_document(connection: Connection, job: RowMapping) -> Document:
    stored = results.read(connection, job, "result", "presentation", "account")
    network = job["network_id"] and f"{job['network_id']}, version {job['network_version']}"
    geometry, crs = read_geometry(connection, job)
    return Document(
        title=ANALYSES[job["kind"]].title,
        request=read_input(connection, job),
        result=json.loads(stored["result"]),
        presentation=Presentation.model_validate_json(stored["presentation"]),
        tables=results.read_tables(connection, job),
        finished_at=datetime.fromtimestamp(job["finished_at"], UTC),
        provenance={
            "Job": job["id"],
            **provenance(job["seed"], job["version"], network, job["network_fingerprint"]),
        },
        account=Account.model_validate_json(stored["account"]) if stored["account"] else None,
        geometry=geometry,
        crs=crs,
    )
