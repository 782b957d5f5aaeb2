"""An uploaded file, and the limits on what it may unpack to."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes = field(repr=False)


@dataclass(frozen=True)
class IntakeLimits:
    """Each applies to one file."""

    unpacked_bytes: int = 2 * 2**30
    rows: int = 10_000_000
    columns: int = 1000
    cells: int = 200_000_000
    json_depth: int = 32
