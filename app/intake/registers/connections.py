"""What hangs on the pipes: valves, sources, customers and a hydraulic model."""

from dataclasses import replace
from typing import Any

import polars as pl

from app.intake.columns.header_row import read_table
from app.intake.network import Network
from app.intake.options import NetworkOptions
from app.intake.registers.assets import Register
from app.intake.registers.model_register import register_with_model, with_model
from app.intake.registers.supply import read_customers, read_sources
from app.intake.registers.valves import read_valves
from app.intake.source import TITLES, IntakeLimits, Role, Source, Upload

__all__ = ["register_with_model", "with_connections"]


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
    if model is not None:
        network = with_model(_without(network, "model"), model, options, limits)
    for source, upload, read in (
        (Source("valves", options.valves, limits), valves, read_valves),
        (Source("sources", options.sources, limits), sources, read_sources),
        (Source("customers", options.customers, limits), customers, read_customers),
    ):
        if upload is not None:
            network = _without(network, source.role)
            network = _with(network, source, read(read_table(upload, source), network))
    return network


def _without(network: Network, role: Role) -> Network:
    kept = [warning for warning in network.account.warnings if not warning.startswith(f"The {TITLES[role]} ")]
    return replace(
        network,
        geometry=network.geometry.filter(pl.col("feature") != role.removesuffix("s")),
        set_aside=network.set_aside.filter(pl.col("file") != role),
        account=network.account.model_copy(update={"warnings": kept}),
    )


def _with(network: Network, source: Source, register: Register) -> Network:
    tables: dict[str, Any] = {source.role: register.assets}
    if source.role == "valves":
        tables["valve_columns"] = register.columns
    return replace(
        network,
        **tables,
        geometry=pl.concat([network.geometry, register.geometry]),
        crs=register.crs if network.geometry.is_empty() and register.geometry.height else network.crs,
        set_aside=pl.concat([network.set_aside, register.set_aside]),
        account=network.account.noting(source.warnings, **{source.role: register.account}),
    )
