"""Numbers, names and text as a reader expects to see them."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime

MISSING = "\N{EN DASH}"
SIGNIFICANT_DIGITS = 3
MOST_DECIMALS = 6
# Past this a double's digits are no longer exact, and nobody can read them.
LARGEST_IN_FULL = 1e15

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_FIELD_NAME = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9]+)*")
_CALENDAR_WORD = re.compile(r"\b(year|installed|laid|until)\b")
_AMOUNT_WORD = re.compile(r"\b(per|a|each|cost|spend|budget|saving|breaks|pipes|valves|inspections|m|km)\b")
_UNITS = {
    "per_100_km_year": "per 100 km a year",
    "per_km_year": "per km a year",
    "mm": "mm",
    "km": "km",
    "m": "m",
    "years": "years",
    "days": "days",
    "hours": "hours",
    "percent": "%",
}
_CODED_COLUMNS = ("material", "reason", "level", "policy", "strategy", "status", "finding", "parameter")
_CAPITALS = {
    "id": "ID",
    "pvc": "PVC",
    "hdpe": "HDPE",
    "sd": "SD",
    "wolfowitz": "Wolfowitz",
    "npv": "NPV",
    "pv": "PV",
}


def printable(text: str) -> str:
    """Replace the characters that HTML and XML cannot hold."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def shorten(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "\N{HORIZONTAL ELLIPSIS}"


def heading(name: str) -> str:
    """`length_m` as "Length (m)". A name that is not one of our field names stays as it is."""
    if not _FIELD_NAME.fullmatch(name):
        return name
    for suffix, unit in _UNITS.items():
        stem = name.removesuffix(f"_{suffix}")
        if stem != name and not re.search(r"(^|_)(per|in|of|last|\d+)$", stem):
            return f"{heading(stem)} ({unit})"
    words = " ".join(_CAPITALS.get(word, word) for word in name.split("_"))
    return words[0].upper() + words[1:]


def long_date(day: date) -> str:
    return f"{day.day} {day:%B} {day.year}"


def moment(time: datetime) -> str:
    """A time with no zone is taken to be UTC."""
    utc = time.astimezone(UTC) if time.tzinfo else time
    return f"{long_date(utc)}, {utc:%H:%M} UTC"


def is_label(name: str, values: Iterable[float]) -> bool:
    """Whether numbers name things, as ids and calendar years do, and so take no thousands separator."""
    words = name.lower().replace("_", " ")
    if re.search(r"\b(id|seed|line)$", words):
        return True
    calendar = _CALENDAR_WORD.search(words) and not _AMOUNT_WORD.search(words)
    return bool(calendar) and all(value % 1 == 0 and 0 <= value < 3000 for value in values)


def decimals_for(values: Iterable[float]) -> int:
    """Enough decimals to give a typical value three significant digits, and none that are all zeros."""
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
    if not sizes:
        return 0
    typical = max(sizes[len(sizes) // 2], sizes[-1] / 100)
    if math.isclose(sizes[-1], 1):  # Probabilities: the certain ones must not cost the rest a digit.
        typical = min(typical, 0.5)
    most = min(max(SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(typical)), 0), MOST_DECIMALS)
    exact = (places for places in range(most) if all(is_round(size, places) for size in sizes))
    return next(exact, most)


def is_round(value: float, places: int) -> bool:
    return math.isclose(round(value, places), value, rel_tol=1e-12)


def scientific(value: float, digits: int = SIGNIFICANT_DIGITS) -> str:
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.{digits}g}e{int(exponent)}".replace("-", "\N{MINUS SIGN}")


def number(value: float, decimals: int | None = None) -> str:
    """With separators and a true minus sign. A small chance never rounds to 0, nor a large one to 1."""
    if not math.isfinite(value):
        return MISSING
    places = decimals_for([value]) if decimals is None else decimals
    size = abs(value)
    if size >= LARGEST_IN_FULL or 0 < size < 1e-5:
        return scientific(value)
    if size and not round(size, places):
        places = -math.floor(math.log10(size))
    elif places >= 2 and round(size, places) == 1 and 1 - size > 10**-MOST_DECIMALS:
        places = -math.floor(math.log10(1 - size))
    return ("\N{MINUS SIGN}" if value < 0 else "") + f"{size:,.{places}f}"


def coordinate_decimals(name: str, values: list[float]) -> int:
    """Enough to find the spot, in degrees or on a grid. Zero for any other column."""
    return 0 if name not in ("x", "y") else 6 if max(map(abs, values), default=0) <= 360 else 2


def number_format(name: str, values: list[float]) -> Callable[[float], str]:
    """One format for a whole column, so that its decimal points line up."""
    if places := coordinate_decimals(name, values):
        return lambda value: f"{value:.{places}f}"
    if is_label(name, values):
        return lambda value: str(value).removesuffix(".0")
    decimals = decimals_for(values)
    blurred = sum(
        0 < abs(value) < 10.0 ** (1 - decimals) and not is_round(value, decimals) for value in values
    )
    if (
        decimals and blurred > len(values) / 4
    ):  # Unlike things share the column, so each keeps its own digits.
        return number
    if max(values, default=0) > 1.001:  # Not probabilities, so nearly 1 may be shown as 1.
        return lambda value: number(1 if round(value, decimals) == 1 else value, decimals)
    return lambda value: number(value, decimals)


def category(column: str, value: str) -> str:
    """Our own codes, such as `cast_iron`, in words. Ids and users' text stay as they are."""
    return heading(value) if column in _CODED_COLUMNS else value


def plain(value: object) -> str:
    """Any value that is not a number."""
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return MISSING if value is None else str(value)
