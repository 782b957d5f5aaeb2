"""A shapefile. GDAL sees only checked copies of its parts, under fixed names in an empty folder."""

import struct
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.intake.formats.archive import Archive
from app.intake.formats.encoding import checked_encoding
from app.intake.formats.gis import geojson_of
from app.intake.formats.grid import SAMPLE_ROWS, Grid, frame_of
from app.intake.formats.layers import Layer
from app.intake.source import Source
from app.wording import quoted

# It opens with zero bytes, which end the text that other drivers search for their own marks.
SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
PARTS = ("shp", "shx", "dbf", "prj", "cpg")
INDEXES = ("sbn", "sbx", "qix", "fix", "qpj", "qmd", "cst", "shp.xml")
HEADER_BYTES = 100
BATCH_FEATURES = 100_000
SAMPLE_RUN = 25
DAMAGED = "is a damaged shapefile. Export it again."


def shapefile_layer(archive: Archive, name: str) -> Layer:
    read = partial(_read, archive, name)
    return Layer("file", name, read, partial(read, sample=True))


def _read(archive: Archive, name: str, source: Source, sample: bool = False) -> Grid:
    parts = _parts(archive, name, source)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "layer.shp")
        for suffix, member in parts.items():
            with path.with_suffix(f".{suffix}").open("wb") as target:
                target.writelines(archive.chunks(member))
        head = archive.head(parts["dbf"])
        count = _check(path, archive.head(name), head, source)
        starts = range(0, max(count, 1), BATCH_FEATURES)
        batches: list[dict[str, Any]] = [
            {"skip_features": at, "max_features": BATCH_FEATURES} for at in starts
        ]
        if sample and count > SAMPLE_ROWS:
            places = np.linspace(0, count - SAMPLE_RUN, SAMPLE_ROWS // SAMPLE_RUN, dtype=int)
            batches = [{"skip_features": int(at), "max_features": SAMPLE_RUN} for at in places]
        grid = _load(path, batches, _encoding(head, "cpg" in parts, source), source)
    source.notes.append(f"Format: shapefile {quoted(name)}. Each line number given is a feature's number.")
    return grid


def _parts(archive: Archive, name: str, source: Source) -> dict[str, str]:
    members = {member.lower(): member for member in archive.names}
    wanted = {suffix: name.lower()[:-3] + suffix for suffix in PARTS}
    for suffix in ("shx", "dbf"):
        if wanted[suffix] not in members:
            raise source.error(
                f"has {quoted(name)} without its .{suffix} file. Zip the .shp, .shx, .dbf and .prj together, "
                "or send each as the same part."
            )
    return {suffix: members[member] for suffix, member in wanted.items() if member in members}


def _header_size(dbf: bytes) -> int:
    return int.from_bytes(dbf[8:10], "little")


def _field_names(dbf: bytes) -> list[str]:
    starts = range(32, _header_size(dbf) - 32, 32)
    return [dbf[start : start + 11].split(b"\0")[0].decode("latin-1") for start in starts]


def _check(path: Path, shp: bytes, dbf: bytes, source: Source) -> int:
    """The number of features, once the parts are known to hold what their headers claim."""
    shp_size, shx_size, dbf_size = (
        path.with_suffix(suffix).stat().st_size for suffix in (".shp", ".shx", ".dbf")
    )
    if not shp.startswith(SHAPEFILE_MARK) or min(shp_size, shx_size) < HEADER_BYTES or len(dbf) < 32:
        raise source.error(DAMAGED)
    count, header_size, record_size = struct.unpack("<IHH", dbf[4:12])
    source.check_shape(max(count, (shx_size - HEADER_BYTES) // 8), len(_field_names(dbf)))
    sizes = 2 * np.fromfile(path.with_suffix(".shx"), ">u4", offset=HEADER_BYTES)[1::2].astype(np.int64)
    if sizes.sum() > shp_size or len(sizes) != count or header_size + count * record_size > dbf_size:
        raise source.error(DAMAGED)
    source.check_record(int(sizes.max(initial=0)))
    return int(count)


def _encoding(dbf: bytes, declared: bool, source: Source) -> str | None:
    if source.options.encoding:
        return checked_encoding(source.options.encoding, source)
    text = dbf[_header_size(dbf) :].decode(errors="replace")[:-3]
    return "utf-8" if not declared and not text.isascii() and "\ufffd" not in text else None


def _load(path: Path, batches: list[dict[str, Any]], encoding: str | None, source: Source) -> Grid:
    from pyogrio import errors, raw

    frames, shapes, numbers = [], [], []
    try:
        with warnings.catch_warnings(action="ignore"):
            for batch in batches:
                meta, ids, geometry, columns = raw.read(
                    path,
                    encoding=encoding,
                    datetime_as_string=True,
                    return_fids=True,
                    **batch,
                )
                texts = [_text(values).alias(str(at)) for at, values in enumerate(columns)]
                frames.append(pl.DataFrame(texts) if texts else frame_of([[None]] * len(ids)))
                shapes.append(geojson_of([None] * len(ids) if geometry is None else geometry))
                numbers.append(ids + 1)
    except UnicodeError:
        raise source.error(
            f"is not in the encoding that it declares. Set {source.option('encoding')}.", "encoding"
        ) from None
    except (errors.DataSourceError, errors.DataLayerError, ValueError):
        raise source.error(DAMAGED) from None
    lines = pl.Series(np.concatenate(numbers))
    return Grid(
        pl.concat(frames), lines, list(meta["fields"]) or [""], geometry=pl.concat(shapes), crs=meta["crs"]
    )


def _text(values: NDArray[Any]) -> pl.Series:
    if values.dtype == object:
        return pl.Series(values.tolist(), dtype=pl.String, strict=False)
    return pl.Series(values, nan_to_null=True).cast(pl.String)
