"""A utility's files in, a checked network out."""

from dataclasses import replace

import polars as pl

from app.errors import InputError
from app.intake.account import Account, FileAccount
from app.intake.columns.header_row import read_table
from app.intake.columns.linking import link, link_to_pipes
from app.intake.columns.table import Table
from app.intake.network import BREAKS, GEOMETRY, PIPES, SET_ASIDE, VALVES, Network
from app.intake.options import NetworkOptions
from app.intake.registers.appending import (
    merged_account,
    merged_set_aside,
    merged_warnings,
    with_fitting_options,
)
from app.intake.registers.breaks import read_breaks
from app.intake.registers.connections import register_with_model, with_connections
from app.intake.registers.pipes import choose_pipe_columns, read_pipes
from app.intake.source import IntakeLimits, Source, Upload
from app.intake.values.cells import as_ids
from app.wording import quoted

__all__ = ["IntakeLimits", "Upload", "append_breaks", "read_network"]

DEFAULT_LIMITS = IntakeLimits()
NO_PIPES = "A break log needs its pipe register. Send the register as `pipes` in the same upload."


def read_network(
    pipes: Upload | None,
    breaks: Upload | None,
    valves: Upload | None,
    options: NetworkOptions,
    limits: IntakeLimits = DEFAULT_LIMITS,
    *,
    sources: Upload | None = None,
    customers: Upload | None = None,
    model: Upload | None = None,
) -> Network:
    """Pipes may come without breaks, and valves alone. Raises InputError or TooLargeError."""
    if model is not None:
        pipes, options = register_with_model(pipes, model, options, limits)
    if pipes is None and breaks is None and valves is None:
        raise InputError("No file was sent. Send a register as `pipes`, `valves` or both.", "/pipes")
    network = Network(
        pipes=PIPES.to_frame(),
        pipe_columns=pl.DataFrame(),
        breaks=BREAKS.to_frame(),
        valves=VALVES.to_frame(),
        valve_columns=pl.DataFrame(),
        geometry=GEOMETRY.to_frame(),
        set_aside=SET_ASIDE.to_frame(),
        account=Account(),
    )
    if pipes is not None:
        network = _with_pipes(network, pipes, breaks, options, limits)
    elif breaks is not None:
        log = read_table(breaks, Source("breaks", options.breaks, limits))
        log.require("date", "the date of each break")
        network = _with_breaks(network, log, options, pl.Series(dtype=pl.String), breaks.name)[0]
    return with_connections(
        network, options, limits, valves=valves, sources=sources, customers=customers, model=model
    )


def append_breaks(
    network: Network, breaks: Upload, options: NetworkOptions, limits: IntakeLimits = DEFAULT_LIMITS
) -> tuple[Network, FileAccount]:
    """The network with the breaks that it lacked, and the account of this file alone."""
    if network.pipes.is_empty():
        raise InputError(f"This network has no pipes. {NO_PIPES}", "/breaks")
    log = with_fitting_options(
        read_table(breaks, Source("breaks", options.breaks, limits)), network.account.breaks
    )
    log.require("date", "the date of each break")
    link_to_pipes(network.pipes["pipe_id"], log)
    return _with_breaks(network, log, options, pl.Series(dtype=pl.String), breaks.name)


def _with_pipes(
    network: Network, pipes: Upload, breaks: Upload | None, options: NetworkOptions, limits: IntakeLimits
) -> Network:
    table = read_table(pipes, Source("pipes", options.pipes, limits))
    choose_pipe_columns(table)
    log = None if breaks is None else read_table(breaks, Source("breaks", options.breaks, limits))
    if log is not None:
        log.require("date", "the date of each break")
    link(table, log)
    register = read_pipes(table, options.pipes, estimate_missing=options.estimate_missing)
    network = replace(
        network,
        pipes=register.assets,
        pipe_columns=register.columns,
        geometry=register.geometry,
        crs=register.crs,
        set_aside=register.set_aside,
        account=network.account.noting(table.source.warnings, pipes=register.account),
    )
    if log is None or breaks is None:
        return network
    ids = as_ids(table.values(table.chosen["pipe_id"])).drop_nulls()
    unused_ids = (
        ids.filter(~ids.is_in(register.assets["pipe_id"].implode()))
        if register.set_aside.height
        else ids.clear()
    )
    return _with_breaks(network, log, options, unused_ids, breaks.name)[0]


def _with_breaks(
    network: Network, table: Table, options: NetworkOptions, unused_ids: pl.Series, name: str
) -> tuple[Network, FileAccount]:
    log = read_breaks(table, network, options.records, unused_ids)
    earlier = network.account.breaks
    if earlier is None:
        set_aside, account = pl.concat([network.set_aside, log.set_aside]), log.account
        noted = network.account.noting(table.source.warnings)
    else:
        origin = (
            f" From the appended file {quoted(name.encode(errors='replace').decode().replace(chr(0), ''))}."
        )
        set_aside = merged_set_aside(network.set_aside, log.set_aside.with_columns(pl.col("detail") + origin))
        account = merged_account(earlier, log.account, set_aside)
        warnings = merged_warnings(network.account.warnings, table.source.warnings)
        noted = network.account.model_copy(update={"warnings": warnings})
    network = replace(
        network,
        pipes=log.pipes,
        breaks=log.breaks,
        set_aside=set_aside,
        account=noted.model_copy(update={"breaks": account, "records": log.records}),
    )
    return network, log.account
