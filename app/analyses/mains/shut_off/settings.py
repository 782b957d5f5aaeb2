"""How a network's graph is built: settings that other requests embed."""

from typing import Annotated

from pydantic import Field

from app.schema import Input

ValveClasses = Annotated[list[Annotated[str, Field(min_length=1, max_length=256)]], Field(max_length=200)]


class ConnectionSettings(Input):
    """How lines, valves and customers are joined up. Every field has a default."""

    snap_m: float | None = Field(None, ge=0, le=10)
    """A line's loose end joins the nearest other line within this distance. By default it is chosen from the
    map's own gaps. A model needs none."""
    valve_reach_m: float | None = Field(None, ge=0, le=25)
    """A valve that names no pipe is on the nearest within this distance. By default 1 m, or what the map
    shows to be needed when `snap_m` is left out too."""
    isolating_classes: ValveClasses | None = None
    """The only classes of valve that can shut a main. By default all but service, hydrant, air and drain
    valves, as far as their names are recognised."""

    def own_values(self) -> dict[str, object]:
        """Without those of a request that extends this class."""
        return {name: getattr(self, name) for name in ConnectionSettings.model_fields}
