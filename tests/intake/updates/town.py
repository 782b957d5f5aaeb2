"""A synthetic town of parallel streets, small enough to reason about pipe by pipe."""

import polars as pl

from app.intake.source import Upload
from app.intake.updates.inherited import as_options
from app.intake.updates.update import Update, update_network
from app.intake.upload import read_network

RECORDS = {"records": {"from": "2010-01-01", "to": "2023-12-31"}}
ON_GRID = {**RECORDS, "pipes": {"crs": "EPSG:26917"}}
BREAKS = (
    "pipe_id,date\nA1,2012-01-20\nA1,2016-02-03\nA1,2019-12-01\nA1,2021-03-05\nA2,2015-06-01\nA3,2022-01-09\n"
)


def line(street, start=0, end=100):
    return f"LINESTRING ({540000 + start} {4810000 + 100 * street}, {540000 + end} {4810000 + 100 * street})"


def register(*added, without=(), drawn=False, **changed):
    """Pipes A1 to A30, each 100 m of cast iron. `changed` gives other cells for some."""
    rows = [
        {
            "pipe_id": f"A{number}",
            "installed": f"{1940 + number}-05-01",
            "material": "cast iron",
            "diameter_mm": "150",
            "length_m": "100",
            "soil": ("clay", "sand")[number % 2],
            "wkt": line(number),
        }
        for number in range(1, 31)
    ]
    added = [rows[0] | row for row in added]
    rows = [row | changed.get(row["pipe_id"], {}) for row in rows if row["pipe_id"] not in without]
    table = pl.DataFrame([*rows, *added], infer_schema_length=None)
    return table if drawn else table.drop("wkt")


def file(content):
    content = content.write_csv() if isinstance(content, pl.DataFrame) else content
    return Upload("file.csv", content.encode() if isinstance(content, str) else content)


class Stored:
    """A network and its options, as the service keeps them."""

    def __init__(self, pipes=None, breaks=BREAKS, valves=None, options=RECORDS, **others):
        files = [None if each is None else file(each) for each in (pipes, breaks, valves)]
        others = {part: file(each) for part, each in others.items()}
        self.network, self.options = read_network(*files, as_options(options), **others), options

    def put(self, pipes=None, *, options=None, retired_on=None, confirm=False, **others):
        files = {part: file(each) for part, each in {"pipes": pipes, **others}.items() if each is not None}
        updated = update_network(
            self.network, self.options, Update(files, options or {}, retired_on, confirm)
        )
        self.network, self.options = updated.network, updated.options
        assert self.network.pipes["pipe_id"].is_unique().all()
        assert self.network.pipe_columns.height == self.network.pipes.height
        if log := self.network.account.breaks:
            assert log.read == log.used + sum(log.set_aside.values())
        return updated.changes

    def pipe(self, pipe_id):
        return self.network.pipes.filter(pipe_id=pipe_id).row(0, named=True)

    def breaks(self):
        return dict(self.network.breaks["pipe_id"].value_counts().rows())


def counts(changes):
    return changes.pipes.model_dump(exclude_defaults=True, exclude={"unchanged", "retired_on"})
