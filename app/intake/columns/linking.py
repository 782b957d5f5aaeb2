"""Chooses the id columns. Exports hold several, so the values that join count for more than the names."""

import re

import polars as pl

from app.intake.columns.headers import split_header
from app.intake.columns.table import Table
from app.intake.values.cells import as_ids
from app.wording import quoted

SAMPLE_ROWS = 2000
MOST_CANDIDATES = 12
WEIGHT_BY_RANK = (1.0, 0.9, 0.7, 0.6)
UNFAMILIAR_WEIGHT = 0.4
# Two columns that both count 1, 2, 3 join perfectly and mean nothing.
ROW_NUMBER_WEIGHT = 0.15
ROW_NUMBER = r"objectid\d*|fid|oid|gid|ogcfid|rowid|row|index|column\d+"
LOOKS_LIKE_ID = r".*(id|no|nr|num|number|ref|code|key|tag|name|label)"
BREAKS_OWN_ID = (
    r".*(break|burst|incident|failure|leak|event|order|ticket|job|repair|request)(id|no|nr|num|number|ref)"
    r"|wo(id|no|num|number)?"
)
NEARLY_UNIQUE = 0.8
CONVINCING_SHARE = 0.2


def _weights(table: Table, *, widely: bool) -> dict[str, float]:
    weights = {header: WEIGHT_BY_RANK[rank] for header, rank in table.candidates("pipe_id").items()}
    if "pipe_id" not in table.source.named_columns:
        for header in table.cells.columns:
            key = split_header(header)[0]
            if header in weights or header in table.chosen.values():
                continue
            if re.fullmatch(ROW_NUMBER, key):
                if table.source.role == "pipes":
                    weights[header] = ROW_NUMBER_WEIGHT
            elif not re.fullmatch(BREAKS_OWN_ID, key) and (widely or re.fullmatch(LOOKS_LIKE_ID, key)):
                weights[header] = UNFAMILIAR_WEIGHT
    return dict(sorted(weights.items(), key=lambda item: -item[1])[: MOST_CANDIDATES * (4 if widely else 1)])


def _register_ids(table: Table, *, widely: bool) -> dict[str, tuple[float, pl.Series]]:
    """The columns that could identify a pipe, each with its weight and its values."""
    found = {}
    for header, weight in _weights(table, widely=widely).items():
        ids = as_ids(table.values(header))
        distinct = ids.drop_nulls().n_unique() / max(len(ids), 1)
        if weight >= WEIGHT_BY_RANK[1] or distinct >= NEARLY_UNIQUE:
            found[header] = weight * (1 if distinct >= NEARLY_UNIQUE else 0.5 + distinct / 2), ids
    return found


def _best_pair(
    register: dict[str, tuple[float, pl.Series]], log: Table, *, widely: bool
) -> tuple[float, str, str]:
    """The share of the log that joins, the register's header and the log's."""
    best = (-1.0, 0.0, "", "")
    weights, step = _weights(log, widely=widely), 1 + len(log.lines) // SAMPLE_ROWS
    samples = {header: as_ids(log.values(header).gather_every(step)) for header in weights}
    sampled = pl.concat([pl.Series(dtype=pl.String), *samples.values()]).drop_nulls().implode()
    present = {header: ids.filter(ids.is_in(sampled)).implode() for header, (_, ids) in register.items()}
    for log_header, log_weight in weights.items():
        sample = samples[log_header]
        if log_weight < WEIGHT_BY_RANK[1] and _counts_rows(log.cells[log_header]):
            log_weight = ROW_NUMBER_WEIGHT
        for header, (weight, _) in register.items():
            share = int(sample.is_in(present[header]).sum()) / max(len(sample), 1)
            # When nothing joins, the names decide.
            merit = (share + 1e-6) * weight * log_weight
            if merit > best[0]:
                best = (merit, share if log_weight > ROW_NUMBER_WEIGHT else 0.0, header, log_header)
    return best[1:]


def _counts_rows(column: pl.Series) -> bool:
    steps = column.cast(pl.Int64, strict=False).sort().diff()
    return len(column) >= 5 and bool((steps == 1).sum() >= 0.9 * (len(column) - 1))


def link(register: Table, log: Table | None) -> None:
    """Records the id column of each table."""
    candidates = _register_ids(register, widely=False)
    header = max(candidates, key=lambda name: candidates[name][0], default="")
    if log is not None:
        share, joined, log_header = _best_pair(candidates, log, widely=False)
        if share < CONVINCING_SHARE:
            wider = _best_pair(_register_ids(register, widely=True), log, widely=True)
            # Unfamiliar names need stronger evidence.
            share, joined, log_header = wider if wider[0] >= 0.5 else (share, joined, log_header)
        header = joined or header
    if not header:
        raise register.lacks("pipe_id", "the pipe's id")
    register.chosen["pipe_id"] = header
    if log is not None:
        _settle(log, share, log_header, header)


def link_to_pipes(pipe_ids: pl.Series, log: Table) -> None:
    register = {"pipe_id": (1.0, pipe_ids)}
    best = _best_pair(register, log, widely=False)
    if best[0] < CONVINCING_SHARE:
        wider = _best_pair(register, log, widely=True)
        best = wider if wider[0] >= 0.5 else best
    _settle(log, best[0], best[2], best[1])


def _settle(log: Table, share: float, header: str, register_header: str) -> None:
    named = log.candidates("pipe_id")
    if not header or (header not in named and share < CONVINCING_SHARE):
        header = min(named, key=lambda name: named[name], default="")
    if not header or (named.get(header) == len(WEIGHT_BY_RANK) - 1 and _counts_rows(log.cells[header])):
        raise log.lacks("pipe_id", "the id of the pipe that broke")
    log.chosen["pipe_id"] = header
    if named.get(header) != 0:
        log.source.notes.append(
            f"Linked {quoted(header)} to the register's {quoted(register_header)}: {share:.0%} of rows match."
        )
