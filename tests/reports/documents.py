"""Synthetic documents to draw."""

import json
from datetime import UTC, date, datetime

import numpy as np
import polars as pl

from app.analyses.presentation import Chart, Headline, Listing, Map, Presentation, Series
from app.intake.account import Account, FileAccount, Records
from app.intake.network import GEOMETRY
from app.reports.document import Document

FINISHED = datetime(2030, 3, 4, 5, 6, tzinfo=UTC)


def document(**fields):
    """Fields of the presentation may be given beside those of the document."""
    shown = {name: fields.pop(name) for name in Presentation.model_fields if name in fields}
    defaults = {
        "title": "Renewal plan",
        "request": {},
        "result": {"recommendation": "Renew 12 pipes.", "warnings": []},
        "presentation": Presentation(**shown),
        "tables": {},
        "finished_at": FINISHED,
        "provenance": {"Job": "job-1", "Seed": "7"},
    }
    return Document(**defaults | fields)


def series(across, up, style="line", label="Cost", **fields):
    return Series(label=label, x=list(across), y=list(up), style=style, **fields)


def chart(*drawn, **fields):
    return Chart(series=list(drawn), **{"title": "Cost", "x_label": "Age", "y_label": "Cost"} | fields)


def geometry(shapes, feature="pipe"):
    rows = [(feature, name, json.dumps(shape)) for name, shape in shapes.items()]
    return pl.DataFrame(rows, schema=GEOMETRY, orient="row")


def line(*positions):
    return {"type": "LineString", "coordinates": [list(position) for position in positions]}


def town(count):
    """A table of pipes, and their geometry on a grid of streets."""
    rng = np.random.default_rng(1)
    side = int(np.ceil(np.sqrt(count / 2)))
    index = np.arange(count)
    east, north = 10 + index // 2 % side * 0.06 / side, 50 + index // 2 // side * 0.03 / side
    ends = pl.DataFrame([east, north, east + index % 2 * 0.06 / side, north + (1 - index % 2) * 0.03 / side])
    pipes = pl.DataFrame(
        {
            "pipe_id": pl.Series(index + 7).cast(pl.String).str.zfill(3),
            "year": rng.integers(2031, 2036, count),
            "installed": pl.Series(rng.integers(-20000, 9000, count), dtype=pl.Int32).cast(pl.Date),
            "material": pl.Series(["cast_iron", "pvc"]).gather(index % 2),
            "length_m": rng.uniform(5, 400, count),
            "expected_breaks": rng.lognormal(-3, 1.2, count),
            "net_benefit": rng.normal(20_000, 30_000, count),
        }
    )
    shape = '{"type": "LineString", "coordinates": [[' + pl.format("{}, {}], [{}, {}", *ends.columns) + "]]}"
    return pipes, ends.select(feature=pl.lit("pipe"), id=pipes["pipe_id"], geojson=shape)


def full_document(text=None, count=400):
    """Every part of a report. With `text`, that stands wherever a user's words could."""

    def words(usual):
        return usual if text is None else text

    pipes, shapes = town(count)
    pipes = pipes.with_columns(pl.lit(words("High Street")).alias(words("street")))
    ages = np.linspace(1, 60, 80)
    cost = 4e5 / ages + 900 * ages
    labels = {"title": words("Cost against age"), "x_label": words("Age (years)"), "y_label": words("Cost")}
    file = FileAccount(
        read=1250,
        used=1200,
        set_aside={words("duplicate_id"): 50},
        columns={"diameter": words("PIPE_SIZE")},
        units={"diameter": "mm"},
        estimated={"installed": 12},
        notes=[words("Read as CSV in UTF-8.")],
    )
    set_aside = {
        "file": ["pipes"],
        "line": [1204],
        "reason": ["duplicate_id"],
        "detail": [words("As line 9.")],
    }
    return document(
        title=words("Renewal plan"),
        request={"years": 5, "costs": {words("per_break"): 12000}, "group_by": words("street")},
        result={"recommendation": words("Renew 12 pipes."), "warnings": [words("The log is short.")]},
        provenance={"Job": "job-1", "Network": words("Synthetic town")},
        headlines=[
            Headline(label=words("Spend"), value=1234567.8, note=words("over five years")),
            Headline(label="First year", value=2031),
            Headline(label="Gap", value=0.0412, unit="%"),
            Headline(label="Worst material", value=words("cast iron")),
        ],
        charts=[
            chart(
                series(ages, cost * 0.8, "band", words("90% interval"), y_high=list(cost * 1.2)),
                series(ages, cost, label=words("Exact")),
                series([3, 40, 12, 25, 21], [1.4e5, 5e4, 4e4, 4e4, 3.8e4], "trace", "Search"),
                series([21], [3.8e4], "points", "Best"),
                caption=words("The curve is flat near its least value."),
                **labels,
            ),
            chart(
                series(range(2031, 2036), [9, 8, 7, 7, 6], "bars", "With the plan"),
                series(range(2031, 2036), [9, 10, 10, 11, 12], "bars", "Doing nothing"),
                x_label="Year",
            ),
            chart(
                series([words("Oldest first"), "This plan"], [-3.5, 12], "bars", words("Breaks")), **labels
            ),
        ],
        maps=[Map(title=words("Where"), table="pipes", column="expected_breaks", legend=words("Breaks"))],
        listings=[Listing(title=words("First renewals"), table="pipes")],
        assumptions=[words("A break costs 12,000.")],
        tables={"pipes": pipes, "set_aside": pl.DataFrame(set_aside)},
        account=Account(
            pipes=file, records=Records(start=date(2000, 1, 1), end=date(2029, 12, 31), inferred=True)
        ),
        geometry=shapes,
    )
