"""A sheet, a layer or a zipped file: one table that a file offers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from app.intake.formats.grid import Grid
from app.intake.source import Source
from app.wording import listed, quoted


@dataclass(frozen=True)
class Layer:
    kind: Literal["sheet", "layer", "file"]
    name: str
    """Empty for a file that is one table."""
    load: Callable[[Source], Grid]
    sample: Callable[[Source], Grid] | None = None
    """Some rows from all through the table, where that costs less than loading it."""
    hidden: bool = False
    member: str = ""
    """The zipped file that holds this sheet or layer."""

    @property
    def label(self) -> str:
        own = f"{self.kind} {quoted(self.name)}" if self.name else ""
        return " in ".join(filter(None, [own, self.member and f"file {quoted(self.member)}"]))

    @property
    def option(self) -> str:
        return "sheet" if self.kind == "sheet" else "layer"


def is_named(wanted: str, name: str) -> bool:
    return wanted.casefold() in (name.casefold(), name.casefold().rsplit("/")[-1], stem(name.casefold()))


def stem(path: str) -> str:
    return path.rsplit("/")[-1].rsplit(".", 1)[0]


def asked_for(layers: Sequence[Layer], source: Source) -> Sequence[Layer]:
    """Those that the options name. An option says nothing of a file that offers no such choice."""
    sheets = [layer for layer in layers if layer.kind == "sheet"]
    files = {layer.member or layer.name for layer in layers if layer.member or layer.kind == "file"}
    inner = [layer.name for layer in layers if layer.kind == "layer"]
    names = [*(sorted(files) if len(files) > 1 else ()), *inner]
    if (wanted := source.options.layer) and names:
        layers = _matching(wanted, [layer for layer in layers if layer.kind != "sheet"]) or [
            layer for layer in layers if is_named(wanted, layer.member)
        ]
        if not layers:
            raise source.error(f"has no layer {quoted(wanted)}. Choose one of {listed(names)}.", "layer")
        sheets = [layer for layer in layers if layer.kind == "sheet"]
    if (wanted := source.options.sheet) and sheets:
        layers = _matching(wanted, sheets)
        if not layers:
            names = [sheet.name for sheet in sheets]
            raise source.error(f"has no sheet {quoted(wanted)}. Choose one of {listed(names)}.", "sheet")
    return layers


def _matching(wanted: str, layers: Sequence[Layer]) -> list[Layer]:
    exact = [layer for layer in layers if layer.name.casefold() == wanted.casefold()]
    return exact or [layer for layer in layers if is_named(wanted, layer.name)]
