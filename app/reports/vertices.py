"""GeoJSON geometries as arrays of vertices, read without a Python object for each."""

import polars as pl

BATCH_ROWS = 50_000
# More than a map has pixels. Past it, lines keep their ends and only some of their bends.
MOST_VERTICES = 2_000_000
_NUMBER = r"-?[0-9][0-9.eE+-]*"
# A position, with the bracket that ends its line if it is the last. Heights are passed over.
_POSITION = rf"\[{_NUMBER},{_NUMBER}[^\[\]]*\]\]?"


def read_vertices(geometries: pl.Series) -> pl.DataFrame:
    """A row for each vertex: the `row` of its geometry, `x`, `y`, and whether it is the `last` of a part."""
    rows = geometries.to_frame("text").with_row_index("row")
    stride = int(geometries.str.count_matches("[", literal=True).sum()) // MOST_VERTICES + 1
    batches = [_read_batch(batch, stride) for batch in rows.iter_slices(BATCH_ROWS)]
    return pl.concat(batches or [_read_batch(rows, stride)])


def _read_batch(rows: pl.DataFrame, stride: int) -> pl.DataFrame:
    text = pl.col("text")
    for space in " \n\r\t":
        text = text.str.replace_all(space, "", literal=True)
    position = pl.col("position")
    last = position.str.ends_with("]]") | pl.col("dots")
    numbers = position.str.strip_chars("[]").str.split_exact(",", 1)
    return (
        rows.select(
            "row",
            dots=pl.col("text").str.contains('Point"', literal=True),
            position=text.str.replace_all(r'"bbox":\[[^\]]*\]', "").str.extract_all(_POSITION),
        )
        .explode("position", empty_as_null=False)
        .filter(last | last.shift(1, fill_value=True) | (pl.int_range(pl.len()) % stride == 0))
        .select(
            "row",
            x=numbers.struct.field("field_0").cast(pl.Float64, strict=False),
            y=numbers.struct.field("field_1").cast(pl.Float64, strict=False),
            last=last,
        )
        .filter(pl.col("x").abs() < 1e15, pl.col("y").abs() < 1e15)
    )
