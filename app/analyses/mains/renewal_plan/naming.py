"""A name, a reason and a line on the map for each project in a plan."""

import re
from typing import Any

import polars as pl

from app.analyses.common.columns import folded
from app.intake.network import Network
from app.intake.values.cells import trimmed, without_missing
from app.wording import capitalised, counted, rough_figure, spoken

STREET_HEADER = re.compile(
    r"(^|\b|^on)(street|road|st ?name|rue|voie|stra(ss|ß)en?|calle|rua|logradouro|via|strada|straat|ulica)"
    r" ?(name|naam|nm)?$"
)
_HAS_WORD = r"\p{L}{3}"


def streets(network: Network, groups: pl.Series | None, rows: pl.Series) -> pl.Series:
    """Of the pipes in `rows`, whose `groups` are used if they are in words, and else a column of streets."""
    headers = [name for name in network.pipe_columns.columns if STREET_HEADER.search(folded(name))]
    columns = [without_missing(trimmed(network.pipe_columns[name].gather(rows)), []) for name in headers]
    for column in columns if groups is None else [groups, *columns]:
        if 2 * column.str.contains(_HAS_WORD).sum() > len(column):
            return column
    return pl.repeat(None, len(rows), dtype=pl.String, eager=True)


def describe(renewals: pl.DataFrame, group_by: str | None, usual_rate: float, years: int) -> pl.DataFrame:
    """`number`, `name` and `reason`. `usual_rate` is the network's breaks for each metre in the `years`."""
    length = pl.col("length_m")

    def by_length(name: str) -> pl.Expr:
        column = pl.col(name)
        return (
            column.sort_by(f"{name}_m", name, descending=[True, False])
            .drop_nulls()
            .unique(maintain_order=True)
        )

    kinds = ("street", "group", "material", "diameter_mm")
    facts = (
        renewals.with_columns(length.sum().over("number", name).round(3).alias(f"{name}_m") for name in kinds)
        .group_by("number", maintain_order=True)
        .agg(
            *(by_length(name) for name in kinds),
            pl.col("pipe_id").sort_by("expected_breaks", "pipe_id").last(),
            pl.col("length_m", "past_breaks", "expected_breaks").sum(),
            pl.col("last_break", "customer_hours").max(),
            pl.col("forced", "benefit_cost_ratio").first(),
            first_laid=pl.col("installed").dt.year().min(),
            last_laid=pl.col("installed").dt.year().max(),
        )
    )
    rows = facts.to_dicts()
    named = facts.select("number").with_columns(
        name=pl.Series([_name(row, group_by) for row in rows], dtype=pl.String),
        reason=pl.Series([_reason(row, usual_rate, years) for row in rows], dtype=pl.String),
    )
    part = pl.format("{}, part {}", "name", pl.int_range(1, pl.len() + 1).over("name"))
    return named.with_columns(name=pl.when(pl.len().over("name") > 1).then(part).otherwise("name"))


def _name(project: dict[str, Any], group_by: str | None) -> str:
    if found := project["street"]:
        return " and ".join(found) if len(found) < 3 else f"{found[0]}, {found[1]} and nearby"
    material = project["material"][0]
    kind = f"{project['diameter_mm'][0]:.0f} mm {'' if material == 'unknown' else spoken(material) + ' '}main"
    place = f"{group_by} {project['group'][0]}" if project["group"] else f"pipe {project['pipe_id']}"
    return f"{kind} at {place}"


def _reason(project: dict[str, Any], usual_rate: float, years: int) -> str:
    what = capitalised(spoken(project["material"][0]).replace("unknown", "main"))
    if len(project["material"]) > 1:
        what += " and other pipe"
    if project["first_laid"] is not None:
        what += " laid " + " to ".join(map(str, sorted({project["first_laid"], project["last_laid"]})))
    record = "no break on record"
    if project["past_breaks"]:
        record = (
            f"{counted(project['past_breaks'], 'break')} on record, the last in {project['last_break'].year}"
        )
    expected = project["expected_breaks"]
    times = expected / (usual_rate * project["length_m"] or 1)
    sentences = [
        *["Forced into the plan."] * project["forced"],
        f"{what}, with {record}.",
        f"If kept, expect {rough_figure(expected)} in {counted(years, 'year')}, {rough_figure(times)} times "
        "the "
        "network's rate.",
    ]
    if project["customer_hours"]:
        sentences.append(f"A break costs up to {rough_figure(project['customer_hours'])} customer-hours.")
    return " ".join(sentences)


def project_lines(renewals: pl.DataFrame, network: Network) -> pl.DataFrame:
    """`number` and `geojson`: one MultiLineString for each project that has lines."""
    shapes = network.geometry.filter(feature="pipe").select("geojson", pipe_id="id")
    text = pl.col("geojson")
    coordinates = text.str.extract(r'"coordinates"\s*:\s*(\[[^"}]*\])')
    kind = text.str.extract(r'"type"\s*:\s*"(\w+)"')
    parts = (
        pl.when(kind == "LineString")
        .then(coordinates)
        .when(kind == "MultiLineString")
        .then(coordinates.str.strip_prefix("[").str.strip_suffix("]"))
    )
    return (
        renewals.select("number", "pipe_id")
        .join(shapes, on="pipe_id", maintain_order="left")
        .select("number", geojson=parts)
        .filter(text.str.contains(r"\d"))
        .group_by("number")
        .agg(text.str.join(","))
        .with_columns(geojson='{"type":"MultiLineString","coordinates":[' + text + "]}")
    )
