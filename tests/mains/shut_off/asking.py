"""Small networks written out as files, and their shut-offs."""

import csv
import io

from app.analyses.direct import run_directly
from app.analyses.mains.shut_off.run import ANALYSIS
from app.intake.options import NetworkOptions
from app.intake.upload import Upload, read_network

EAST, NORTH = 500_000, 4_800_000
ON_A_GRID = {"pipes": {"crs": "EPSG:32617"}}


def _vertices(line):
    return ", ".join(f"{EAST + x} {NORTH + y}" for x, y in line)


def point(x, y):
    return f"POINT ({_vertices([(x, y)])})"


def lines(*parts):
    return "MULTILINESTRING (" + ", ".join(f"({_vertices(part)})" for part in parts) + ")"


def as_upload(rows):
    if rows is None or isinstance(rows, Upload):
        return rows
    if isinstance(rows, str):
        return Upload("file", rows.encode())
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows(rows)
    return Upload("file.csv", text.getvalue().encode())


def network_of(pipes=None, valves=None, options=None, breaks=None, **others):
    options = NetworkOptions.model_validate(options or ({} if "model" in others else ON_A_GRID))
    files = {part: as_upload(rows) for part, rows in others.items()}
    return read_network(as_upload(pipes), as_upload(breaks), as_upload(valves), options, **files)


def shut_off(network, **fields):
    outcome = run_directly(ANALYSIS, ANALYSIS.input_model(network_id="town", **fields), network)
    return outcome.result, outcome.tables()


def column(table, name):
    """By the table's first column."""
    return dict(zip(table.to_series(), table[name], strict=True))
