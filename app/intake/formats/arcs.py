"""Curves as short straight steps. Each function gives the points after the start, up to the end."""

import cmath
import math

Point = tuple[float, float]

# Chords of this angle are shorter than their arc by five parts in 100,000.
STEP_RADIANS = math.radians(2)
BEZIER_STEPS = 64
STRAIGHT_SINE = 1e-7


def arc_through(start: Point, middle: Point, end: Point) -> list[Point]:
    """A circular arc. One that ends where it starts is a whole circle, with `middle` opposite."""
    origin = complex(*start)
    to_middle, to_end = complex(*middle) - origin, complex(*end) - origin
    turn = (to_middle.conjugate() * to_end).imag
    if not to_end:
        centre = to_middle / 2
    elif abs(turn) <= STRAIGHT_SINE * abs(to_middle) * abs(to_end):
        return [middle, end]
    else:
        centre = (abs(to_middle) ** 2 * to_end - abs(to_end) ** 2 * to_middle) / (2j * turn)
    return arc_about(start, _point(origin + centre), end, clockwise=turn < 0)


def arc_about(
    start: Point, centre: Point, end: Point, *, clockwise: bool, rotation: float = 0, ratio: float = 1
) -> list[Point]:
    """An arc of an ellipse whose long axis lies at `rotation`, and whose short one is `ratio` of it."""
    origin, axis = complex(*centre), cmath.rect(1, rotation)

    def stretched(offset: complex, by: float) -> complex:
        return complex(offset.real, offset.imag * by)

    first, last = (stretched((complex(*point) - origin) / axis, 1 / ratio) for point in (start, end))
    sign = -1 if clockwise else 1
    sweep = (sign * (cmath.phase(last) - cmath.phase(first))) % math.tau or math.tau
    steps = max(math.ceil(sweep / STEP_RADIANS), 2)
    turned = (first * cmath.rect(1, sign * sweep * step / steps) for step in range(1, steps))
    return [*(_point(origin + axis * stretched(offset, ratio)) for offset in turned), end]


def bezier(start: Point, first: Point, second: Point, end: Point) -> list[Point]:
    controls = [complex(*point) for point in (start, first, second, end)]

    def at(share: float) -> complex:
        weights = (math.comb(3, power) * share**power * (1 - share) ** (3 - power) for power in range(4))
        return sum(weight * control for weight, control in zip(weights, controls, strict=True))

    return [*(_point(at(step / BEZIER_STEPS)) for step in range(1, BEZIER_STEPS)), end]


def _point(place: complex) -> Point:
    return place.real, place.imag
