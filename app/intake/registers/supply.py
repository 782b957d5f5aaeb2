"""The lists of sources and customers."""

import polars as pl

from app.intake.columns.table import Table
from app.intake.geometry.points import Points, read_points
from app.intake.network import CUSTOMERS, SOURCES, Network
from app.intake.registers.assets import Register
from app.intake.registers.ledger import Ledger
from app.intake.registers.places import add_pipe_ids, add_points, point_features
from app.intake.values.numbers import read_numbers
from app.wording import quoted

LARGEST = 1e7
_ZERO = r"^0+([.,]0*)?$"
_POSITION = "a position, such as a geometry or two columns x and y"


def read_sources(table: Table, network: Network) -> Register:
    ledger = _open(table, "source_id")
    points = _points(table, network)
    if points is None:
        raise table.lacks("x", _POSITION)
    add_points(ledger, points)
    ledger.reject("no_position", pl.col("geojson").is_null(), "The source has no readable point.")
    return _close(ledger, "source", SOURCES, points)


def read_customers(table: Table, network: Network) -> Register:
    table.choose("pipe_id")
    ledger = _open(table, "customer_id")
    known = add_pipe_ids(ledger, network)
    points = _points(table, network)
    if points is None and "pipe_id" not in table.chosen:
        raise table.lacks("pipe_id", f"one of the register's pipe ids, nor {_POSITION}")
    add_points(ledger, points)
    for field in ("count", "weight"):
        _add_amount(ledger, field)
    nowhere = pl.col("geojson").is_null()
    ledger.reject(
        "no_position", nowhere & pl.col("pipe_id").is_null(), "The row has neither a point nor a pipe."
    )
    unknown = pl.format('No pipe has the id "{}", and the row has no point.', "pipe_id")
    ledger.reject("unknown_pipe", nowhere & ~pl.col("pipe_id").is_in(known.implode()), unknown)
    return _close(ledger, "customer", CUSTOMERS, points)


def _open(table: Table, field: str) -> Ledger:
    """Nothing refers to these ids, so a row needs none."""
    ledger = Ledger(table)
    ledger.screen(table.choose(field), keep_without_id=True)
    ledger.require_rows()
    ledger.rows = ledger.rows.with_columns(pl.col("id").fill_null(pl.format("row {}", pl.col("row") + 1)))
    return ledger


def _points(table: Table, network: Network) -> Points | None:
    points = read_points(table, network)
    if points and points.fault:
        raise points.fault
    return points


def _add_amount(ledger: Ledger, field: str) -> None:
    table = ledger.table
    header = table.choose(field)
    if header is not None:
        cells = table.values(header)
        numbers, zero = read_numbers(table, header, ledger.in_use())["value"], cells.str.contains(_ZERO)
        is_flag = field == "weight" and zero.any() and (numbers == 1).all()
        if field in table.source.named_columns or not (is_flag or (cells.count() and not numbers.count())):
            ledger.add(
                **{
                    field: pl.select(
                        pl.when(zero).then(0.0).when(cells.is_null()).then(1.0).otherwise(numbers)
                    ).to_series()
                }
            )
            wrong = ~pl.col(field).is_between(0, LARGEST).fill_null(False)
            ledger.reject(f"unreadable_{field}", wrong, ledger.cell(header) + f" Give 0 to {LARGEST:,.0f}.")
            return
        del table.chosen[field]
        table.source.warn(
            f"has a column {quoted(header)} that does not hold each row's {field}, so every {field} is 1. "
            "Give numbers such as 1 and 100, and name the column in "
            f"{table.source.option(f'columns.{field}')}."
        )
    ledger.rows = ledger.rows.with_columns(pl.lit(1.0).alias(field))


def _close(ledger: Ledger, feature: str, schema: pl.Schema, points: Points | None) -> Register:
    ledger.reject_repeated_ids()
    ledger.require_rows()
    ledger.warn_of_losses()
    rows = ledger.rows.rename({"id": f"{feature}_id"}).select(schema.names())
    geometry, crs = point_features(ledger, feature), points.crs if points else None
    return Register(rows, pl.DataFrame(), geometry, crs, ledger.set_aside(), ledger.account())
