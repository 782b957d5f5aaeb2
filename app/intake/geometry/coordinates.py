"""The coordinates that a file gives for its rows, as they are written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from app.intake.columns.headers import split_header
from app.intake.columns.notions import read_header
from app.intake.columns.table import Table
from app.intake.geometry.features import Array, read_shapes
from app.intake.geometry.shapes import geometry_texts, stated_system
from app.intake.geometry.vertices import read_vertices

_AROUND = (
    r"point|gps|gis|geo|map|utm|grid|break|leak|loc|location|pos|position|wgs|wgs84|nad83|nad27|etrs89|dd|deg"
    r"|degrees|decimal|[ck]oo?rd[a-z]*|wsp|wspolrzedna|rd|l93|lambert|lambert93|bng|os|sp|stateplane|[0-9]+"
)
_AXES = (
    (
        r"longitude?|longitudine|lon|long|lng|l(?:a|ae)ngengrad|lengtegraad|dlugoscgeo[a-z]*",
        r"latitude?|latitudine|lat|breitengrad|breedtegraad|szerokoscgeo[a-z]*",
    ),
    (r"eastings?|east|rechtswert|ostwert|este", r"northings?|north|hochwert|nordwert|norte"),
    ("x", "y"),
)
_PLAIN = {"\u2212": "-", "\u202f": " ", "\u2019": "'"} | {
    chr(ord(mark) + 0xFEE0): mark for mark in "0123456789.,-"
}
# Coordinates under a longer header, such as "Job Easting" or WOXCOORDINATE. Not `date_x` and `date_y`.
_LOOSE_AXES = (
    ("longitude", "latitude"),
    ("easting", "northing"),
    ("xcoord", "ycoord"),
    ("coordx", "coordy"),
    ("utme", "utmn"),
    ("coorde", "coordn"),
)
_DEGREES = r"-?[0-9]{1,3}\.[0-9]{3,}"
_ON_GRID = r"-?[0-9]{5,8}(?:\.[0-9]+)?"
_PAIRS = (
    rf'^[(\[]?\s*"?(?<y>{_DEGREES})[°"]?\s*[,; ]\s*"?(?<x>{_DEGREES})[°"]?\s*[)\]]?$',
    rf"\((?<y>{_DEGREES}), ?(?<x>{_DEGREES})\)$",
    rf'"lat(?:itude)?": ?"?(?<y>{_DEGREES}).*"(?:lon|lng|longitude)": ?"?(?<x>{_DEGREES})',
    rf'"(?:lon|lng|longitude)": ?"?(?<x>{_DEGREES}).*"lat(?:itude)?": ?"?(?<y>{_DEGREES})',
)
_PAIR_ON_GRID = rf"^[(\[]?\s*(?<x>{_ON_GRID})\s*[,; ]\s*(?<y>{_ON_GRID})\s*[)\]]?$"
_ANGLE = (
    r"^(?<before>[NSEW-])? ?(?<degrees>[0-9.]+) ?[°º ]?"
    r"(?: ?(?<minutes>[0-9.]+) ?['\u2032\u2019 ]?"
    r"(?: ?(?<seconds>[0-9.]+) ?(?:[\"\u2033\u201d]|'')?)?)? ?(?<after>[NSEW])?$"
)


@dataclass(frozen=True)
class Written:
    """A value for every row of the table: NaN where it has none."""

    x: Array
    y: Array
    system: str | None
    """What the file or the options state."""
    columns: dict[str, str]
    unreadable: pl.Series


def written_positions(table: Table) -> Iterator[Written]:
    """Each way in which the file gives positions. Columns that the options name are the only way."""
    source, named = table.source, table.source.named_columns
    given = source.options.crs.upper() if source.options.crs else None
    if "x" in named or "y" in named:
        if not ("x" in named and "y" in named):
            lacking = "columns.y" if "x" in named else "columns.x"
            raise source.error(f"needs both coordinates. Set {source.option(lacking)} too.", lacking)
        east, north = (table.header_named(named[axis], f"columns.{axis}") for axis in "xy")
        yield _from_columns(table, east, north, given or table.crs)
        return
    texts = geometry_texts(table)
    if texts is not None and texts.count():
        x, y = _middles(texts)
        unreadable = texts.is_not_null() & pl.Series(np.isnan(x)) & ~texts.str.contains(r"(?i)empty$|:\[\]")
        columns = {"geometry": table.chosen.get("geometry", "geometry")}
        yield Written(x, y, given or stated_system(table, texts), columns, unreadable)
    if "geometry" in named:
        return
    pairs = list(_coordinate_headers(table))
    # The vocabulary knows other languages, but not which two columns go together.
    known = [list(table.candidates(axis)) for axis in "xy"]
    if not pairs and all(len(headers) == 1 for headers in known):
        pairs = [(known[0][0], known[1][0])]
    if not pairs and len(loose := _loose_headers(table.cells.columns)) == 1:
        pairs = loose
    for east, north in pairs:
        yield _from_columns(table, east, north, given)
    for column in table.cells:
        start = column.drop_nulls().head(20)
        is_named = "coordinate" in read_header(column.name).mentions
        for pattern in (*_PAIRS, _PAIR_ON_GRID) if is_named else _PAIRS:
            if start.str.contains(pattern).sum() > len(start) / 2:
                # A round number has fewer decimals than it takes to tell a column of positions.
                rounded = pattern.replace(r"\.[0-9]{3,}", r"(?:\.[0-9]+)?")
                pair = column.str.extract_groups(rounded).struct.unnest().cast(pl.Float64)
                unreadable = table.values(column.name).is_not_null() & pair["x"].is_null()
                yield Written(
                    pair["x"].to_numpy(), pair["y"].to_numpy(), given, {"geometry": column.name}, unreadable
                )
                break


def _coordinate_headers(table: Table) -> Iterator[tuple[str, str]]:
    """Two headers that differ only in their axis, such as POINT_X and POINT_Y."""
    keys = {header: split_header(header)[0][:40] for header in table.cells.columns}
    for axes in _AXES:
        around = f"((?:{_AROUND}|x|y){{0,2}}?)"
        easts, norths = (
            {
                re.sub("[xy]", "", "".join(found.groups())): header
                for header, key in keys.items()
                if (found := re.fullmatch(f"{around}(?:{axis}){around}", key))
            }
            for axis in axes
        )
        yield from ((east, norths[rest]) for rest, east in easts.items() if norths.get(rest, east) != east)


def _loose_headers(headers: list[str]) -> list[tuple[str, str]]:
    named = {split_header(header)[0]: header for header in headers}
    pairs = (
        (header, named[other])
        for key, header in named.items()
        for east, north in _LOOSE_AXES
        if east in key and (other := key.replace(east, north)) in named
    )
    return list(dict.fromkeys(pairs))


def _from_columns(table: Table, east: str, north: str, system: str | None) -> Written:
    texts = table.values(east), table.values(north)
    x, y = (_numbers(text, table.source.options.decimal_mark) for text in texts)
    lost = x.is_null() | y.is_null()
    unreadable = (texts[0].is_not_null() | texts[1].is_not_null()) & lost
    x_values, y_values = (np.where(lost.to_numpy(), np.nan, axis.to_numpy()) for axis in (x, y))
    return Written(x_values, y_values, system, {"x": east, "y": north}, unreadable)


def _numbers(texts: pl.Series, mark: str | None) -> pl.Series:
    """With either decimal mark, with grouped thousands, or as degrees, minutes and seconds."""
    numbers = texts.cast(pl.Float64, strict=False)
    if numbers.count() < texts.count() or mark == ",":
        texts = texts.str.replace_many(_PLAIN)
        if mark is None:
            groups_with_commas = texts.str.contains(r",[0-9]{3}[.,]").any()
            has_commas = texts.str.contains(r",|\.[0-9]{3}\.").any()
            mark = "," if has_commas and not groups_with_commas else "."
        group = "[,' ]" if mark == "." else "[.' ]"
        grouped = texts.str.contains(f"^-?[0-9]{{1,3}}({group}[0-9]{{3}})+([{mark}][0-9]*)?$").fill_null(
            False
        )
        plain = texts.str.replace_all(group, "").zip_with(grouped, texts).str.replace(",", ".", literal=True)
        numbers = plain.cast(pl.Float64, strict=False)
        if numbers.count() < texts.count():
            numbers = numbers.fill_null(_angles(plain))
    return pl.select(pl.when(numbers.abs() < 1e9).then(numbers)).to_series()


def _angles(texts: pl.Series) -> pl.Series:
    parts = texts.str.to_uppercase().str.extract_groups(_ANGLE).struct.unnest()
    degrees, minutes, seconds = (
        pl.col(name).cast(pl.Float64, strict=False) for name in ("degrees", "minutes", "seconds")
    )
    size = degrees + minutes.fill_null(0) / 60 + seconds.fill_null(0) / 3600
    negative = pl.coalesce("after", "before").is_in(["S", "W", "-"])
    return parts.select(pl.when(negative).then(-size).otherwise(size)).to_series()


def _middles(texts: pl.Series) -> tuple[Array, Array]:
    """A line stands for the point halfway along its vertices."""
    found = read_vertices(read_shapes(texts, {})["geojson"])
    counts = np.bincount(found.row, minlength=len(texts))
    starts, placed = (np.cumsum(counts) - counts)[counts > 0], counts[counts > 0]
    before, after = starts + (placed - 1) // 2, starts + placed // 2
    after = np.where(found.part[before] == found.part[after], after, before)
    x, y = np.full((2, len(texts)), np.nan)
    x[counts > 0], y[counts > 0] = ((axis[before] + axis[after]) / 2 for axis in (found.x, found.y))
    return x, y
