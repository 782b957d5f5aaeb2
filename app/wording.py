"""Numbers and names as they are written in sentences."""

from collections.abc import Sequence

_MOST_NAMED = 6
LONGEST_QUOTE = 60


def figure(value: float) -> str:
    """Four significant digits, or the whole number."""
    return f"{value:,.0f}" if 999.95 <= abs(value) < 1e15 else f"{value:.4g}"


def rough_figure(value: float) -> str:
    """Money or breaks, to about the precision that a forecast can bear."""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if size <= abs(value) < 999.5 * size:
            return f"{value / size:.3g} {word}"
    return f"{value:,.0f}" if 9.95 <= abs(value) < 1e15 else f"{value:.2g}"


def quantity(value: float, noun: str, digits: int = 4) -> str:
    """Such as "1 year" or "2.5 years". Whole thousands keep all their digits."""
    number = f"{value:,.{digits}g}"
    if "e+" in number:
        number = figure(value)
    return f"{number} {noun}{'' if number == '1' else 's'}"


def share_of(count: int, total: int, noun: str) -> str:
    """Such as "3 of the 400 valves" or "all 400 valves"."""
    if count < total:
        return f"{count:,} of the {quantity(total, noun)}"
    return {1: f"the one {noun}", 2: f"both {noun}s"}.get(total, f"all {quantity(total, noun)}")


def joined(names: Sequence[str]) -> str:
    """Such as "a, b and c". A long list ends on the number left out."""
    shown = list(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def first_of(names: Sequence[str], most: int) -> str:
    """Such as "a, b", or "a, b and 3 more"."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def capitalised(text: str) -> str:
    """Unlike str.capitalize, this leaves the names inside alone."""
    return text[:1].upper() + text[1:]


def spoken(material: str) -> str:
    return material.upper() if material in ("pvc", "pvco", "hdpe", "grp") else material.replace("_", " ")


def quoted(value: object) -> str:
    text = " ".join(str(value).split())
    return f'"{text[:LONGEST_QUOTE]}..."' if len(text) > LONGEST_QUOTE else f'"{text}"'


def listed(values: list[str], most: int = 30) -> str:
    return ", ".join(map(quoted, values[:most])) + (" and more" if len(values) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
