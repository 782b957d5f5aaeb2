"""Synthetic registers and logs whose true links are known."""

import io
from functools import cache

import numpy as np
import polars as pl
import shapely

from app.intake.geometry.plane import plane_of
from app.intake.synthetic import synthetic_town
from app.intake.upload import append_breaks
from tests.intake.files import load, options_of, upload


@cache
def town(pipes=400, seed=3):
    """The register with ids that count from 1, and its log with all that could be said of each break."""
    files = synthetic_town(pipes, seed)
    network = load(files["pipes"].content, files["breaks"].content)
    register = pl.read_csv(io.BytesIO(files["pipes"].content)).drop("street", "consequence")
    register = register.with_columns(pl.col("pipe_id").str.slice(1).cast(pl.Int64))
    places = network.breaks["pipe_id"].str.slice(1).cast(pl.Int64).to_numpy() - 1
    plane = plane_of(network)
    lines = plane.vertices(network.geometry.filter(feature="pipe")["geojson"]).lines()[0]
    shares = np.random.default_rng(seed).random(len(places))
    east, north = shapely.get_coordinates(
        shapely.line_interpolate_point(lines[places], shares, normalized=True)
    ).T
    log = register[places].select(
        "pipe_id",
        "material",
        "diameter_mm",
        date=network.breaks["date"],
        year_laid=pl.col("installed").str.slice(0, 4),
        east=east,
        north=north,
    )
    return register, log, plane


def positions(log, plane, error_m=0.0, seed=0):
    """With a normal error of this deviation on each axis."""
    errors = np.random.default_rng(seed).normal(0, error_m, (2, log.height))
    east, north = plane.from_metres(log["east"].to_numpy() + errors[0], log["north"].to_numpy() + errors[1])
    return {"lon": east, "lat": north}


def load_frames(register, log, **options):
    return load(None if register is None else register.write_csv(), log.write_csv(), **options)


def append(network, log, **options):
    return append_breaks(
        network, upload(log if isinstance(log, str) else log.write_csv()), options_of(**options)
    )


def share_right(network, log):
    """Of the log's breaks, the share that the network has on the same pipe and day."""
    truth = log.select(pl.col("pipe_id").cast(pl.String), "date")
    return truth.join(network.breaks, on=["pipe_id", "date"], how="semi").height / log.height
