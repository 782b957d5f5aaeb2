"""A utility's files in, a checked network out."""

from dataclasses import replace

import polars as pl

from app.errors import InputError
from app.intake.account import Account, FileAccount
from app.intake.columns.copies import copy_of
from app.intake.columns.header_row import read_table
from app.intake.columns.table import Table
from app.intake.linking.ids import keys_of
from app.intake.linking.mains import Mains
from app.intake.linking.names import own_id
from app.intake.linking.rows import weigh_ids
from app.intake.network import BREAKS, GEOMETRY, LOG, PIPES, SET_ASIDE, VALVES, Network
from app.intake.options import NetworkOptions
from app.intake.registers.appending import (
    merged_account,
    merged_set_aside,
    merged_warnings,
    with_fitting_options,
)
from app.intake.registers.breaks import Added, add_breaks
from app.intake.registers.connections import register_with_model, with_connections
from app.intake.registers.log import Log, read_log
from app.intake.registers.model_register import completed_by_model
from app.intake.registers.pipes import choose_pipe_columns, read_pipes
from app.intake.registers.relinking import relinked, with_held_records, with_other_features, witnessed
from app.intake.registers.stored_log import held_rows, stored_log
from app.intake.source import TITLES, IntakeLimits, Role, Source, Upload
from app.wording import quoted

__all__ = ["IntakeLimits", "Upload", "append_breaks", "read_network", "replace_breaks", "replace_register"]

DEFAULT_LIMITS = IntakeLimits()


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
    """Pipes, breaks and valves may each come alone. Raises InputError or TooLargeError."""
    if model is not None:
        pipes, options = register_with_model(pipes, model, options, limits)
    if pipes is None and breaks is None and valves is None:
        raise InputError("No file was sent. Send `pipes`, `breaks` or `valves`, or several.", "/pipes")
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
        network = _with_files(
            network, _register_table(pipes, model, options, limits), breaks, options, limits
        )
    elif breaks is not None:
        network = replace_breaks(network, breaks, options, limits)
    return with_connections(
        network, options, limits, valves=valves, sources=sources, customers=customers, model=model
    )


def append_breaks(
    network: Network, breaks: Upload, options: NetworkOptions, limits: IntakeLimits = DEFAULT_LIMITS
) -> tuple[Network, FileAccount]:
    """The network with the breaks that it lacked, and the account of this file alone."""
    earlier = network.account.breaks
    if network.pipes.is_empty() and earlier is None:
        raise InputError(
            "This network has no pipes and no break log to add to. Upload the log as a new network.",
            "/breaks",
        )
    table = with_fitting_options(read_table(breaks, Source("breaks", options.breaks, limits)), earlier)
    log, mains = read_log(table, network, options), Mains(network)
    choice = weigh_ids(log, mains, keys_of(network, None), options.breaks)
    if earlier is None:
        added = add_breaks(log, mains, choice, options)
        return _with_first_log(added, table.source), added.account
    origin = f"the appended file {quoted(breaks.name.encode(errors='replace').decode().replace(chr(0), ''))}"
    added = add_breaks(log, mains, choice, options, origin)
    latest = added.set_aside.with_columns(pl.col("detail") + f" From {origin}.")
    set_aside = merged_set_aside(network.set_aside, latest)
    changes = {
        "breaks": merged_account(earlier, added.account, set_aside),
        "warnings": merged_warnings(network.account.warnings, table.source.warnings),
    }
    account = added.network.account.model_copy(update=changes)
    return replace(added.network, set_aside=set_aside, account=account), added.account


def replace_register(
    network: Network,
    pipes: Upload,
    options: NetworkOptions,
    limits: IntakeLimits = DEFAULT_LIMITS,
    *,
    breaks: Upload | None = None,
    model: Upload | None = None,
) -> Network:
    """The network with another pipe register. Its stored log is linked again, unless `breaks` replaces it."""
    earlier = network.account.breaks
    bare = _without(network, "pipes", "breaks")
    if model is None and network.model.height:
        model = Upload("model", network.model["text"][0].encode())
    table = _register_table(pipes, model, options, limits)
    if breaks is not None or earlier is None:
        return with_other_features(_with_files(bare, table, breaks, options, limits), network)
    outdated = earlier.link.warnings if earlier.link else []
    of_log = [
        warning
        for warning in network.account.warnings
        if "break log " in warning[:25] and warning not in outdated
    ]
    named = _with_register(bare, table, options)
    log = stored_log(network, named, Source("breaks", options.breaks, limits))
    options = with_held_records(options, network)
    try:
        added = _linked(bare, named, table, log, options, witnessed(log, network))
    except InputError as error:
        advice = "This is the stored log. To have it read afresh, send it as `breaks` with the register."
        raise InputError(f"{error.detail} {advice}", error.faults[0].pointer) from None
    added = replace(added, network=replace(added.network, log=held_rows(network)))
    return with_other_features(
        relinked(added, network, earlier, of_log + log.ledger.table.source.warnings), network
    )


def replace_breaks(
    network: Network, breaks: Upload, options: NetworkOptions, limits: IntakeLimits = DEFAULT_LIMITS
) -> Network:
    """The network with another break log, linked to the id that its register already has."""
    bare = _without(network, "breaks")
    log, mains = (
        read_log(read_table(breaks, Source("breaks", options.breaks, limits)), bare, options),
        Mains(bare),
    )
    choice = weigh_ids(log, mains, keys_of(bare, None), options.breaks)
    return _with_first_log(add_breaks(log, mains, choice, options), log.ledger.table.source)


def _without(network: Network, *roles: Role) -> Network:
    """Without the log, and perhaps the register and all geometry."""
    titles = tuple(TITLES[role] for role in roles)
    warnings = [
        text
        for text in network.account.warnings
        if not text.removeprefix("The ").removeprefix("An appended ").startswith(titles)
    ]
    account = network.account.model_copy(
        update={**dict.fromkeys(roles), "records": None, "warnings": warnings}
    )
    set_aside = network.set_aside.filter(~pl.col("file").is_in(roles))
    network = replace(
        network, breaks=BREAKS.to_frame(), log=LOG.to_frame(), set_aside=set_aside, account=account
    )
    return (
        replace(network, pipes=PIPES.to_frame(), geometry=GEOMETRY.to_frame(), crs=None)
        if "pipes" in roles
        else network
    )


def _with_files(
    bare: Network, table: Table, breaks: Upload | None, options: NetworkOptions, limits: IntakeLimits
) -> Network:
    log_table = None if breaks is None else read_table(breaks, Source("breaks", options.breaks, limits))
    named = _with_register(bare, table, options)
    if log_table is None:
        return named
    added = _linked(bare, named, table, read_log(log_table, named, options), options)
    return _with_first_log(added, log_table.source)


def _register_table(
    pipes: Upload, model: Upload | None, options: NetworkOptions, limits: IntakeLimits
) -> Table:
    table = read_table(pipes, Source("pipes", options.pipes, limits))
    table = table if model is None else completed_by_model(table, model)
    choose_pipe_columns(table)
    return table


def _with_register(
    network: Network, table: Table, options: NetworkOptions, id_header: str | None = None
) -> Network:
    """Leaves `table` as it was, so that it can be read again under another id."""
    table = copy_of(table)
    if id_header := id_header or own_id(table):
        table.chosen["pipe_id"] = id_header
    register = read_pipes(table, options.pipes, estimate_missing=options.estimate_missing)
    return replace(
        network,
        pipes=register.assets,
        pipe_columns=register.columns,
        geometry=register.geometry,
        crs=register.crs,
        set_aside=pl.concat([network.set_aside, register.set_aside]),
        account=network.account.noting(table.source.warnings, pipes=register.account),
    )


def _linked(
    bare: Network,
    named: Network,
    table: Table,
    log: Log,
    options: NetworkOptions,
    witness: pl.DataFrame | None = None,
) -> Added:
    """`named` is `bare` with the register under its own id. The log may know the pipes by another."""
    mains = Mains(named)
    choice = weigh_ids(log, mains, keys_of(named, table), options.breaks, witness)
    if choice.chosen and not choice.chosen.key.is_own:
        mains = Mains(_with_register(bare, table, options, choice.chosen.key.header))
    return add_breaks(log, mains, choice, options)


def _with_first_log(added: Added, source: Source) -> Network:
    network = added.network
    return replace(
        network,
        set_aside=pl.concat([network.set_aside, added.set_aside]),
        account=network.account.noting(source.warnings, breaks=added.account),
    )
