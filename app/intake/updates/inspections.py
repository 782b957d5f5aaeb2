"""Valve inspections that are appended between one valve register and the next."""

from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from app.errors import Fault, InputError, MainsplanError
from app.intake.account import FileAccount
from app.intake.columns.header_row import read_table
from app.intake.columns.headers import VOCABULARY, find_header, rank
from app.intake.columns.table import Table
from app.intake.network import Network
from app.intake.options import NetworkOptions
from app.intake.registers.appending import merged_set_aside
from app.intake.registers.assets import add_dates
from app.intake.registers.ledger import Ledger
from app.intake.source import IntakeLimits, Source, Upload
from app.intake.values.dates import DateReader
from app.wording import listed

FILE = "inspections"
DAY = pl.col("date")


class _Inspections(Source):
    """Read with the valve register's words and options."""

    @property
    def title(self) -> str:
        return "list of inspections" + (f" ({self.within})" if self.within else "")


def append_inspections(
    network: Network, file: Upload, options: NetworkOptions, limits: IntakeLimits
) -> tuple[Network, FileAccount]:
    """The network with the inspections that it lacked, and the account of this file alone."""
    if network.valves.is_empty():
        raise InputError(
            "This network has no valves to inspect. Send it a valve register first, with PUT.", f"/{FILE}"
        )
    source = _Inspections("valves", options.valves, limits)
    try:
        ledger = _read(read_table(file, source), network)
    except MainsplanError as refusal:
        refusal.faults = [Fault(f"/{FILE}" if at == "/valves" else at, text) for at, text in refusal.faults]
        raise
    added = ledger.rows.select(valve_id="id", date="date")
    is_own = pl.col("file") == FILE
    latest = ledger.set_aside().with_columns(file=pl.lit(FILE))
    held = [text for text in network.account.warnings if not text.startswith(f"The {source.title} ")]
    network = replace(
        network,
        inspections=pl.concat([network.inspections, added]).sort("date", "valve_id"),
        set_aside=pl.concat(
            [network.set_aside.filter(~is_own), merged_set_aside(network.set_aside.filter(is_own), latest)]
        ),
        account=network.account.model_copy(update={"warnings": held + source.warnings}),
    )
    return with_inspections(network), ledger.account()


def with_inspections(network: Network) -> Network:
    """One from before a valve was fitted was of the valve that it replaced."""
    latest = network.inspections.group_by("valve_id").agg(DAY.max())
    valves = network.valves.join(latest, on="valve_id", how="left", maintain_order="left")
    its_own = pl.when((pl.col("installed") <= DAY).fill_null(True)).then(DAY)
    valves = valves.with_columns(last_inspected=pl.max_horizontal("last_inspected", its_own))
    return replace(network, valves=valves.drop("date"))


def _read(table: Table, network: Network) -> Ledger:
    registered = network.account.valves.columns.get("valve_id") if network.account.valves else None
    if registered and (header := find_header(registered, table.cells.columns)):
        table.chosen["valve_id"] = header
    ledger = Ledger(table)
    ledger.screen(table.require("valve_id", "the valve's id"))
    header = _date_header(table)
    add_dates(ledger, DateReader(table), "date", header)
    ledger.reject("no_date", DAY.is_null(), ledger.cell(header))
    ledger.reject("in_the_future", date.today() + timedelta(1) < DAY, ledger.cell(header))
    valves = network.valves.select("installed", "last_inspected", id="valve_id", known=True)
    ledger.rows = ledger.rows.join(valves, on="id", how="left", maintain_order="left").join(
        network.inspections.select("date", id="valve_id", recorded=True),
        on=["id", "date"],
        how="left",
        maintain_order="left",
    )
    examples = listed(valves["id"].head(2).to_list())
    ledger.reject(
        "unknown_valve",
        pl.col("known").is_null(),
        ledger.cell(table.chosen["valve_id"]) + f" The register's ids look like {examples}.",
    )
    ledger.reject(
        "before_installation",
        pl.col("installed") > DAY,
        pl.format("The valve was fitted later, on {}.", "installed"),
    )
    ledger.reject(
        "duplicate", ~pl.struct("id", "date").is_first_distinct(), "An earlier row has this valve and day."
    )
    if table.cells.height:
        ledger.require_rows()
    ledger.reject("already_recorded", pl.col("recorded"), "The network already has this inspection.")
    ledger.warn_of_losses()
    return ledger


def _date_header(table: Table) -> str:
    """In a list of inspections a plain "date" will do, if it is the only one."""
    if not table.choose("last_inspected"):
        rules = VOCABULARY["breaks"]["date"]
        dates = [name for name in table.unclaimed("last_inspected") if rank(name, rules) in (1, 4)]
        if len(dates) == 1:
            table.chosen["last_inspected"] = dates[0]
    return table.require("last_inspected", "the day of each inspection")
