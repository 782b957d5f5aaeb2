"""The valve register."""

from dataclasses import replace

import polars as pl

from app.intake.columns.headers import VOCABULARY, rank
from app.intake.columns.table import Table
from app.intake.geometry.points import read_points
from app.intake.network import VALVE_PLACES, VALVES, Network, filled_out
from app.intake.registers.assets import Register, add_dates, close_register
from app.intake.registers.ledger import Ledger
from app.intake.registers.places import add_pipe_ids, add_points, point_features
from app.intake.values.cells import as_ids
from app.intake.values.dates import DateReader
from app.intake.values.words import meanings, valve_positions
from app.wording import listed, quoted

NO_CLASS = "unknown"


def read_valves(table: Table, network: Network) -> Register:
    ledger = Ledger(table)
    table.choose("valve_id")
    ledger.screen_or_number("valve_id")
    reader = DateReader(table)
    for field in ("installed", "last_inspected"):
        add_dates(ledger, reader, field, table.choose(field))
    _add_status(ledger)
    ledger.reject_repeated_ids()
    ledger.require_rows()
    add_pipe_ids(ledger, network)
    if header := table.choose("node_id"):
        ledger.add(node_id=as_ids(table.values(header)))
    _add_class(ledger)
    points = read_points(table, network)
    if points and points.fault:
        table.source.warnings.append(f"{points.fault.detail} Until then the valves are left off maps.")
        points = None
    add_points(ledger, points)
    places = [name for name in VALVE_PLACES if name in table.chosen and name in ledger.rows]
    valves = ledger.rows.rename({"id": "valve_id"}).select(*VALVES, *places)
    register = close_register(ledger, "valve", valves, None, ledger.account())
    return replace(register, geometry=point_features(ledger, "valve"), crs=points.crs if points else None)


def valves_with_places(network: Network) -> pl.DataFrame:
    """With every column of VALVE_PLACES. Release 1.0.0 kept them only as the file's text."""
    valves, account = network.valves, network.account.valves
    if account is not None and not account.headers:
        for field, read in (("status", valve_positions), ("pipe_id", as_ids)):
            named = [
                column
                for column in network.valve_columns
                if rank(column.name, VOCABULARY["valves"][field]) is not None
            ]
            if named and field not in valves:
                valves = valves.with_columns(pl.coalesce(*map(read, named)).alias(field))
    return filled_out(valves, VALVE_PLACES)


def valve_kinds(network: Network) -> pl.Series:
    """main, service, hydrant, air or drain, by a valve's class and its function; null if neither says."""
    kinds = [meanings(network.valves["valve_class"], "valve_kinds")]
    header = network.account.valves.columns.get("valve_kind") if network.account.valves else None
    if header in network.valve_columns.columns:
        kinds.append(meanings(network.valve_columns[header], "valve_kinds"))
    # A gate valve on a hydrant's lead is a hydrant valve.
    special = [pl.when(kind != "main").then(kind) for kind in kinds]
    return pl.select(kind=pl.coalesce(*special, *kinds)).to_series()


def _add_status(ledger: Ledger) -> None:
    table = ledger.table
    life_header, header = table.choose("life_status"), table.choose("status")
    for column in filter(None, (life_header, header)):
        life = meanings(table.values(column), "statuses")
        ledger.reject("retired", life == "gone", ledger.cell(column))
        ledger.reject("not_built", life == "not_built", ledger.cell(column))
    if header is not None:
        cells = table.values(header)
        status = valve_positions(cells)
        ledger.add(status=status)
        strange = cells.filter(ledger.in_use() & status.is_null() & meanings(cells, "statuses").is_null())
        if strange.count():
            table.source.warn(
                f"has {listed(strange.drop_nulls().unique().sort().head(6).to_list(), 5)} in "
                f"{quoted(header)}. "
                'Those valves are taken as open. Write "closed" for any that is kept shut.'
            )


def _add_class(ledger: Ledger) -> None:
    table = ledger.table
    header = table.choose("valve_class")
    table.choose("valve_kind")
    if header is None:
        table.source.warn(
            f'has no column of classes, so every valve is in the class "{NO_CLASS}". '
            f"If it has one, set {table.source.option('columns.valve_class')}."
        )
        ledger.rows = ledger.rows.with_columns(valve_class=pl.lit(NO_CLASS))
    else:
        ledger.add(valve_class=_fold_classes(as_ids(table.values(header))))


def _fold_classes(classes: pl.Series) -> pl.Series:
    """Spellings that differ only in case or spacing become the commonest of them."""
    counts = classes.fill_null(NO_CLASS).alias("name").value_counts().sort("count", "name", descending=True)
    key = pl.col("name").str.normalize("NFKC").str.to_lowercase().str.strip_chars_end(".")
    key = key.str.replace_all(r"[\s_-]+", " ")
    folded = counts.select("name", commonest=pl.col("name").first().over(key))
    return classes.fill_null(NO_CLASS).replace(folded["name"], folded["commonest"])
