"""Every pipe's class on every factor, and whether it is known or assumed."""

from typing import NamedTuple

import polars as pl

from app.analyses.common.columns import find_column
from app.analyses.risk.register.request import MATERIAL_CLASSES, RiskColumn, RiskRegisterRequest
from app.errors import InputError
from app.intake.network import Network
from app.intake.values.cells import by_distinct, without_missing
from app.intake.values.materials import fold_materials
from app.methods.risk.priority import FACTOR_NAMES, FACTORS, NOT_ASSESSED, Factor, classify


class Reading(NamedTuple):
    """One factor, row for row with the pipes."""

    values: pl.Series
    classes: pl.Series
    assumed: pl.Series
    """The value is a default or an estimate, or there is none."""


def material_classes(request: RiskRegisterRequest, network: Network) -> tuple[dict[str, str], list[str]]:
    """The class of each of the register's materials that has one, and the overrides that matched none."""
    present = network.pipes["material"].unique().sort().to_list()
    given = pl.Series(list(request.material_classes), dtype=pl.String)
    classes, unmatched = dict(MATERIAL_CLASSES), []
    for name, folded in zip(given, fold_materials(given, {})["material"], strict=True):
        material = name if name in present else folded
        classes[material] = request.material_classes[name]
        unmatched += [name] * (material not in present)
    return {material: classes[material] for material in present if material in classes}, unmatched


def read_columns(request: RiskRegisterRequest, network: Network, serving: pl.Series) -> dict[str, pl.Series]:
    """The values that the named columns give the pipes in service; null for a blank."""
    found: dict[str, pl.Series] = {}
    for name, source in request.columns.items():
        pointer = f"/columns/{name}"
        cells = find_column(network.pipe_columns, source.column, f"{pointer}/column").filter(serving)
        found[name] = _read_column(FACTORS[FACTOR_NAMES.index(name)], source, cells, pointer)
    return found


def _folded(text: pl.Series) -> pl.Series:
    words = text.str.strip_chars().str.to_lowercase().str.replace(r"^(-?\d+)\.0+$", "$1")
    return words.str.replace_all(r"\b[\s_-]+\b", "_")


def _read_column(factor: Factor, source: RiskColumn, cells: pl.Series, pointer: str) -> pl.Series:
    wanted = f"one of {', '.join(factor.names)}" if factor.names else "a number from 0 up"
    for word, meaning in source.values.items():
        if meaning is not None and (
            meaning not in factor.names if factor.names else isinstance(meaning, str)
        ):
            raise InputError(
                f"{word!r} is given the value {meaning!r}; make it {wanted}.", f"{pointer}/values"
            )
    words = _folded(pl.Series(list(source.values), dtype=pl.String))
    meanings = {name: name for name in factor.names} | dict(zip(words, source.values.values(), strict=True))

    def translate(texts: pl.Series) -> pl.DataFrame:
        folded = _folded(texts)
        listed = folded.is_in(list(meanings))
        values = pl.Series(
            [meanings.get(text) for text in folded], dtype=pl.String if factor.names else pl.Float64
        )
        if not factor.names:
            numbers = texts.cast(pl.Float64, strict=False)
            values = values.zip_with(listed, numbers.set(~numbers.is_between(0, 1e15).fill_null(False), None))
        blank = without_missing(texts, []).is_null()
        return pl.DataFrame({"value": values, "unreadable": values.is_null() & ~listed & ~blank})

    read = by_distinct(cells, translate)
    if read["unreadable"].any():
        examples = cells.filter(read["unreadable"]).unique().sort().head(12)
        raise InputError(
            f"Column {cells.name!r} holds {', '.join(repr(cell[:40]) for cell in examples)}, where {wanted} "
            "is needed. Say in values what each of them means, or give it null if it is not known.",
            f"{pointer}/values",
        )
    return read["value"]


def _classes(factor: Factor, values: pl.Series) -> pl.Series:
    if factor.names:
        ranks = {name: classify(factor, name) for name in factor.names}
        return values.replace_strict(ranks, default=NOT_ASSESSED, return_dtype=pl.Int8)
    passed = pl.sum_horizontal(pl.lit(values) > limit for limit in factor.limits)
    classes = pl.when(values.is_null()).then(NOT_ASSESSED).otherwise(1 + passed)
    return pl.select(classes.cast(pl.Int8)).to_series()


def read_factors(
    request: RiskRegisterRequest,
    pipes: pl.DataFrame,
    materials: dict[str, str],
    columns: dict[str, pl.Series],
) -> dict[str, Reading]:
    """`pipes` is the register, with `age_years`, `failure_rate_per_km_year` and `possible_loss_eur`."""
    diameter = pl.col("diameter_mm")
    own = pipes.select(
        "age_years",
        "failure_rate_per_km_year",
        "possible_loss_eur",
        material=pl.col("material").replace_strict(materials, default=None, return_dtype=pl.String),
        network_type=pl.when(diameter <= request.connection_up_to_mm)
        .then(pl.lit("connection"))
        .when(diameter < request.main_from_mm)
        .then(pl.lit("distribution"))
        .when(diameter.is_not_null())
        .then(pl.lit("main")),
    )
    estimated = {"age_years": pipes["installed_estimated"], "network_type": pipes["diameter_estimated"]}
    readings: dict[str, Reading] = {}
    for factor in FACTORS:
        name, kind = factor.name, pl.String if factor.names else pl.Float64
        nothing = pl.repeat(None, pipes.height, dtype=kind, eager=True)
        stated = columns.get(name, nothing)
        values = stated.fill_null(own.get_column(name, default=nothing))
        assumed = values.is_null()
        if name == "corrosion_protection":
            assumed &= readings["material"].values.ne_missing("plastic")
        default = pl.lit(getattr(request.defaults, name, None), kind)
        values = pl.select(pl.when(assumed).then(default).otherwise(values)).to_series()
        if name in estimated:
            assumed |= stated.is_null() & estimated[name]
        readings[name] = Reading(values, _classes(factor, values), assumed)
    return readings
