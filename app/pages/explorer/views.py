"""The ways to look at a network, and the job behind each."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl
from sqlalchemy import RowMapping

from app.pages.explorer.listing import row_of
from app.resources import ENDED, Job, StoredNetwork
from app.store import cache, networks, results, rows, tables
from app.store.database import Database


class View(NamedTuple):
    label: str
    kind: str | None
    """Of job. None for the network's own table."""
    table: str
    column: str | None
    legend: str
    headings: dict[str, str]
    """The table's columns. An empty heading is made from the name."""
    purpose: str = ""
    sort: str | None = None
    rest: str | None = None
    """What the legend calls the features that have no value."""


_PIPE, _VALVE = {"pipe_id": "Pipe"}, {"valve_id": "Valve"}
VIEWS = {
    "forecast": View(
        "Forecast",
        "break-forecast",
        "pipes",
        "breaks_per_km_year",
        "Expected breaks per km a year",
        _PIPE | {"rank": "", "breaks_per_km_year": "Breaks per km a year", "past_breaks": "", "material": ""},
        "Ranks every main by the breaks to expect on it, from the network's own log, and says why.",
    ),
    "consequence": View(
        "Consequence",
        "shut-off",
        "pipes",
        "cut_off",
        "Cut off by a break: {unit}",
        _PIPE | {"cut_off": "", "cut_off_worst": "At worst", "valves": "Valves to close", "length_m": ""},
        "Finds the valves to close for each main, and who goes dry, downstream too.",
    ),
    "risk": View(
        "Risk",
        "risk-register",
        "pipes",
        "index",
        "Priority index",
        _PIPE | {"rank": "", "index": "", "level": "", "material": ""},
        "Scores every main by how likely it is to fail, how exposed it is and what a failure would cost.",
    ),
    "renewal": View(
        "Year of renewal",
        "renewal-plan",
        "renewals",
        "year",
        "Year of renewal",
        _PIPE | {"year": "", "length_m": "", "cost": "", "material": ""},
        "Give a budget, and Mainsplan chooses which mains to renew in which year.",
        rest="Not renewed",
    ),
    "due": View(
        "Valves due",
        "valve-programme",
        "valves",
        "next_inspection",
        "Year of the next inspection",
        _VALVE | {"valve_class": "Class", "next_inspection": "", "interval_years": "Every (years)"},
        "Sets how often to inspect each valve, from what it guards, and when it is next due.",
        rest="None planned",
    ),
    "totals": View(
        "Forecast",
        "break-totals",
        "months",
        None,
        "",
        {"month": "", "expected_breaks": "", "interval_90_low": "90% low", "interval_90_high": "90% high"},
        "Forecasts the number of breaks by year and month. Upload the pipe register too, to rank the mains.",
    ),
    "pipes": View(
        "Pipes",
        None,
        "pipes",
        "material",
        "Material",
        _PIPE | {"material": "", "diameter_mm": "", "length_m": "", "installed": "Laid"},
    ),
    "valves": View(
        "Valves",
        None,
        "valves",
        "valve_class",
        "Class of valve",
        _VALVE | {"valve_class": "Class", "installed": "", "last_inspected": ""},
    ),
    "breaks": View("Breaks", None, "breaks", None, "", _PIPE | {"date": ""}, sort="-date"),
}


class Offer(NamedTuple):
    label: str
    input: dict[str, Any]


@dataclass(frozen=True)
class Finding:
    """A finished job."""

    database: Database
    row: RowMapping

    @cached_property
    def job(self) -> Job:
        return Job.model_validate(self.row)

    @cached_property
    def result(self) -> dict[str, Any]:
        with self.database.read() as connection:
            return dict(json.loads(results.read(connection, self.row, "result")["result"]))

    @property
    def cautions(self) -> list[str]:
        warnings = self.result["warnings"]
        return [*warnings, *(one for one in self.result.get("assumed", []) if one not in " ".join(warnings))]

    def table(self, name: str) -> pl.DataFrame:
        return cache.job_table(self.database, self.row, name)

    def find(self, name: str, column: str, value: str) -> dict[str, Any] | None:
        return row_of(cache.job_rows(self.database, self.row, name, column, value), column, value)

    def count(self, name: str) -> int:
        with self.database.read() as connection:
            return next(
                table.rows for table in results.list_tables(connection, self.row) if table.name == name
            )


@dataclass(frozen=True)
class Survey:
    """A version of a network, and what its jobs have found."""

    database: Database
    row: RowMapping
    placed: frozenset[str]
    """The kinds of feature that have geometry."""

    @cached_property
    def network(self) -> StoredNetwork:
        return networks.describe(self.row)

    def table(self, name: str) -> pl.DataFrame:
        return cache.network_table(self.database, self.row, name)

    def has(self, name: str) -> bool:
        return self.table(name).height > 0

    def jobs(self, kind: str, most: int = 1, **filters: Any) -> list[RowMapping]:
        """Newest first."""
        wanted = rows.matching(tables.jobs, {"kind": kind, "network_number": self.row["number"], **filters})
        with self.database.read() as connection:
            return list(
                rows.page(connection, tables.jobs, self.row["workspace"], rows.Paging(most), *wanted)[0]
            )

    @cached_property
    def findings(self) -> dict[str, Finding]:
        """By view: the latest job that has finished on this version."""
        return {
            name: Finding(self.database, row)
            for name, view in VIEWS.items()
            if view.kind
            for row in self.jobs(view.kind, status="succeeded", network_version=self.row["version"])
        }

    def attempt(self, view: View) -> Job | None:
        """The latest job for the view, if it is under way or has failed."""
        latest = self.jobs(view.kind, network_version=self.row["version"]) if view.kind else []
        wanted = latest and (latest[0]["status"] == "failed" or latest[0]["status"] not in ENDED)
        return Job.model_validate(latest[0]) if wanted else None

    @cached_property
    def views(self) -> dict[str, View]:
        """Those that suit the files that were uploaded."""
        pipes, valves, breaks = map(self.has, ("pipes", "valves", "breaks"))
        suits = {"due": valves, "valves": valves, "breaks": breaks, "totals": breaks and not pipes}
        return {name: view for name, view in VIEWS.items() if suits.get(name, pipes)}

    def lack(self, name: str) -> str | None:
        """What must be uploaded before the view's job can run with no further settings."""
        lacking = []
        if name in ("forecast", "renewal") and not self.has("breaks"):
            lacking.append("a break log")
        if name in ("consequence", "due"):
            lacking += ["the pipes' lines or an EPANET model"] * (
                not ("pipe" in self.placed or self.network.model)
            )
            lacking += ["a valve register"] * (not self.has("valves"))
        return ", and ".join(lacking) or None

    def offers(self, name: str) -> list[Offer]:
        start = {"network_id": self.row["id"], "network_version": self.row["version"]}
        if name == "due":
            return [Offer("Plan the inspections", start | {"shut_off": {}})]
        if name != "risk":
            return [Offer("Work out the shut-offs" if name == "consequence" else "Run the forecast", start)]
        if self.network.records is None:
            start["as_of"] = datetime.now(UTC).date().isoformat()
        if self.lack("consequence"):
            return [Offer("Score the risk", start)]
        return [
            Offer("Score the risk", start | {"shut_off": {}}),
            Offer("Score it without the shut-offs", start),
        ]


def survey(database: Database, row: RowMapping) -> Survey:
    with database.read() as connection:
        digest = networks.table_digests(connection, row["number"], row["version"])["geometry"]
    return Survey(database, row, placed_features(database, digest))


def placed_features(database: Database, digest: str | None) -> frozenset[str]:
    if digest is None:
        return frozenset()
    kinds = cache.cached(
        (digest, "kinds"), lambda: networks.read_table(database, digest, ["feature"]).unique()
    )
    return frozenset(kinds["feature"])
