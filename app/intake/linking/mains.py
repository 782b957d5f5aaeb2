"""The register as a log is compared with it: each pipe's life, description and line."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from app.intake.geometry.crs import UNKNOWN_CRS
from app.intake.geometry.features import Array
from app.intake.geometry.plane import Plane, plane_of
from app.intake.geometry.points import Points
from app.intake.network import Network
from app.intake.values.materials import UNKNOWN

# Imported where it is used, so that files with no geometry do not wait for it.
if TYPE_CHECKING:
    import shapely

DEGREES = "degrees"
"""How the stored log names WGS 84, since null there means no position."""


@dataclass(frozen=True)
class Said:
    """What some rows say of their breaks, in the register's terms. NaN is not said."""

    east: Array
    north: Array
    first_day: Array
    last_day: Array
    traits: dict[str, Array]

    def __getitem__(self, places: Array) -> Said:
        arrays = (self.east, self.north, self.first_day, self.last_day)
        east, north, first_day, last_day = (values[places] for values in arrays)
        traits = {field: values[places] for field, values in self.traits.items()}
        return Said(east, north, first_day, last_day, traits)

    @property
    def placed(self) -> Array:
        return np.asarray(~np.isnan(self.east))


class Mains:
    """Arrays run row for row with the network's pipes. Lines are built only when they are asked for."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.pipes = network.pipes

    @cached_property
    def has_lines(self) -> bool:
        return bool((self.network.geometry["feature"] == "pipe").any())

    @cached_property
    def plane(self) -> Plane:
        return plane_of(self.network)

    @cached_property
    def _drawn(self) -> tuple[Array, Array]:
        drawn = self.network.geometry.filter(feature="pipe")
        if drawn["id"].equals(self.pipes["pipe_id"]):
            places = np.arange(drawn.height)
        else:
            places = self.places_of(drawn["id"])
        vertices = self.plane.vertices(drawn["geojson"])
        with np.errstate(invalid="ignore"):
            lines, rows = vertices.lines()
        sound = ~np.isin(rows, vertices.row[np.isnan(vertices.x)])
        return lines[sound], places[rows[sound]]

    @property
    def lines(self) -> Array:
        """In metres. A pipe may have several, or none."""
        return self._drawn[0]

    @property
    def pipe_of_line(self) -> Array:
        return self._drawn[1]

    @cached_property
    def tree(self) -> shapely.STRtree:
        import shapely

        return shapely.STRtree(self.lines)

    def places_of(self, ids: pl.Series, key: pl.Series | None = None) -> Array:
        """The pipe that has each id, in `key` or as its own; -1 for none."""
        known = (self.pipes["pipe_id"] if key is None else key).to_frame("id").with_row_index("place")
        known = known.filter(pl.col("id").is_in(ids.implode())).unique("id", keep="first")
        found = ids.to_frame("id").join(known, on="id", how="left", maintain_order="left")
        return found["place"].cast(pl.Int64).fill_null(-1).to_numpy()

    def distances(self, said: Said, pipes: Array) -> Array:
        """From each row to the pipe beside it. NaN where either has no geometry."""
        import shapely

        wanted = np.flatnonzero(np.isin(self.pipe_of_line, pipes))
        pairs = (
            pl.DataFrame({"pipe": pipes})
            .with_row_index("row")
            .filter(said.placed)
            .join(pl.DataFrame({"pipe": self.pipe_of_line[wanted], "line": wanted}), on="pipe")
        )
        rows, found = pairs["row"].to_numpy(), np.full(len(pipes), np.nan)
        points = shapely.points(said.east[rows], said.north[rows])
        np.fmin.at(found, rows, shapely.distance(points, self.lines[pairs["line"].to_numpy()]))
        return found

    @cached_property
    def laid(self) -> Array:
        """In days, estimates too. NaN where it is not known."""
        return _days(self.pipes["installed"])

    @cached_property
    def surely_laid(self) -> Array:
        return np.where(self.pipes["installed_estimated"].to_numpy(), np.nan, self.laid)

    @cached_property
    def retired(self) -> Array:
        return _days(self.pipes["retired"])

    @cached_property
    def traits(self) -> dict[str, Array]:
        return self._traits(
            self.pipes.select(
                "material",
                diameter_mm=pl.when(~pl.col("diameter_estimated")).then("diameter_mm"),
                year_laid=pl.when(~pl.col("installed_estimated")).then(pl.col("installed").dt.year()),
            )
        )

    @cached_property
    def _materials(self) -> list[str]:
        return sorted(set(self.pipes["material"].unique()) - {UNKNOWN})

    def _traits(self, rows: pl.DataFrame) -> dict[str, Array]:
        """Each on a scale where a small difference is agreement."""
        codes = rows["material"].cast(pl.Enum(self._materials), strict=False).to_physical()
        scaled = {"material": codes, "diameter": rows["diameter_mm"].log(), "installed": rows["year_laid"]}
        return {field: values.cast(pl.Float64).to_numpy() for field, values in scaled.items()}

    def hear(self, rows: pl.DataFrame) -> Said:
        """Of rows with the stored log's columns. A position counts if it can be laid on the pipes."""
        east, north = np.full((2, rows.height), np.nan)
        home = self.network.crs
        for name in rows["crs"].drop_nulls().unique() if self.has_lines else ():
            crs = None if name == DEGREES else name
            if crs != UNKNOWN_CRS or home == UNKNOWN_CRS:
                within = (rows["crs"] == name).fill_null(False).to_numpy()
                there = Points(rows["x"].to_numpy()[within], rows["y"].to_numpy()[within], crs).to(home)
                east[within], north[within] = self.plane.to_metres(there.x, there.y)
        return Said(east, north, _days(rows["first_day"]), _days(rows["last_day"]), self._traits(rows))


def _days(dates: pl.Series) -> Array:
    return dates.to_physical().cast(pl.Float64).to_numpy()
