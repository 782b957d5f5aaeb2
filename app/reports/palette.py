"""Colours that readers with any common colour blindness can tell apart."""

# Okabe and Ito's set, without its yellow, which vanishes on paper.
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#333333")
# Viridis from light to dark, so that the order survives a grey printer.
_ORDERED = ("#d8c93a", "#90d043", "#4ac16d", "#1fa187", "#25848e", "#31688e", "#443983", "#440154")
GRID = "#e3e7eb"
AXIS = "#7b8794"
BACKDROP = "#cfd4da"


def ordered(count: int) -> list[str]:
    """Up to eight colours that end on the darkest."""
    last = len(_ORDERED) - 1
    return [_ORDERED[last - round(last * step / max(count - 1, 1))] for step in reversed(range(count))]
