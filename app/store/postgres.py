"""What is particular to Postgres: its URLs, and what a server must allow."""

import re
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, make_url
from sqlalchemy import exc as sql_errors

from app import logs
from app.errors import InputError

# SQLAlchemy reads the credentials, in which it takes a bare / or %; libpq reads the list of hosts.
_URL = re.compile(r"([\w+]+://(?:[^:/]*(?::[^@]*)?@)?)([^/?]*)(.*)", re.DOTALL)
_DEFAULTS = {
    "connect_timeout": 3,
    "keepalives_idle": 10,
    "tcp_user_timeout": 30_000,
    "client_encoding": "UTF8",
}


def connection_options(database_url: str) -> dict[str, Any]:
    """libpq's keywords."""
    try:
        if not (parts := _URL.fullmatch(database_url)):
            raise ValueError
        url = make_url(parts[1] + parts[3])
        named = {"user": url.username, "password": url.password, "dbname": url.database}
        options: dict[str, Any] = {
            **_DEFAULTS,
            **conninfo_to_dict(f"postgresql://{parts[2]}"),
            **{name: value for name, value in named.items() if value},
            **{name: ",".join(values) for name, values in url.normalized_query.items()},
        }
        if not re.fullmatch(r"[0-9,]*", options.get("port", "")):
            raise ValueError
        make_conninfo(**options)
    except (sql_errors.ArgumentError, psycopg.ProgrammingError, ValueError):
        raise InputError(
            "MAINSPLAN_DATABASE_URL cannot be read. Write it as postgresql://user:password@host/database, "
            "with commas between several hosts and only libpq's parameters after a ?."
        ) from None
    if "," in options.get("host", ""):
        options.setdefault("target_session_attrs", "read-write")  # A standby can take no work.
    return options


def check_encoding(connection: Connection, *, in_use: bool) -> None:
    """One that already holds data is let through, so that an upgrade locks nobody out."""
    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar_one()
    if encoding == "UTF8":
        return
    fault = (
        f"The database's encoding is {encoding}, and Mainsplan needs UTF8 to hold any text. "
        "Make one with CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0"
    )
    if not in_use:
        raise InputError(f"{fault}.")
    logs.warning(f"{fault}, and restore a backup into it.")


def explain_refusal(failure: sql_errors.DBAPIError) -> InputError | None:
    """What to do about a migration that the server did not allow."""
    match cause := failure.orig:
        case psycopg.errors.InsufficientPrivilege() | psycopg.errors.InvalidSchemaName():
            remedy = (
                "The role must own them, and needs CREATE on its schema: "
                "run GRANT USAGE, CREATE ON SCHEMA public TO the role, or start once as their owner."
            )
        case psycopg.errors.ReadOnlySqlTransaction():
            remedy = "Point MAINSPLAN_DATABASE_URL at the primary server."
        case _:
            return None
    return InputError(
        f"Postgres will not let Mainsplan set up its tables ({cause.diag.message_primary}). {remedy}"
    )
