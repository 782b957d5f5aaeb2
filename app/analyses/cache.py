"""Work that is done once for a version of a network, and kept where that is possible."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, TypeAdapter

Arrays = Mapping[str, NDArray[Any]]
Progress = Callable[[float], None]
Value = TypeVar("Value")
_OUTLINE, _ARRAY = "outline", "\0array"


@dataclass(frozen=True)
class Work(Generic[Value]):
    """A value that the network and `settings` decide, and nothing else does: no seed, and no other field."""

    name: str
    settings: object
    """Anything that JSON can hold."""
    kind: type[Value]
    """Made of dataclasses, models, named tuples, arrays, and what JSON can hold."""
    make: Callable[[Progress], Value]
    seconds: float = 0.0
    """Roughly what `make` takes on one core."""
    alone: bool = False
    """It needs too much memory to run beside the job's other work, so it is never a part."""

    @property
    def key(self) -> str:
        return json.dumps([self.name, self.settings], sort_keys=True)


class Cache:
    """For one version of one network. This one keeps nothing; a job's is in the database."""

    def get(self, work: Work[Value], progress: Progress = lambda fraction: None) -> Value:
        """A value that was just made is rebuilt from its arrays too, so that a hit cannot differ from it."""
        value: Value = _rebuild(work.kind, self.arrays_of(work, progress))
        progress(1.0)
        return value

    def arrays_of(self, work: Work[Any], progress: Progress) -> Arrays:
        arrays = self.read(work.key)
        if arrays is None:
            arrays = _as_arrays(work.make(progress))
            self.write(work.key, arrays)
        return arrays

    def read(self, key: str) -> Arrays | None:
        return None

    def write(self, key: str, arrays: Arrays) -> None:
        pass


NO_CACHE = Cache()


def _as_arrays(value: object) -> Arrays:
    """The value's arrays, and the rest of it as JSON."""
    arrays: dict[str, NDArray[Any]] = {}

    def plain(item: Any) -> object:
        if isinstance(item, np.ndarray):
            # The order of a sum can depend on the layout, so both a hit and a miss get this one.
            arrays[name := str(len(arrays))] = np.require(item, requirements=["C", "W"])
            return {_ARRAY: name}
        if isinstance(item, BaseModel):
            return dict(item)
        if is_dataclass(item):
            return {field.name: getattr(item, field.name) for field in fields(item)}
        return sorted(item) if isinstance(item, frozenset) else item.item()

    outline = json.dumps(value, default=plain)
    return {**arrays, _OUTLINE: np.frombuffer(outline.encode(), np.uint8)}


def _rebuild(kind: Any, arrays: Arrays) -> Any:
    """The classes come from `kind` and never from what was stored."""
    outline = arrays[_OUTLINE].tobytes()
    plain = json.loads(outline, object_hook=lambda item: arrays[item[_ARRAY]] if _ARRAY in item else item)
    return _adapter(kind).validate_python([plain])[0]


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # In a list, because a dataclass at the top takes no config.
    return TypeAdapter(list[kind], config=ConfigDict(arbitrary_types_allowed=True))
