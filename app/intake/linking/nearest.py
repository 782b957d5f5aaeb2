"""The likeliest pipe for each point, by distance, date and description."""

from dataclasses import dataclass

import numpy as np

from app.intake.geometry.features import Array
from app.intake.linking.agreement import TOLERANCES, Trait, penalties
from app.intake.linking.mains import Mains, Said

FIRST_SEARCH_M = 50.0
BATCH_POINTS = 50_000
SAMPLED_POINTS = 2000
MEDIAN_TO_SIGMA = 1.4826
# However exact the points look, a crew's mark may be a lane's width from its main.
LEAST_ERROR_M = 4.0
CLOSE_CALL = np.log(2)
PERHAPS_NOT_LAID = 0.8
DAYS_A_YEAR = 365
CLEARLY_NEARER_M = 8.0
ALONG_M = 15.0
SHIFTS_M = (100, 400)
SHIFTS = 4


@dataclass(frozen=True)
class Matches:
    """One entry for each point."""

    pipe: Array
    """-1 where there is none."""
    distance_m: Array
    close_call: Array
    absent: Array
    """Where there is no match, a pipe at that place which was not in the ground on the day; or -1."""


@dataclass(frozen=True)
class Survey:
    """What a sample of the points shows of them all."""

    nearest_m: Array
    """To any main, for those within the limit."""
    by_chance_m: Array
    """The same when they are moved at random."""
    traits: list[Trait]
    """What the log describes in the register's own terms."""

    @property
    def error_m(self) -> float:
        return MEDIAN_TO_SIGMA * float(np.median(self.nearest_m)) if len(self.nearest_m) else 0.0


def survey(said: Said, mains: Mains, limit_m: float) -> Survey:
    import shapely

    sample = said[np.arange(0, len(said.east), 1 + len(said.east) // SAMPLED_POINTS)]
    # A place that recurs says nothing new of the error.
    east, north = np.unique(np.column_stack([sample.east, sample.north]), axis=0).T
    rng, shape = np.random.default_rng(0), (SHIFTS, len(east))
    shifts = rng.uniform(*SHIFTS_M, shape) * np.exp(2j * np.pi * rng.random(shape))
    nearest_m, by_chance_m = (
        mains.tree.query_nearest(shapely.points(x, y), limit_m, return_distance=True, all_matches=False)[1]
        for x, y in ((east, north), ((east + shifts.real).ravel(), (north + shifts.imag).ravel()))
    )
    rows, lines, _ = _within(sample, mains, min(limit_m, 2 * FIRST_SEARCH_M))
    traits = []
    for field, tolerance in TOLERANCES.items():
        gap = np.abs(sample.traits[field][rows] - mains.traits[field][mains.pipe_of_line[lines]])
        compared, fitting = (len(np.unique(rows[marks])) for marks in (~np.isnan(gap), gap <= tolerance.near))
        # A column that fits no main nearby is of something else, such as the clamp.
        if fitting and fitting >= compared / 2:
            traits.append(field)
    return Survey(nearest_m, by_chance_m, traits)


def match(said: Said, mains: Mains, limit_m: float, seen: Survey) -> Matches:
    """Every point must be placed. The search widens only for those that have no pipe well within it."""
    count = len(said.east)
    found = Matches(np.full(count, -1), np.full(count, np.nan), np.zeros(count, bool), np.full(count, -1))
    # Neighbours in one batch find their pipes in the processor's cache.
    waiting = np.lexsort((said.east, said.north // 500))
    radius_m = min(limit_m, FIRST_SEARCH_M)
    while True:
        size = max(100, int(BATCH_POINTS * min(1, FIRST_SEARCH_M / radius_m) ** 2))
        for start in range(0, len(waiting), size):
            places = waiting[start : start + size]
            _choose(said[places], mains, radius_m, seen, found, places)
        waiting = waiting[~(found.distance_m[waiting] <= radius_m / 2)]
        if radius_m >= limit_m or not len(waiting):
            return found
        radius_m = min(limit_m, 2 * radius_m)


def _within(said: Said, mains: Mains, radius_m: float) -> tuple[Array, Array, Array]:
    """Each pair of a row and a line, in the order of the rows, with its distance."""
    import shapely

    centres = np.column_stack([said.east, said.north])
    if not len(centres):
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    diagonals = shapely.linestrings(np.stack([centres - radius_m, centres + radius_m], axis=1))
    rows, lines = mains.tree.query(diagonals)
    distances = shapely.distance(np.asarray(shapely.points(centres))[rows], mains.lines[lines])
    near = distances <= radius_m
    return rows[near], lines[near], distances[near]


def _choose(said: Said, mains: Mains, radius_m: float, seen: Survey, found: Matches, places: Array) -> None:
    import shapely

    rows, lines, distances = _within(said, mains, radius_m)
    pipes = mains.pipe_of_line[lines]
    laid_later = mains.surely_laid[pipes] > said.last_day[rows]
    absent = laid_later | (mains.retired[pipes] < said.first_day[rows])
    costs = np.where(absent, np.inf, _costs(said, mains, seen, rows, pipes, distances))
    count = len(places)
    nearest_absent = _least(rows, np.where(absent, distances, np.inf), count)
    found.absent[places[nearest_absent >= 0]] = pipes[nearest_absent[nearest_absent >= 0]]
    best = _least(rows, costs, count)
    rival = _least(rows, np.where(pipes == pipes[best[rows]], np.inf, costs), count)
    later = _least(rows, np.where(laid_later, distances, np.inf), count)
    places, rival, later, best = (values[best >= 0] for values in (places, rival, later, best))
    # A main laid later at the very spot stands for an older one that the register may have forgotten.
    lead_m = np.where(
        (later >= 0) & np.isnan(mains.retired[pipes[best]]), distances[best] - distances[later], 0
    )
    forgotten = lead_m > max(CLEARLY_NEARER_M, 3 * seen.error_m)
    at = best[forgotten]
    points = shapely.points(said.east[rows[at]], said.north[rows[at]])
    forgotten[forgotten] = ~_alongside(points, mains.lines[lines[later[forgotten]]], mains.lines[lines[at]])
    found.pipe[places] = np.where(forgotten, -1, pipes[best])
    found.distance_m[places] = distances[best]
    found.close_call[places] = ((rival >= 0) & (costs[rival] - costs[best] < CLOSE_CALL)) | (lead_m > 0)
    found.absent[places] = np.where(forgotten, pipes[later], -1)


def _costs(said: Said, mains: Mains, seen: Survey, rows: Array, pipes: Array, distances: Array) -> Array:
    """Minus the log of each pair's likelihood. Errors follow Student's t with 3 degrees of freedom."""
    costs = 2 * np.log1p((distances / max(seen.error_m, LEAST_ERROR_M)) ** 2 / 3)
    # A stub that is shorter than the error is nearest to more points than it has breaks.
    costs += np.log(np.maximum(2 * seen.error_m / mains.pipes["length_m"].to_numpy()[pipes], 1))
    well_before = mains.laid[pipes] < said.first_day[rows] - DAYS_A_YEAR
    costs += PERHAPS_NOT_LAID * (~well_before & np.isnan(mains.retired[pipes]))
    for field in seen.traits:
        costs += penalties(said, mains, field, rows, pipes)
    return np.asarray(costs)


def _least(rows: Array, values: Array, count: int) -> Array:
    """For each row, the pair with the least finite value, or -1."""
    lowest, pair = np.full(count, np.inf), np.full(count, -1)
    np.minimum.at(lowest, rows, values)
    winners = np.flatnonzero((values == lowest[rows]) & np.isfinite(values))
    np.maximum.at(pair, rows[winners], winners)
    return pair


def _alongside(points: Array, lines: Array, others: Array) -> Array:
    """Whether two lines share a street at each point, rather than cross or follow one another."""
    import shapely

    middle = shapely.line_locate_point(lines, points)
    before, after = (
        shapely.line_interpolate_point(lines, np.maximum(middle + step, 0)) for step in (-ALONG_M, ALONG_M)
    )
    drift = np.abs(shapely.distance(before, others) - shapely.distance(after, others))
    return np.asarray((drift < shapely.distance(before, after) / 4) & ~shapely.crosses(lines, others))
