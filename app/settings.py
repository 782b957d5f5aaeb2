"""What an operator can set. Each field is read from the environment as MAINSPLAN_ and its name."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.errors import InputError

MIB = 2**20
# Not /v1 or /docs, under which a path with the prefix could not be told from one without.
ROOT_PATH = re.compile(r"(?!/(v1|docs)$)(/[\w~-][\w.~-]*)*", re.ASCII)
_ORIGIN = re.compile(r"https?://([a-z0-9_.-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?")
# The origin goes into the pages' content security policy, so it may hold nothing but a host.
TILE_ORIGIN = re.compile(
    r"https?://(\{s\}\.)?[a-z0-9][a-z0-9.-]*(:[0-9]{1,5})?(?=/)", re.IGNORECASE | re.ASCII
)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MAINSPLAN_", env_ignore_empty=True, allow_inf_nan=False)

    data_dir: Path = Path("mainsplan-data")
    database_url: str | None = Field(None, repr=False)
    broker_url: str | None = Field(None, repr=False)
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    root_path: str = ""
    cors_origins: Annotated[list[str], NoDecode] = []
    session_hours: float = Field(12, gt=0, le=24 * 365)
    base_map_url: str | None = Field(None, repr=False)
    base_map_attribution: str = ""

    workers: int = Field(default_factory=usable_cores, ge=0, le=1024)
    worker_niceness: int = Field(10, ge=0, le=19)
    lease_seconds: float = Field(30, ge=1)
    retention_days: float | None = Field(None, gt=0)
    cache_bytes: int = Field(1024 * MIB, ge=0)

    webhook_hosts: Annotated[list[str], NoDecode] = []
    webhook_retry_seconds: float = Field(5, gt=0)

    max_body_bytes: int = Field(64 * MIB, gt=0)
    max_json_depth: int = Field(32, gt=0, le=128)
    max_json_values: int = Field(3_000_000, gt=0)
    max_upload_bytes: int = Field(1024 * MIB, gt=0)
    max_unpacked_bytes: int = Field(2048 * MIB, gt=0)
    max_read_memory_bytes: int | None = Field(None, gt=0)
    max_rows: int = Field(10_000_000, gt=0)
    max_inline_seconds: float = Field(10, gt=0)
    max_job_seconds: float = Field(86_400, gt=0)
    max_queued_jobs: int = Field(10_000, gt=0)
    max_requests_per_minute: int = Field(120_000, gt=0)

    @field_validator("webhook_hosts", "cors_origins", mode="before")
    @classmethod
    def _split_hosts(cls, hosts: object) -> object:
        return hosts.lower().replace(",", " ").split() if isinstance(hosts, str) else hosts

    @field_validator("cors_origins")
    @classmethod
    def _write_as_browsers_do(cls, origins: list[str]) -> list[str]:
        bare = [origin.rstrip("/") for origin in origins]
        if not all(map(_ORIGIN.fullmatch, bare)):
            raise ValueError("List each origin in full, with no path and no *, such as https://gis.example")
        return [origin.removesuffix(":443" if origin.startswith("https") else ":80") for origin in bare]

    @field_validator("root_path")
    @classmethod
    def _check_root_path(cls, path: str) -> str:
        path = f"/{path.strip('/')}".rstrip("/")
        if not ROOT_PATH.fullmatch(path):
            raise ValueError("Give only the path, such as /mainsplan, and neither /v1 nor /docs")
        return path

    @field_validator("base_map_url")
    @classmethod
    def _check_base_map(cls, url: str | None) -> str | None:
        if url and not (TILE_ORIGIN.match(url) and all(part in url for part in ("{z}", "{x}", "y}"))):
            raise ValueError("Give the tiles' address, such as https://tiles.example/{z}/{x}/{y}.png")
        return url

    @field_validator("log_level", mode="before")
    @classmethod
    def _fold_case(cls, level: object) -> object:
        return level.upper() if isinstance(level, str) else level

    @model_validator(mode="after")
    def _check_urls(self) -> Self:
        if self.database_url and not self.database_url.startswith(("postgres://", "postgresql")):
            raise ValueError("MAINSPLAN_DATABASE_URL must start with postgresql://. Unset it to use SQLite.")
        if self.broker_url and not self.broker_url.startswith(("redis://", "rediss://")):
            raise ValueError("MAINSPLAN_BROKER_URL must start with redis:// or rediss://.")
        if self.broker_url and not self.database_url:
            raise ValueError(
                "MAINSPLAN_BROKER_URL is set without MAINSPLAN_DATABASE_URL. "
                "Celery workers share Postgres with the server: set both, or neither."
            )
        return self


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as refusal:
        first = refusal.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        if first["loc"]:
            message = f"MAINSPLAN_{str(first['loc'][0]).upper()} is {first['input']!r}. {message}."
        raise InputError(message) from None
