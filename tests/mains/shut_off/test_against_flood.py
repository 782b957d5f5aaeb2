"""Whole uploads of seeded random networks, against the definitions followed one object at a time."""

from bisect import bisect_left
from itertools import pairwise

import numpy as np
import pytest
from shapely import LineString, Point

from tests.mains.shut_off.asking import column, lines, network_of, point, shut_off
from tests.topology.reference import Flooded

SNAP_M = 0.1
M3_A_DAY = {
    "CFS": 2446.5755, "GPM": 5.450993, "MGD": 3785.4118, "IMGD": 4546.09, "AFD": 1233.4818,
    "LPS": 86.4, "LPM": 1.44, "MLD": 1000, "CMH": 24, "CMD": 1, "CMS": 86_400,
}  # fmt: skip


def random_parts(rng):
    """Bent streets on a grid, then branches that end on them or just off them, and cross the others."""
    parts = []
    for x, y, north in np.ndindex(4, 3, 2):
        if rng.random() < 0.7:
            start, end = np.array([x, y]) * 100.0, np.array([x + 1 - north, y + north]) * 100.0
            bend = (start + end) / 2 + rng.uniform(-15, 15, 2)
            end += rng.choice([0, 0.04, 1.5], p=[0.8, 0.15, 0.05]) * rng.normal(size=2)
            parts.append(LineString([start, bend, end][:: rng.choice([1, -1])]))
    for _ in range(6):
        start, end = (
            parts[rng.integers(len(parts))].interpolate(rng.uniform(0.1, 0.9), normalized=True) for _ in "ab"
        )
        start = start.coords[0] + rng.uniform(-0.05, 0.05, 2)
        bend = start + rng.uniform(20, 60, 2)
        tails = ([end.coords[0]], [bend + 30], [bend + np.array([30, -5]), start])
        parts.append(LineString([start, bend, *tails[rng.integers(3)]]))
    return parts


def joins(parts):
    """Pairs of (part, distance along it)."""
    ends = [
        (index, along, Point(part.coords[-(along > 0)]))
        for index, part in enumerate(parts)
        for along in (0, part.length)
    ]
    for index, along, end in ends:
        met = [(other, there) for other, there, its in ends if its == end]
        yield from (((index, along), each) for each in met)
        if all(other == index for other, _ in met):
            gap, other = min(
                (end.distance(part), other) for other, part in enumerate(parts) if other != index
            )
            reach, there = min((end.distance(its), there) for each, there, its in ends if each == other)
            if gap <= SNAP_M:
                yield (index, along), (other, there if reach <= SNAP_M else parts[other].project(end))


@pytest.mark.parametrize("seed", range(40))
def test_a_map_agrees_with_a_flood(seed):
    rng = np.random.default_rng(seed)
    parts = random_parts(rng)
    owner = [f"P{number}" for number in np.cumsum(rng.random(len(parts)) < 0.8)]

    def nearest(place, named=None):
        index = min(
            (index for index in range(len(parts)) if named in (None, owner[index])),
            key=lambda index: parts[index].distance(place),
        )
        return index, parts[index].project(place)

    def beside_a_line(by):
        place = parts[rng.integers(len(parts))].interpolate(rng.uniform(0.05, 0.95), normalized=True)
        return Point(place.coords[0] + rng.uniform(-by, by, 2))

    valves, cuts = [], {}
    for number in range(rng.integers(8, 45)):
        index, place, named = rng.integers(len(parts)), beside_a_line(rng.choice([0.5, 0.5, 3])), None
        if rng.random() < 0.35:
            place, named = Point(parts[index].coords[-int(rng.integers(2))]), owner[index]
            if (
                sum(
                    part.distance(place) < 0.01
                    for part, name in zip(parts, owner, strict=True)
                    if name == named
                )
                > 1
                or parts[index].is_closed
            ):
                continue
        kind, status = (
            rng.choice(["gate", "air", "service"], p=[0.9, 0.05, 0.05]),
            rng.choice(["open", "closed"], p=[0.93, 0.07]),
        )
        valves.append(
            {
                "valve_id": f"V{number}",
                "type": kind,
                "status": status,
                "pipe_id": named,
                "wkt": point(place.x, place.y),
            }
        )
        cut = nearest(place, named)
        if cut in [each for each, _ in cuts.values()]:
            valves.pop()
        elif kind == "gate" and (named or parts[cut[0]].distance(place) <= 1):
            cuts[f"V{number}"] = cut, status
    marks = [
        sorted(along for (each, along), _ in cuts.values() if each == index) for index in range(len(parts))
    ]
    spans = {
        (index, at): end - start
        for index, part in enumerate(parts)
        for at, (start, end) in enumerate(pairwise([0, *marks[index], part.length]))
    }

    def stretch(index, along):
        return index, len(marks[index]) if along >= parts[index].length else bisect_left(marks[index], along)

    sides = {
        name: ((index, at := marks[index].index(along)), (index, at + 1))
        for name, ((index, along), status) in cuts.items()
        if status == "open"
    }
    sources = [beside_a_line(2) for _ in range(seed % 4)]
    customers = [(beside_a_line(6), int(rng.integers(1, 999))) for _ in range(40 * (seed % 5 > 0))]
    flooded = Flooded(
        list(spans),
        [(stretch(*one), stretch(*other)) for one, other in joins(parts)],
        sides.values(),
        [(stretch(*nearest(place)), count) for place, count in customers] or list(spans.items()),
        [stretch(*nearest(place)) for place in sources],
    )
    network = network_of(
        [
            {
                "pipe_id": name,
                "wkt": lines(*(part.coords for part, own in zip(parts, owner, strict=True) if own == name)),
            }
            for name in dict.fromkeys(owner)
        ],
        valves,
        sources=[{"source_id": f"S{at}", "wkt": point(place.x, place.y)} for at, place in enumerate(sources)]
        or None,
        customers=[{"count": count, "wkt": point(place.x, place.y)} for place, count in customers] or None,
    )
    result, tables = shut_off(network, snap_m=SNAP_M)
    assert (result.segments, result.never_supplied) == (flooded.count, pytest.approx(flooded.never_supplied))
    stuck = {name: flooded.loss(*pair) for name, pair in sides.items()}
    assert column(tables["valves"], "cut_off_if_stuck") == pytest.approx(stuck)
    mean, worst = {}, {}
    for name in owner:
        lengths, losses = np.array(
            [
                (length, flooded.loss(key))
                for key, length in spans.items()
                if owner[key[0]] == name and length > 1e-6
            ]
        ).T
        mean[name], worst[name] = np.average(losses, weights=lengths), losses.max()
    assert column(tables["pipes"], "cut_off") == pytest.approx(mean)
    assert column(tables["pipes"], "cut_off_worst") == pytest.approx(worst)


@pytest.mark.parametrize(("seed", "unit"), list(enumerate(2 * list(M3_A_DAY))))
def test_a_model_agrees_with_a_flood(seed, unit):
    rng = np.random.default_rng(seed)
    nodes = [f"N{number}" for number in range(20)]
    ends = [(nodes[at], nodes[rng.integers(at)]) for at in range(1, 20) if rng.random() < 0.95]
    links = {
        f"L{at}": pair
        for at, pair in enumerate(ends + [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(6)])
    }
    default, means = rng.choice(["", "Pattern day", "Pattern none"]), {"1": 1.5, "day": 0.75, "night": 0.2}
    means[""] = {"": 1.5, "Pattern day": 0.75, "Pattern none": 1}[default]
    text = {"OPTIONS": [f"Units {unit.lower()}", "Demand Model PDA", "Demand Multiplier 1.25", default]}
    text |= {
        "PATTERNS": ["1 1 2", "day 1 1 ; morning", "night 0.2", "day 0.5 0.5"],
        "DEMANDS": [],
        "JUNCTIONS": [],
    }
    text |= {"RESERVOIRS": ["N0 100"], "TANKS": ["N19 50 3 0 5 10 0"], "PIPES": [], "PUMPS": [], "VALVES": []}
    loads = []
    for node in nodes[1:-1]:
        demands = [
            (rng.integers(9), rng.choice(["", "day", "night"])) for _ in range(rng.choice([1, 1, 2, 3]))
        ]
        text["JUNCTIONS"].append("{} 10 {} {}".format(node, *demands[0]))
        text["DEMANDS"] += [f"{node}\t{base}\t{pattern} ;category" for base, pattern in demands[1:]]
        loads += [
            (node, base * means[pattern] * 1.25 * M3_A_DAY[unit]) for base, pattern in demands[1:] or demands
        ]
    kinds = [("PIPES", f"100 12 130 0 {status}") for status in ("Open", "Open", "", "CV", "Closed")]
    kinds += [("PUMPS", "POWER 5"), ("VALVES", "12 PRV 30 0")]
    for name, pair in links.items():
        section, rest = kinds[rng.integers(len(kinds))]
        text[section].append(" ".join([name, *pair, rest]))
    meetings = [(name, node) for name, pair in links.items() for node in pair]
    status = rng.choice(["none", "open", "closed"], len(meetings), p=[0.55, 0.42, 0.03])
    valves = {f"V{at}": meeting for at, meeting in enumerate(meetings) if status[at] == "open"}
    flooded = Flooded(
        [*nodes, *links],
        [meetings[at] for at in np.flatnonzero(status == "none")],
        valves.values(),
        loads,
        ["N0", "N19"],
    )
    network = network_of(
        model="".join(
            f"[{section}]\r\n" + "".join(f" {row}\r\n" for row in rows) for section, rows in text.items()
        ),
        valves=[
            {"valve_id": f"V{at}", "pipe_id": name, "node_id": node, "status": status[at]}
            for at, (name, node) in enumerate(meetings)
            if status[at] != "none"
        ],
    )
    result, tables = shut_off(network)
    assert (result.segments, result.unit) == (flooded.count, "m3 a day")
    assert result.never_supplied == pytest.approx(flooded.never_supplied)
    pipes = [row.split()[0] for row in text["PIPES"]]
    assert column(tables["pipes"], "cut_off") == pytest.approx({name: flooded.loss(name) for name in pipes})
    stuck = {name: flooded.loss(*meeting) for name, meeting in valves.items()}
    assert column(tables["valves"], "cut_off_if_stuck") == pytest.approx(stuck)
