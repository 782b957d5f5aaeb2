"""The old register's lines beside the new one's."""

from dataclasses import replace

import numpy as np
import polars as pl
import shapely

from app.errors import InputError
from app.intake.geometry.crs import UNKNOWN_CRS, describe, is_geographic, is_on_earth, transform
from app.intake.geometry.points import Points, extent_of
from app.intake.geometry.vertices import read_vertices
from app.intake.linking.mains import Mains
from app.intake.network import Network

SAME_TRENCH_M = 3.0
ELSEWHERE_M = 25.0
STATIONS = 10
_POSITION = r"[^\[]*\[+[^\[]*"
_NUMBERS = r"^([^\[]*\[+)([^,]+),([^,\]]+)(.*)$"


def in_one_system(before: Network, new: Network) -> tuple[pl.DataFrame, Network, list[str]]:
    """The old pipes' lines in the new register's system, that register, and any warnings."""
    lines, extent = before.geometry.filter(feature="pipe"), extent_of(new)
    if lines.is_empty() or extent is None:
        return lines, replace(new, crs=before.crs) if lines.height else new, []
    found = read_vertices(lines["geojson"].gather_every(1 + lines.height // 2000))
    as_written = extent.share_of(Points(found.x, found.y, new.crs)) > 0
    if new.crs == UNKNOWN_CRS and as_written:
        return lines, replace(new, crs=before.crs), []
    if new.crs == before.crs and as_written:
        return lines, new, []
    if not is_on_earth(before.crs) and as_written:
        return lines, new, []
    is_known = is_on_earth(before.crs) and is_on_earth(new.crs)
    if is_known and extent.share_of(Points(found.x, found.y, before.crs)):
        return lines.with_columns(_moved(lines["geojson"], before.crs, new.crs)).drop_nulls(), new, []
    if is_on_earth(before.crs):
        raise InputError(
            f"The pipe register, read in {describe(new.crs)}, does not lie where the network does, in "
            f"{describe(before.crs)}. Set options.pipes.crs to the EPSG code of the new file. If the stored "
            "system is the wrong one, upload the files as a new network.",
            "/options/pipes/crs",
        )
    warning = (
        "The earlier register's coordinate system is not known and the new one lies elsewhere, so the pipes "
        "that only the earlier one lists have lost their lines."
    )
    return lines.clear(), new, [warning]


def _moved(shapes: pl.Series, source: str | None, target: str | None) -> pl.Series:
    pieces = shapes.str.extract_all(_POSITION).to_frame("text").with_row_index().explode("text")
    before, x, y, after = pieces["text"].str.extract_groups(_NUMBERS).struct.unnest()
    moved = transform(x.cast(pl.Float64).to_numpy(), y.cast(pl.Float64).to_numpy(), source, target)
    digits = 8 if is_geographic(target) else 3
    east, north = (pl.Series(axis, nan_to_null=True).round(digits).cast(pl.String) for axis in moved)
    texts = pieces.with_columns(geojson=before + east + "," + north + after)
    whole = pl.col("geojson").str.join("", ignore_nulls=False)
    return texts.group_by("index", maintain_order=True).agg(whole)["geojson"]


def drawn_elsewhere(lines: pl.DataFrame, new: Network) -> pl.Series:
    """The ids whose line has moved far."""
    both = lines.join(new.geometry, on=["feature", "id"]).filter(pl.col("geojson") != pl.col("geojson_right"))
    if both.is_empty():
        return both["id"]
    plane, middles = Mains(new).plane, []
    for name in ("geojson", "geojson_right"):
        found = plane.vertices(both[name])
        counts = np.bincount(found.row, minlength=both.height)
        middles.append([np.bincount(found.row, axis, both.height) / counts for axis in (found.x, found.y)])
    return both["id"].filter(np.hypot(*np.subtract(middles[0], middles[1])) > ELSEWHERE_M)


def alongside(lines: pl.DataFrame, new: Network, candidates: pl.Series) -> pl.DataFrame:
    """For stations along each old line, the new pipes that pass them.

    Gives `pipe_id`, `station`, the `share` of the old pipe that it stands for, `pipe_id_new` and `distance`.
    """
    theirs = new.geometry.filter(pl.col("id").is_in(candidates.implode()), feature="pipe")
    plane = Mains(new).plane
    with np.errstate(invalid="ignore"):
        (old, old_rows), (fresh, fresh_rows) = (
            plane.vertices(each["geojson"]).lines() for each in (lines, theirs)
        )
        steps = (np.arange(STATIONS) + 0.5) / STATIONS
        stations = shapely.line_interpolate_point(old[:, None], steps, normalized=True).ravel()
        lengths = shapely.length(old)
        # A short pipe lies wholly within reach of the end of its neighbour.
        reach = np.repeat(np.fmin(SAME_TRENCH_M, lengths / 4), STATIONS)
        station, line = shapely.STRtree(fresh).query(stations, "dwithin", reach)
        shares = lengths / np.bincount(old_rows, lengths)[old_rows] / STATIONS
    return pl.DataFrame(
        {
            "pipe_id": lines["id"].gather(old_rows[station // STATIONS]),
            "station": station,
            "share": np.nan_to_num(shares[station // STATIONS]),
            "pipe_id_new": theirs["id"].gather(fresh_rows[line]),
            "distance": shapely.distance(stations[station], fresh[line]),
        }
    )
