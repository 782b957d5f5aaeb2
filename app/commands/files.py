"""A network from files on this machine, under the same limits as an upload."""

from pathlib import Path
from typing import Any

from pydantic import RootModel

from app.errors import MainsplanError, TooLargeError
from app.intake.network import Network
from app.intake.options import NetworkOptions
from app.intake.upload import Upload, read_network
from app.jobs.service import intake_limits
from app.parsing import Model, as_utf8, parse
from app.settings import read_settings

JsonObject = RootModel[dict[str, Any]]


def read_json(model: type[Model], file: Path | None) -> Model:
    try:
        return parse(model, as_utf8(file.read_bytes()) if file else b"{}")
    except MainsplanError as refusal:
        raise refusal.under(f"{file}#") from None


def read_files(pipes: Path | None, breaks: Path | None, valves: Path | None, options: Path | None) -> Network:
    settings = read_settings()

    def load(file: Path | None) -> Upload | None:
        if file and (size := file.stat().st_size) > settings.max_upload_bytes:
            raise TooLargeError(
                f"{file} is {size:,} bytes, past the limit of {settings.max_upload_bytes:,} "
                "(MAINSPLAN_MAX_UPLOAD_BYTES). Export fewer columns, or raise the limit."
            )
        return Upload(file.name, file.read_bytes()) if file else None

    chosen = read_json(NetworkOptions, options)
    return read_network(load(pipes), load(breaks), load(valves), chosen, intake_limits(settings))
