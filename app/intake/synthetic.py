"""A synthetic town of any size: its pipes, breaks, valves, sources and customers. Nothing in it is real."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.intake.network import Network
from app.intake.options import NetworkOptions
from app.intake.upload import Upload, read_network

Array = NDArray[Any]

FIRST_RECORD_YEAR, LAST_RECORD_YEAR = 2000, 2025
BLOCK_M = 105.0
BLOCKS_PER_DISTRICT = 6
# In the open Atlantic, so that no map can be mistaken for a real place.
LONGITUDE, LATITUDE = -35.0, 45.0
METRES_PER_DEGREE_EAST, METRES_PER_DEGREE_NORTH = 78_847.0, 111_132.0
TREES = "Alder Ash Aspen Beech Birch Cedar Cherry Elm Hazel Holly Larch Lime Maple Oak Pine Rowan Willow Yew"


class Material(NamedTuple):
    name: str
    heyday: int
    spread_years: float
    breaks_per_km_year_at_50: float
    ageing: float


MATERIALS = (
    Material("cast iron", 1930, 20, 0.26, 1.3),
    Material("asbestos cement", 1963, 7, 0.20, 1.7),
    Material("ductile iron", 1980, 9, 0.13, 1.2),
    Material("PVC", 2002, 11, 0.05, 0.5),
    Material("polyethylene", 2022, 9, 0.03, 0.4),
)


def synthetic_town(pipes: int, seed: int) -> dict[str, Upload]:
    """CSV files under the names of their upload parts. The log covers 2000 to 2025."""
    rng = np.random.default_rng(seed)
    plan = _plan_streets(pipes, rng)
    register = _lay_pipes(plan, rng)
    tables = {
        "pipes": register.drop("laid", "kind", "soil"),
        "breaks": _break_pipes(register, rng),
        "valves": _fit_valves(plan, register, rng),
        "sources": _site_sources(plan),
        "customers": _connect_customers(plan, rng),
    }
    return {role: Upload(f"{role}.csv", table.write_csv().encode()) for role, table in tables.items()}


@cache
def example_network() -> Network:
    town = synthetic_town(2000, seed=1)
    return read_network(
        town["pipes"],
        town["breaks"],
        town["valves"],
        NetworkOptions(),
        sources=town["sources"],
        customers=town["customers"],
    )


def _plan_streets(count: int, rng: np.random.Generator) -> pl.DataFrame:
    """One row for each block of a bent grid, cut to a ragged outline."""
    reach = int(np.sqrt(count / 2) * 0.8) + 3
    column, row, northward = np.mgrid[-reach : reach + 1, -reach : reach + 1, 0:2].reshape(3, -1)
    along, across = np.where(northward, row, column), np.where(northward, column, row)
    trunk = across % BLOCKS_PER_DISTRICT == 0
    bearing = np.arctan2(row, column)
    distance = np.hypot(column, row) * (1 + 0.16 * np.sin(3 * bearing + 1) + 0.09 * np.sin(5 * bearing))
    unbuilt = ~trunk & (rng.random(len(row)) < 0.16)
    chosen = np.sort(np.argsort(np.where(unbuilt, np.inf, distance), kind="stable")[:count])
    width = 2 * reach + 1
    stretch = along // BLOCKS_PER_DISTRICT
    return pl.DataFrame(
        {
            "column": column[chosen],
            "row": row[chosen],
            "northward": northward[chosen],
            "trunk": trunk[chosen],
            "outwardness": distance[chosen] / max(distance[chosen].max(), 1.0),
            "district": _numbered(
                (column // BLOCKS_PER_DISTRICT * width + row // BLOCKS_PER_DISTRICT)[chosen]
            ),
            "street": _numbered(((across * width + stretch) * 2 + northward)[chosen]),
        }
    )


def _numbered(keys: Array) -> Array:
    return np.unique(keys, return_inverse=True)[1]


def _position_m(column: Array, row: Array) -> tuple[Array, Array]:
    east = column + 1.1 * np.sin(row / 5) + 0.55 * np.sin(column / 1.3) + 0.2 * np.sin((row + column) / 2)
    north = row + 1.3 * np.sin(column / 6 + 1) + 0.6 * np.sin(row / 1.7)
    return east * BLOCK_M, north * BLOCK_M


def _degrees(east: Array, north: Array) -> pl.Expr:
    longitude = pl.lit(pl.Series(LONGITUDE + east / METRES_PER_DEGREE_EAST)).round(6)
    latitude = pl.lit(pl.Series(LATITUDE + north / METRES_PER_DEGREE_NORTH)).round(6)
    return pl.format("{} {}", longitude, latitude)


def _days(years: Array) -> Array:
    return np.asarray((years - 1970) * 365.2425).astype("datetime64[D]")


def _lay_pipes(plan: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    column, row, northward, trunk, outwardness, district, street = (series.to_numpy() for series in plan)
    count, districts, streets = plan.height, district.max() + 1, street.max() + 1
    remoteness = np.bincount(district, outwardness) / np.bincount(district)
    era = np.clip(1895 + 115 * remoteness + rng.normal(0, 11, districts), 1900, 2016)
    laid = era[district] + rng.normal(0, 3, streets)[street] + rng.uniform(0, 0.5, count)
    relaid = (rng.random(streets) < 0.1)[street] & (laid < 1960)
    laid = np.minimum(np.where(relaid, rng.uniform(1975, 2020, streets)[street], laid), 2024.0)
    fashion = [-0.5 * ((laid - kind.heyday) / kind.spread_years) ** 2 for kind in MATERIALS]
    material = np.argmax(np.array(fashion) + rng.gumbel(size=(len(MATERIALS), streets))[:, street], axis=0)
    local = rng.choice([100, 150, 200, 250], streets, p=[0.2, 0.5, 0.22, 0.08])[street]
    diameter = np.where(trunk, rng.choice([300, 400, 600], streets, p=[0.7, 0.22, 0.08])[street], local)
    # A consequence of 1 is a quiet street; trunk mains and the town centre count for more.
    consequence = (1 + trunk) * (1 + (outwardness < 0.25)) * np.where(rng.random(count) < 0.03, 3, 1)
    points = [_position_m(column + step * (1 - northward), row + step * northward) for step in (0, 0.5, 1)]
    length = np.hypot(*np.diff(np.array(points), axis=0).swapaxes(0, 1)).sum(axis=0)
    return pl.select(
        pipe_id=_ids("P", count),
        installed=pl.Series(_days(laid)),
        material=pl.Series([kind.name for kind in MATERIALS]).gather(material),
        diameter_mm=diameter,
        length_m=length.round(1),
        street=_street_names(street),
        consequence=consequence,
        geometry=pl.format("LINESTRING ({}, {}, {})", *(_degrees(*point) for point in points)),
        laid=laid,
        kind=material,
        soil=rng.lognormal(0, 0.25, districts)[district],
    )


def _ids(prefix: str, count: int) -> pl.Expr:
    return prefix + pl.int_range(1, count + 1).cast(pl.String).str.zfill(max(4, len(str(count))))


def _street_names(street: Array) -> pl.Expr:
    ways = ("Street", "Road", "Avenue", "Lane", "Way", "Drive")
    names = pl.Series([f"{tree} {way}" for way in ways for tree in TREES.split()])
    ward = pl.Series(street // len(names) + 1)
    return pl.format("{} (ward {})", pl.lit(names.gather(street % len(names))), pl.lit(ward))


def _break_pipes(register: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    """Each pipe ages by a power law, times its own frailty, its district's soil and the year's weather."""
    laid, kind, soil, diameter, length = (
        register[name].to_numpy() for name in ("laid", "kind", "soil", "diameter_mm", "length_m")
    )
    ageing = np.array([material.ageing for material in MATERIALS])[kind]
    rate_at_50 = np.array([material.breaks_per_km_year_at_50 for material in MATERIALS])[kind]
    rate_at_50 *= length / 1000 * (diameter / 150) ** -0.9 * soil * rng.gamma(0.9, 1 / 0.9, len(laid))
    pipes, days = [], []
    for year in range(FIRST_RECORD_YEAR, LAST_RECORD_YEAR + 1):
        rate = rate_at_50 * (np.maximum(year + 0.5 - laid, 0.5) / 50) ** ageing * rng.lognormal(0, 0.15)
        broken = np.repeat(np.arange(len(laid)), rng.poisson(rate))
        pipes.append(broken)
        days.append(np.datetime64(f"{year}-01-01") + rng.integers(0, 365, len(broken)))
    log = register.select("pipe_id", "installed")[np.concatenate(pipes)].with_columns(
        date=np.concatenate(days)
    )
    in_life = log.filter(pl.col("date") > pl.col("installed"))
    return in_life.select("pipe_id", "date").unique().sort("date", "pipe_id")


def _point_on(plan: pl.DataFrame, share: Array, aside_m: Array | float = 0.0) -> pl.Expr:
    """So far along each block, and so far to its side."""
    column, row, northward = (plan[name].to_numpy() for name in ("column", "row", "northward"))
    middle, end = (
        np.array(_position_m(column + step * (1 - northward), row + step * northward))
        for step in (0.5, share > 0.5)
    )
    east, north = middle + np.abs(2 * share - 1) * (end - middle)
    return pl.format("POINT ({})", _degrees(east + aside_m * northward, north + aside_m * (1 - northward)))


def _fit_valves(plan: pl.DataFrame, register: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    """Beside every junction of two trunk mains and most tees off one, on some streets, and at high points."""
    along = (
        plan.select(pl.when(pl.col("northward") == 1).then("row").otherwise("column")).to_series().to_numpy()
    )
    trunk = plan["trunk"].to_numpy()
    at_trunk = np.column_stack([along, along + 1]) % BLOCKS_PER_DISTRICT == 0
    chance = np.where(at_trunk, np.where(trunk, 1, 0.93)[:, None], np.where(trunk, 0.15, 0.38)[:, None])
    chosen = rng.random((plan.height, 3)) < np.column_stack([chance, 0.08 * trunk])
    chosen[0, 0] = True
    pipe, site = np.nonzero(chosen)
    hosts, count = register[pipe], len(pipe)
    fitted = np.maximum(hosts["laid"].to_numpy(), rng.uniform(1995, 2023, count))
    inspected = np.maximum(fitted, rng.uniform(2022, LAST_RECORD_YEAR + 0.99, count))
    return hosts.select(
        valve_id=_ids("V", count),
        valve_class=pl.Series(["gate", "butterfly", "air"]).gather(np.where(site == 2, 2, trunk[pipe])),
        installed=pl.Series(_days(fitted)),
        last_inspected=pl.Series(_days(inspected)),
        street="street",
        geometry=_point_on(plan[pipe], np.array([0.04, 0.96, 0.5])[site]),
    )


def _site_sources(plan: pl.DataFrame) -> pl.DataFrame:
    """On the trunk mains: a works towards the western edge, and tanks spread over the rest."""
    trunks = plan.filter(pl.col("trunk") & (pl.col("outwardness") < 0.9)) if plan.height > 20 else plan
    count = 2 + plan.height // 20_000
    sites = trunks[np.unique(np.linspace(0, trunks.height - 1, count).astype(int))]
    names = ["Works", *(f"Tank {number}" for number in range(1, sites.height))]
    return pl.select(source_id=pl.Series(names), geometry=_point_on(sites, np.full(sites.height, 0.3)))


def _connect_customers(plan: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    """One row for each block's houses, which crowd towards the centre. Few are on trunk mains."""
    blocks = plan.filter(~pl.col("trunk") | pl.Series(rng.random(plan.height) < 0.3) | (plan.height < 20))
    return pl.select(
        customer_id=_ids("C", blocks.height),
        count=1 + rng.poisson(22 - 16 * blocks["outwardness"].to_numpy()),
        geometry=_point_on(
            blocks, rng.uniform(0.2, 0.8, blocks.height), rng.choice([-9.0, 9.0], blocks.height)
        ),
    )
