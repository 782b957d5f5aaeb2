"""The pipe register."""

import polars as pl

from app.intake.columns.language import review_materials
from app.intake.columns.table import Table
from app.intake.geometry.shapes import Shapes, find_shapes
from app.intake.network import PIPE_EVENTS, PIPES
from app.intake.options import PipeFileOptions
from app.intake.registers.assets import Register, close_register
from app.intake.registers.estimates import DEFAULT_DIAMETER_MM, estimate_dates, estimate_diameters
from app.intake.registers.events import add_events, choose_event_columns
from app.intake.registers.ledger import Ledger
from app.intake.registers.lives import add_life, review_dates_laid
from app.intake.registers.mixtures import warn_of_mixtures
from app.intake.registers.replacements import date_replacements, name_predecessors
from app.intake.values.dates import DateReader
from app.intake.values.materials import UNKNOWN
from app.intake.values.numbers import read_numbers
from app.intake.values.units import (
    METRES,
    MILLIMETRES,
    converted,
    diameter_unit,
    length_unit,
    with_unit_column,
)
from app.wording import counted

DIAMETERS_MM = (1, 10_000)
LENGTHS_M = (1e-6, 1e6)


def choose_pipe_columns(table: Table) -> None:
    """Every field but the id, which the break log helps to choose."""
    for field in ("installed", "retired", "status", "material", "diameter", "length"):
        table.choose(field)
    choose_event_columns(table)


def read_pipes(table: Table, options: PipeFileOptions, *, estimate_missing: bool) -> Register:
    """A register for which no id was chosen is numbered."""
    ledger, reader = Ledger(table), DateReader(table)
    ledger.screen_or_number("pipe_id")
    add_life(ledger, reader, estimate_missing=estimate_missing)
    shapes = find_shapes(table, options.crs)
    units = _add_diameter(ledger, options)
    units |= _add_length(ledger, options, units.get("diameter", "mm"), shapes)
    ledger.rows = name_predecessors(ledger.rows)
    ledger.reject_repeated_ids()
    ledger.rows = ledger.rows.sort("row")
    ledger.require_rows()
    _add_material(ledger, options)
    add_events(ledger, reader)
    warn_of_mixtures(ledger)
    review_dates_laid(ledger)
    pipes = estimate_dates(estimate_diameters(ledger.rows)).rename({"id": "pipe_id"})
    events = [name for name in PIPE_EVENTS if name in pipes and pipes[name].count()]
    pipes = date_replacements(pipes.select(*PIPES, *events))
    estimated = _count_estimates(pipes, table)
    return close_register(ledger, "pipe", pipes, shapes, ledger.account(units, estimated))


def _add_diameter(ledger: Ledger, options: PipeFileOptions) -> dict[str, str]:
    table = ledger.table
    header = table.chosen.get("diameter")
    if header is None:
        ledger.rows = ledger.rows.with_columns(diameter_mm=pl.lit(None, pl.Float64))
        return {}
    numbers = with_unit_column(table, "diameter", read_numbers(table, header, ledger.in_use()))
    unit = diameter_unit(table, header, numbers, options.units.diameter)
    ledger.add(diameter_mm=converted(numbers, unit, MILLIMETRES))
    ledger.reject("unreadable_diameter", numbers["unreadable"], ledger.cell(header) + " Give a number.")
    impossible = ~pl.col("diameter_mm").is_between(*DIAMETERS_MM)
    ledger.reject("impossible_diameter", impossible, ledger.cell(header) + " Give 1 mm to 10 m.")
    return {"diameter": unit}


def _add_length(
    ledger: Ledger, options: PipeFileOptions, diameters_in: str, shapes: Shapes | None
) -> dict[str, str]:
    table, given = ledger.table, options.units.length
    header, unit = table.chosen.get("length"), None
    if header:
        numbers = with_unit_column(table, "length", read_numbers(table, header, ledger.in_use()))
        unit = length_unit(table, header, numbers, given, diameters_in, shapes)
    if header and unit:
        ledger.add(length_m=converted(numbers, unit, METRES))
        ledger.reject("unreadable_length", numbers["unreadable"], ledger.cell(header) + " Give a number.")
        if shapes and shapes.in_metres:
            _fill_from_geometry(ledger, shapes.length)
        detail = ledger.cell(header)
    else:
        unit = "m" if shapes and shapes.in_metres else given
        if shapes is None or not shapes.length.count():
            raise table.lacks("length", "each pipe's length, and no lines to measure")
        if unit is None:
            raise table.question(
                "length",
                "has no column of lengths, and its coordinates are in an unknown unit. Set "
                f"{table.source.option('crs')} to their EPSG code, or "
                f"{table.source.option('units.length')} to their unit.",
                "crs",
            )
        table.chosen["length"] = table.chosen.get("geometry", "geometry")
        table.source.notes.append("Lengths were measured from the geometry.")
        ledger.add(length_m=shapes.length * METRES[unit])
        detail = pl.lit("The pipe has no line to measure.")
    ledger.reject("no_length", pl.col("length_m").is_null(), detail)
    ledger.reject(
        "impossible_length", ~pl.col("length_m").is_between(*LENGTHS_M), detail + " Give up to 1,000 km."
    )
    return {"length": unit}


def _fill_from_geometry(ledger: Ledger, measured: pl.Series) -> None:
    before = ledger.rows["length_m"].count()
    ledger.add(measured=measured)
    ledger.rows = ledger.rows.with_columns(pl.col("length_m").fill_null(pl.col("measured")))
    filled = ledger.rows["length_m"].count() - before
    if filled:
        ledger.table.source.notes.append(f"Measured {counted(filled, 'missing length')} from the geometry.")


def _add_material(ledger: Ledger, options: PipeFileOptions) -> None:
    table, source = ledger.table, ledger.table.source
    header = table.chosen.get("material")
    if header is None:
        ledger.rows = ledger.rows.with_columns(material=pl.lit(UNKNOWN))
        source.warn(f"has no column of materials. If it has one, set {source.option('columns.material')}.")
        return
    spelled = table.values(header).gather(ledger.rows["row"])
    ledger.rows = ledger.rows.with_columns(material=review_materials(table, spelled, options.materials))


def _count_estimates(pipes: pl.DataFrame, table: Table) -> dict[str, int]:
    counts = {field: int(pipes[f"{field}_estimated"].sum()) for field in ("installed", "diameter")}
    if counts["diameter"] == pipes.height:
        table.source.warn(
            f"gives no diameter, so every pipe is taken as {DEFAULT_DIAMETER_MM:g} mm. "
            f"If it has them, set {table.source.option('columns.diameter')}."
        )
    if counts["installed"] > pipes.height / 5:
        table.source.warn(
            f"has no date for {counts['installed']:,} of its {pipes.height:,} pipes, so their ages "
            "are estimates."
        )
    return {field: count for field, count in counts.items() if count}
