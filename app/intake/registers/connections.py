"""What hangs on the pipes: valves, sources, customers and a hydraulic model."""

from dataclasses import replace

import polars as pl

from app.errors import InputError
from app.intake.columns.header_row import read_table
from app.intake.columns.table import Table
from app.intake.network import Network
from app.intake.options import NetworkOptions
from app.intake.registers.valves import read_valves
from app.intake.source import IntakeLimits, Source, Upload


def register_with_model(
    pipes: Upload | None, model: Upload, options: NetworkOptions, limits: IntakeLimits
) -> tuple[Upload | None, NetworkOptions]:
    """The pipe register to read, and its options, when a model was sent."""
    raise InputError("A model cannot be read yet.", "/model")


def with_connections(
    network: Network,
    options: NetworkOptions,
    limits: IntakeLimits,
    *,
    valves: Upload | None = None,
    sources: Upload | None = None,
    customers: Upload | None = None,
    model: Upload | None = None,
) -> Network:
    """Each file that is given replaces what the network held of its kind."""
    if sources or customers:
        raise InputError("Sources and customers cannot be read yet.", "/sources")
    if valves is not None:
        network = _with_valves(network, read_table(valves, Source("valves", options.valves, limits)), options)
    return network


def _with_valves(network: Network, table: Table, options: NetworkOptions) -> Network:
    register = read_valves(table, options.valves)
    geometry, crs = network.geometry, network.crs
    if geometry.is_empty() or register.crs == crs:
        geometry, crs = pl.concat([geometry, register.geometry]), register.crs
    elif register.geometry.height:
        table.source.warn(
            "is not in the pipe register's coordinate system, so the valves are left off maps. "
            f"Export both in one system, or name it in {table.source.option('crs')}."
        )
    return replace(
        network,
        valves=register.assets,
        valve_columns=register.columns,
        geometry=geometry,
        crs=crs,
        set_aside=pl.concat([network.set_aside, register.set_aside]),
        account=network.account.noting(table.source.warnings, valves=register.account),
    )
