"""What a network keeps when its register is replaced."""

from dataclasses import replace

import numpy as np
import polars as pl

from app.intake.account import FileAccount
from app.intake.geometry.crs import UNKNOWN_CRS
from app.intake.geometry.points import Points, extent_of
from app.intake.geometry.vertices import read_vertices
from app.intake.network import Network
from app.intake.options import NetworkOptions
from app.intake.registers.breaks import Added
from app.intake.registers.log import Log

OF_LINKING = ("Linked ", "Matched ", "It has ")
TRAITS = ("material", "diameter_mm", "year_laid")


def with_other_features(network: Network, before: Network) -> Network:
    """Valves, sources and customers keep their places, in the new register's system."""
    others = before.geometry.filter(pl.col("feature") != "pipe")
    extent = extent_of(network)
    if others.is_empty():
        return network
    if extent is None:
        return replace(network, geometry=others, crs=before.crs)
    vertices = read_vertices(others["geojson"])
    first = np.diff(vertices.row, prepend=-1) > 0
    points = Points(vertices.x[first], vertices.y[first], before.crs)
    if network.crs != before.crs:
        if UNKNOWN_CRS in (network.crs, before.crs) and not extent.share_of(points):
            warning = (
                "The pipe register is not in the coordinate system of the valves, sources and customers, so "
                "they have lost their places. Send those files again."
            )
            return replace(network, account=network.account.noting([warning]))
        others = others.with_columns(points.to(network.crs).geojson()).drop_nulls("geojson")
    return replace(network, geometry=pl.concat([network.geometry, others]))


def witnessed(log: Log, before: Network) -> pl.DataFrame:
    """The rows, with what the old register said of their pipes: it shows if the ids now mean other pipes."""
    old = before.pipes.select(
        "material",
        id="pipe_id",
        diameter_mm=pl.when(~pl.col("diameter_estimated")).then("diameter_mm"),
        year_laid=pl.when(~pl.col("installed_estimated")).then(pl.col("installed").dt.year()),
    )
    rows = log.ledger.rows.join(old, on="id", how="left", maintain_order="left")
    return rows.with_columns(
        pl.coalesce(name, pl.when("id_accepted").then(f"{name}_right")) for name in TRAITS
    )


def with_held_records(options: NetworkOptions, before: Network) -> NetworkOptions:
    """A log that had no register has its records judged afresh, by the rows that lead to a pipe."""
    held, stated = before.account.records, options.records
    if held is None or (held.inferred and before.pipes.is_empty() and "to" not in stated):
        return options
    records = {
        "from": min(held.start, stated.get("from", held.start)),
        "to": max(held.end, stated.get("to", held.end)),
    }
    return options.model_copy(update={"records": records})


def relinked(added: Added, before: Network, earlier: FileAccount, warnings: list[str]) -> Network:
    """What was said of reading the file stands; what was said of linking it is said anew."""
    network = added.network
    columns = {field: header for field, header in earlier.columns.items() if field != "pipe_id"}
    notes = [note for note in earlier.notes if not note.startswith(OF_LINKING)] + added.account.notes
    account = earlier.model_copy(
        update={
            "read": added.account.read,
            "used": added.account.used,
            "set_aside": added.account.set_aside,
            "columns": columns | added.account.columns,
            "notes": list(dict.fromkeys(notes)),
            "link": added.account.link,
        }
    )
    records = network.account.records
    if records and before.account.records and before.account.records.inferred:
        records = records.model_copy(update={"inferred": True})
    return replace(
        network,
        set_aside=pl.concat([network.set_aside, added.set_aside]),
        account=network.account.noting(warnings, breaks=account, records=records),
    )
