"""Pipes that are still in the ground under other ids: renumbered, split or joined."""

import polars as pl

from app.intake.network import Network
from app.intake.updates.likeness import ALIKE, IS_DATED_NEW, LAID, LAID_NEW, OTHER_YEAR, as_new, differs
from app.intake.updates.lines import alongside
from app.intake.values.cells import as_ids

SUCCESSORS = pl.Schema({"pipe_id": pl.String(), "pipe_id_new": pl.String(), "share": pl.Float64()})
COVERED = 0.75
# What is added to an id when its pipe is cut in pieces, as in A12-1 or A12b.
_PIECE = r"([-_./ ][0-9A-Za-z]{1,2}|[A-Za-z])$"
_MOST_PIECES = 50


def find_successors(
    old: pl.DataFrame, fresh: pl.DataFrame, lines: pl.DataFrame, new: Network, recent: pl.Expr
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Among the pipes of each register that have no like of their id in the other.

    Also gives, for old pipes along whose line others were laid, the day on which they were `relaid`.
    """
    # An undated pipe is not the one that has just been laid in its trench.
    same = ALIKE & ~(IS_DATED_NEW & recent & (pl.col("installed_estimated") | LAID.is_null()))
    found = _by_same_line(old, fresh, lines, new, same)
    old, fresh = _unmatched(old, fresh, found)
    stations = alongside(lines.filter(pl.col("id").is_in(old["pipe_id"].implode())), new, fresh["pipe_id"])
    relaid = _relaid(old, fresh, stations, recent)
    found = pl.concat([found, _by_line(old, fresh, stations, same)])
    is_fresh = new.pipes["pipe_id"].is_in(fresh["pipe_id"].implode())
    ids = new.pipes["pipe_id"].filter(is_fresh)
    for former in (*new.pipe_columns.filter(is_fresh), ids.str.replace(_PIECE, "")):
        named = pl.DataFrame({"pipe_id": as_ids(former), "pipe_id_new": ids})
        found = pl.concat([found, _by_former_id(*_unmatched(old, fresh, found), named, same)])
    old, fresh = _unmatched(old, fresh, found)
    # Where both have lines, these have had their say.
    drawn = new.geometry.filter(feature="pipe")["id"].implode()
    staying = old.filter("stays")["pipe_id"].implode()
    old, fresh = (pipes.filter(~pl.col("pipe_id").is_in(staying)) for pipes in (old, fresh))
    twins = _by_description(old, fresh).filter(~(pl.col("is_drawn") & pl.col("pipe_id_new").is_in(drawn)))
    return pl.concat([found, twins.select(SUCCESSORS.names())]).sort("pipe_id", "pipe_id_new"), relaid


def _unmatched(
    old: pl.DataFrame, fresh: pl.DataFrame, found: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    return (
        old.join(found, on="pipe_id", how="anti"),
        fresh.join(found, left_on="pipe_id", right_on="pipe_id_new", how="anti"),
    )


def _paired(pairs: pl.DataFrame, old: pl.DataFrame, fresh: pl.DataFrame) -> pl.DataFrame:
    return pairs.join(old, on="pipe_id").join(as_new(fresh), on="pipe_id_new")


def _nearest(pairs: pl.DataFrame) -> pl.DataFrame:
    return pairs.sort("distance", "pipe_id_new").unique("station", keep="first")


def _by_same_line(
    old: pl.DataFrame, fresh: pl.DataFrame, lines: pl.DataFrame, new: Network, same: pl.Expr
) -> pl.DataFrame:
    """Pipes that are drawn on top of each other are paired in order."""
    ours, theirs = (
        drawn.filter(pl.col("id").is_in(pipes["pipe_id"].implode())).select(
            "id", "geojson", copy=pl.int_range(pl.len()).over("geojson")
        )
        for drawn, pipes in ((lines, old), (new.geometry, fresh))
    )
    pairs = ours.join(theirs, on=["geojson", "copy"]).select(pipe_id="id", pipe_id_new="id_right", share=1.0)
    return _paired(pairs, old, fresh).filter(same).select(SUCCESSORS.names()).cast(SUCCESSORS)


def _by_line(old: pl.DataFrame, fresh: pl.DataFrame, stations: pl.DataFrame, same: pl.Expr) -> pl.DataFrame:
    pairs = _nearest(_paired(stations, old, fresh).filter(same))
    shares = pairs.group_by("pipe_id", "pipe_id_new").agg(pl.col("share").sum().round(9))
    return shares.filter(pl.col("share").sum().over("pipe_id") >= COVERED).cast(SUCCESSORS)


def _by_former_id(old: pl.DataFrame, fresh: pl.DataFrame, named: pl.DataFrame, same: pl.Expr) -> pl.DataFrame:
    """The lengths must add up, since any column of numbers holds some old id by chance."""
    pairs = _paired(named, old, fresh).filter(same, pl.len().over("pipe_id") <= _MOST_PIECES)
    pairs = pairs.with_columns(
        share=pl.col("length_m_new") / pl.col("length_m"),
        length_m_new=pl.col("length_m_new").sum().over("pipe_id"),
    )
    return pairs.filter(~differs("length_m", 0.05)).select(SUCCESSORS.names())


def _by_description(old: pl.DataFrame, fresh: pl.DataFrame) -> pl.DataFrame:
    """Only where one pipe on each side fits it."""
    key = pl.struct(
        "material",
        pl.when(~pl.col("installed_estimated")).then("installed"),
        pl.when(~pl.col("diameter_estimated")).then(pl.col("diameter_mm").round()),
        pl.col("length_m").round(1),
    ).struct.json_encode()
    ours, theirs = (pipes.with_columns(key=key).filter(pl.col("key").is_unique()) for pipes in (old, fresh))
    return ours.join(theirs, on="key", suffix="_new").with_columns(share=1.0)


def _relaid(old: pl.DataFrame, fresh: pl.DataFrame, stations: pl.DataFrame, recent: pl.Expr) -> pl.DataFrame:
    newer = IS_DATED_NEW & recent & (OTHER_YEAR | pl.col("installed_estimated")) & (LAID_NEW > LAID)
    pairs = _nearest(_paired(stations, old, fresh).filter(newer))
    covered = pairs.filter(pl.col("share").sum().over("pipe_id") >= COVERED)
    return covered.group_by("pipe_id").agg(relaid=LAID_NEW.max())
