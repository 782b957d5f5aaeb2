"""Finished renewal plans, read back to be compared."""

import json

import polars as pl
from sqlalchemy import RowMapping

from app.errors import InputError
from app.jobs.documents import read_input
from app.reports.comparison import Plan, pipe_changes
from app.store import cache, results
from app.store.database import Database

KIND = "renewal-plan"


def as_plan(job: RowMapping, pointer: str) -> RowMapping:
    if job["kind"] != KIND:
        raise InputError(
            f"Job {job['id']} is a {job['kind']}. Only two of kind {KIND} can be compared.", pointer
        )
    return job


def read_plan(database: Database, job: RowMapping) -> Plan:
    with database.read() as connection:
        request, result = read_input(connection, job), results.read(connection, job, "result")["result"]
    renewals = cache.job_table(database, job, "renewals")
    return Plan(job["id"], job["network_fingerprint"], request, json.loads(result), renewals)


def changed_pipes(database: Database, before: RowMapping, after: RowMapping) -> pl.DataFrame:
    return pipe_changes(*(cache.job_table(database, job, "renewals") for job in (before, after)))
