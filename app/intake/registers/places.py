"""Where a valve, source or customer is: at a point, or on a pipe."""

import polars as pl

from app.intake.geometry.points import Points
from app.intake.network import GEOMETRY, Network
from app.intake.registers.ledger import Ledger
from app.intake.registers.model import Model
from app.intake.values.cells import as_ids
from app.wording import quoted


def add_points(ledger: Ledger, points: Points | None) -> None:
    """Adds `geojson`, which is null for a row with no point."""
    if points is None:
        ledger.rows = ledger.rows.with_columns(geojson=pl.lit(None, pl.String))
    else:
        ledger.add(geojson=points.geojson())


def point_features(ledger: Ledger, feature: str) -> pl.DataFrame:
    return ledger.rows.select(feature=pl.lit(feature), id="id", geojson="geojson").drop_nulls().cast(GEOMETRY)


def add_pipe_ids(ledger: Ledger, network: Network) -> pl.Series:
    """Adds `pipe_id`, unless its column names none of the network's pipes. Returns the ids of those."""
    table, known = ledger.table, network.pipes["pipe_id"]
    if network.model.height:
        known = pl.concat([known, Model.of(network.model["text"].item()).link_ids])
    header = table.chosen.get("pipe_id") or table.choose("pipe_id")
    if header is not None:
        ids = as_ids(table.values(header))
        if known.is_empty() or not ids.count() or ids.is_in(known.implode()).any():
            ledger.add(pipe_id=ids)
            return known
        del table.chosen["pipe_id"]
        table.source.warn(
            f"has a column {quoted(header)} that names none of the pipes, so it is not used. It has "
            f"{quoted(ids.drop_nulls()[0])} where they have ids like {quoted(known[0])}."
        )
    ledger.rows = ledger.rows.with_columns(pipe_id=pl.lit(None, pl.String))
    return known
