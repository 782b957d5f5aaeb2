"""A table of pipes or valves with the register's own columns beside it, so that a street can be searched."""

import polars as pl
from sqlalchemy import RowMapping

from app.reports.tables import feature_of
from app.store import cache, networks
from app.store.database import Database


def with_register(database: Database, network: RowMapping, job: RowMapping | None, name: str) -> pl.DataFrame:
    """The job's table of that name, or else the network's. Columns that were read as a field are left out."""
    table = cache.job_table(database, job, name) if job else cache.network_table(database, network, name)
    feature = feature_of(table)
    account = getattr(networks.describe(network), f"{feature}s", None)
    if feature not in ("pipe", "valve") or account is None:
        return table

    def join() -> pl.DataFrame:
        key, own = f"{feature}_id", cache.network_table(database, network, f"{feature}_columns")
        left_out = {*account.columns.values(), *table.columns, "geojson"}
        further = own.select([own[header] for header in own.columns if header not in left_out])
        if not further.width:
            return table
        ids = cache.network_table(database, network, f"{feature}s")[key]
        return table.join(further.with_columns(ids), on=key, how="left", maintain_order="left")

    source = cache.job_digests(database, job)[name] if job else name
    return cache.cached(("with register", network["number"], network["fingerprint"], source), join)
