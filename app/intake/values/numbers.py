"""Numbers with either decimal mark, with or without grouped thousands and a unit beside them."""

import polars as pl

from app.intake.columns.headers import UNITS
from app.intake.columns.table import Table
from app.intake.values.cells import NOT_A_VALUE, PLACEHOLDER_NUMBERS, blanked, by_distinct

MEASURE = (
    r"^(?:dn|da|de|d|\u00f8|\u2300)? ?(?<digits>[-+]?[0-9.,][0-9.,' \u2019/-]*?(?:e[-+]?[0-9]+)?)"
    r"[ -]?(?<unit>[^0-9., ]*)\.?$"
)
# What may follow a plastic pipe's diameter: its wall, as in 110 x 6.6, or its class.
WALL = r"(?i) ?(?:[x\u00d7*] ?[0-9]{1,2}(?:[.,][0-9]+)?|(?:pn|sdr) ?[0-9.,]+)$"
FRACTION = r"^(?:(?<whole>[0-9]+)[ -])?(?<above>[0-9]+)/(?<below>2|4|8|16)$"
# With this many values, all with three digits after the mark, the mark is not grouping thousands.
TELLING_COUNT = 20


def _reading(digits: pl.Expr, mark: str) -> pl.Expr:
    """The value if `mark` is the decimal mark; null if the digits cannot be read that way."""
    group = f"[{',' if mark == '.' else '.'}' \u2019]"
    pattern = f"^[-+]?([0-9]*|[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+)([{mark}][0-9]*)?(e[-+]?[0-9]+)?$"
    plain = digits.str.replace_all(group, "").str.replace(",", ".", literal=True)
    return pl.when(digits.str.contains(pattern)).then(plain.cast(pl.Float64, strict=False))


def _readings(texts: pl.Series) -> pl.DataFrame:
    if len(texts) and texts.str.contains(r"^[0-9]+(\.[0-9]+)?$").all():
        # Most columns hold nothing but digits and points, which need none of the slow patterns.
        digits = pl.lit(texts)
        whole = digits.str.contains(r"^([0-9]+|[1-9][0-9]{0,2}\.[0-9]{3})$")
        return pl.select(
            missing=False,
            unit=pl.lit(None, pl.String),
            point=digits.cast(pl.Float64),
            comma=pl.when(whole).then(digits.str.replace(".", "", literal=True).cast(pl.Float64)),
        )
    text = pl.lit(texts).str.normalize("NFKC").str.to_lowercase().str.replace("\u2212", "-")
    parts = pl.select(text.str.extract_groups(MEASURE).struct.unnest(), missing=text.is_in(NOT_A_VALUE))
    fraction = pl.col("digits").str.extract_groups(FRACTION).struct
    whole, above, below = (fraction.field(name).cast(pl.Float64) for name in ("whole", "above", "below"))
    known_unit = pl.col("unit").is_in(["", *UNITS])
    return parts.select(
        "missing",
        unit=pl.col("unit").replace_strict(UNITS, default=None),
        point=pl.when(known_unit).then(
            _reading(pl.col("digits"), ".").fill_null(whole.fill_null(0) + above / below)
        ),
        comma=pl.when(known_unit).then(
            _reading(pl.col("digits"), ",").fill_null(whole.fill_null(0) + above / below)
        ),
    )


def _marks_shown(readings: pl.DataFrame) -> set[str]:
    point, comma = readings["point"].is_not_null(), readings["comma"].is_not_null()
    return {mark for mark, shown in ((".", point & ~comma), (",", comma & ~point)) if shown.any()}


def read_numbers(table: Table, header: str, in_use: pl.Series) -> pl.DataFrame:
    """`value`, `unit` and `unreadable` for every row. Zero and placeholders such as 9999 are missing."""
    cells = blanked(table.values(header), ~in_use)
    if header == table.chosen.get("diameter") and cells.str.contains(WALL).any():
        cells = cells.str.replace(WALL, "")
    readings = by_distinct(cells, _readings)
    given = table.source.options.decimal_mark
    # A true number in a workbook or in JSON has a point, whatever the text beside it has.
    true_number = readings["text"].cast(pl.Float64, strict=False)
    written = readings
    if table.separator is None:
        if header in table.as_text:
            true_number = blanked(true_number, table.as_text[header])
        written = readings.select(pl.when(true_number.is_null()).then(pl.all()))
    mark = given or _decide_mark(table, header, written)
    first, second = ("point", "comma") if mark == "." else ("comma", "point")
    value = pl.col(first) if given else pl.coalesce(first, second)
    if table.separator is None:
        value = pl.coalesce(pl.lit(true_number), value)
    if mark == ",":
        table.source.notes.append("The decimal mark is a comma.")
    placeholder = value.is_in([0.0, *PLACEHOLDER_NUMBERS])
    return readings.select(
        "unit",
        value=pl.when(value.is_finite() & ~placeholder).then(value),
        unreadable=pl.col("text").is_not_null() & ~pl.col("missing") & ~value.is_finite().fill_null(False),
    )


def _decide_mark(table: Table, header: str, readings: pl.DataFrame) -> str:
    shown = _marks_shown(readings)
    if len(shown) == 1:
        return shown.pop()
    doubtful = (readings["point"] != readings["comma"]).fill_null(False)
    texts = readings["text"].filter(doubtful)
    has_comma = bool(texts.str.contains(",", literal=True).any())
    # Among a workbook's text, 1.250 is a point unless the file writes commas elsewhere.
    suspect = table.separator == ";" or (table.separator is None and "," in table.decimal_marks | shown)
    if not has_comma and (texts.is_empty() or not suspect):
        if len(texts) and not shown and header in table.as_text and not table.decimal_marks:
            table.suggest(
                f"has {table.example(header, doubtful)} as text, which was read with a decimal point. If the "
                f'point groups thousands, set {table.source.option("decimal_mark")} to ",".',
                "Read numbers with a decimal comma.",
                {"decimal_mark": ","},
            )
        return "."
    if not shown:
        if len(table.decimal_marks) == 1:
            return min(table.decimal_marks)
        if table.separator != "," and len(texts) == readings["text"].count() >= TELLING_COUNT:
            return "," if has_comma else "."
    raise table.source.error(
        f"has {table.example(header, doubtful)}, where the mark could be a decimal mark or could group "
        f'thousands. Set {table.source.option("decimal_mark")} to "." or ",".',
        "decimal_mark",
    )


def plain_numbers(column: pl.Series, table: Table) -> pl.Series:
    """A column of numbers, still as text, but as a clean file would spell them. Others are unchanged."""
    if not column.drop_nulls().head(100).str.contains(r"^[-+0-9.,' eE]+$").all():
        return column
    if column.str.contains(",", literal=True).any():
        readings = by_distinct(column, _readings)
        given = table.source.options.decimal_mark
        shown = {given} if given else _marks_shown(readings) or table.decimal_marks
        value = readings["comma" if shown == {","} else "point"]
        if len(shown) != 1 or value.count() < column.count():
            return column
        column = value.cast(pl.String).alias(column.name)
    numbers = column.cast(pl.Float64, strict=False)
    if numbers.count() < column.count():
        return column
    # Among zone or segment numbers 9999 may be real, so it is a placeholder only when it stands apart.
    placeholder = numbers.is_in([9999.0, -9999.0])
    others = numbers.filter(~placeholder).abs()
    if placeholder.any() and (others < 5000).all():
        column = blanked(column, placeholder)
    if not ((numbers == numbers.floor()) & column.str.contains(".", literal=True)).any():
        return column
    return column.str.replace(r"^(-?[0-9]+)\.0+$", "$1")
