"""A network from files on this machine, under the same limits as an upload."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import RootModel

from app.commands.guard import needs_guard
from app.errors import TooLargeError, refusing_under
from app.intake.formats.shapefile import PARTS
from app.intake.isolation import isolated
from app.intake.network import Network
from app.intake.options import NetworkOptions
from app.intake.source import TITLES
from app.intake.upload import Upload, read_network
from app.jobs.service import intake_limits
from app.parsing import Model, as_utf8, parse
from app.settings import Settings, read_settings

JsonObject = RootModel[dict[str, Any]]


def read_json(model: type[Model], file: Path | None) -> Model:
    with refusing_under(f"{file}#"):
        return parse(model, as_utf8(file.read_bytes()) if file else b"{}")


def read_files(files: Mapping[str, Sequence[Path]], options: Path | None) -> Network:
    """By part. Several files for one part are stacked. A .shp brings the files that lie beside it."""
    settings = read_settings()
    limits = intake_limits(settings)
    uploads = {part: _load(files.get(part, ()), settings) for part in TITLES}
    contents = [file.content for part in uploads.values() if part for file in (part, *part.more)]
    pipes, breaks, valves = (uploads.pop(part) for part in ("pipes", "breaks", "valves"))
    chosen = read_json(NetworkOptions, options)
    if limits.memory_bytes or needs_guard(contents, sum(map(len, contents))):
        return isolated(read_network, pipes, breaks, valves, chosen, limits, limits=limits, **uploads)
    return read_network(pipes, breaks, valves, chosen, limits, **uploads)


def _load(paths: Sequence[Path], settings: Settings) -> Upload | None:
    files = list(dict.fromkeys(file for path in paths for file in _with_sidecars(path)))
    if not files:
        return None
    if (size := sum(file.stat().st_size for file in files)) > settings.max_upload_bytes:
        raise TooLargeError(
            f"{' with '.join(map(str, files))} is {size:,} bytes, past the limit of "
            f"{settings.max_upload_bytes:,} (MAINSPLAN_MAX_UPLOAD_BYTES). "
            "Export fewer columns, or raise the limit."
        )
    names = [file.name for file in files]
    # Files of one name from different folders are told apart by their paths.
    names = names if len(set(names)) == len(names) else [file.as_posix() for file in files]
    first, *more = (Upload(name, file.read_bytes()) for name, file in zip(names, files, strict=True))
    return replace(first, more=tuple(more))


def _with_sidecars(path: Path) -> list[Path]:
    if path.suffix.lower() != ".shp":
        return [path]
    wanted = {f"{path.stem}.{suffix}".lower() for suffix in PARTS if suffix != "shp"}
    return [path, *sorted(file for file in path.parent.iterdir() if file.name.lower() in wanted)]
