"""Colours that readers with any common colour blindness can tell apart."""

# Okabe and Ito's set, without its yellow, which vanishes on paper.
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#333333")
# Amber through red to deep purple, each darker than the last, so that the order survives a grey printer.
_ORDERED = ("#f0cd6e", "#f7ab3c", "#f0832a", "#e05c33", "#c43c4e", "#962766", "#65156e", "#2a0b53")
GRID = "#e3e7eb"
AXIS = "#7b8794"
BACKDROP = "#cfd4da"


def ordered(count: int) -> list[str]:
    """Up to eight colours that end on the darkest."""
    last = len(_ORDERED) - 1
    return [_ORDERED[last - round(last * step / max(count - 1, 1))] for step in reversed(range(count))]
