"""Tables as Parquet and parts as NumPy archives: formats that outlive a release and run no code."""

import io

import numpy as np
import polars as pl

from app.analyses.base import Part


def pack_table(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    # One chunk, so that equal tables give equal bytes however they were built.
    table.rechunk().write_parquet(buffer, compression="zstd", statistics=False)
    return buffer.getvalue()


def unpack_table(parquet: bytes, columns: list[str] | None = None) -> pl.DataFrame:
    return pl.read_parquet(io.BytesIO(parquet), columns=columns)


def pack_part(part: Part) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **part)
    return buffer.getvalue()


def unpack_part(arrays: bytes) -> Part:
    with np.load(io.BytesIO(arrays), allow_pickle=False) as archive:
        return dict(archive)
