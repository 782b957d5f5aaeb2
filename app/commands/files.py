"""A network from files on this machine, under the same limits as an upload."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import RootModel

from app.commands.guard import needs_guard
from app.errors import MainsplanError, TooLargeError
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
Paths = Path | Sequence[Path] | None


def read_json(model: type[Model], file: Path | None) -> Model:
    try:
        return parse(model, as_utf8(file.read_bytes()) if file else b"{}")
    except MainsplanError as refusal:
        raise refusal.under(f"{file}#") from None


def read_files(
    pipes: Paths,
    breaks: Paths,
    valves: Paths,
    options: Path | None,
    *,
    sources: Paths = None,
    customers: Paths = None,
    model: Paths = None,
) -> Network:
    """Several files for one part are stacked. A .shp brings the files that lie beside it."""
    settings = read_settings()
    limits = intake_limits(settings)
    register, log, valve_register = (_load(paths, settings) for paths in (pipes, breaks, valves))
    others = {"sources": sources, "customers": customers, "model": model}
    keywords = {part: _load(paths, settings) for part, paths in others.items()}
    chosen = read_json(NetworkOptions, options)
    parts = filter(None, (register, log, valve_register, *keywords.values()))
    contents = [file.content for part in parts for file in (part, *part.more)]
    if limits.memory_bytes or needs_guard(contents, sum(map(len, contents))):
        return isolated(
            read_network, register, log, valve_register, chosen, limits, limits=limits, **keywords
        )
    return read_network(register, log, valve_register, chosen, limits, **keywords)


def _load(paths: Paths, settings: Settings) -> Upload | None:
    given = [paths] if isinstance(paths, Path) else paths or []
    files = list(dict.fromkeys(file for path in given for file in _with_sidecars(path)))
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


def read_parts(files: Mapping[str, Sequence[Path]], options: Path | None) -> Network:
    return read_files(**{part: files.get(part) for part in TITLES}, options=options)
