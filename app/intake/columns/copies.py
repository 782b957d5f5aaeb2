"""A table on which a reading can be tried without leaving a trace."""

from dataclasses import replace

from app.intake.columns.table import Table


def copy_of(table: Table) -> Table:
    source = table.source
    return replace(
        table,
        source=replace(source, notes=list(source.notes), warnings=list(source.warnings)),
        cells=table.cells.clone(),
        chosen=dict(table.chosen),
        parts=dict(table.parts),
        stand_ins=dict(table.stand_ins),
        suggestions=list(table.suggestions),
    )
