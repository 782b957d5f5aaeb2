"""Files that the user chose, but that seem not to be about live water mains."""

from collections.abc import Sequence

from app.intake.columns.table import Table
from app.intake.formats.layers import stem
from app.intake.formats.stacking import Piece
from app.intake.formats.subjects import DOUBTFUL, FOREIGN, HARMLESS, described, named_subjects, shown_subjects
from app.intake.source import Source


def without_foreign_files(files: Sequence[tuple[str, list[Piece]]], source: Source) -> list[Piece]:
    """Of files that were sent as one part, all but those that plainly hold something else than the rest."""

    def foreign(name: str, table: Table) -> frozenset[str]:
        shown = shown_subjects(table)
        # Rows that say that they are abandoned or planned cannot pass for live ones.
        subjects = (named_subjects(stem(name)) | shown) - (shown & {"abandoned", "planned"})
        return frozenset(subjects & FOREIGN.keys() - {*DOUBTFUL, *HARMLESS.get(source.role, ())})

    judged = [(piece, foreign(name, piece.table)) for name, pieces in files for piece in pieces]
    usual = min((subjects for _, subjects in judged), key=len)
    for piece, subjects in judged:
        if subjects - usual:
            source.warn(
                f"leaves out {piece.label}, which by its name or its rows seems to hold "
                f"{described(subjects - usual)}. If that is wrong, join its rows to another file's."
            )
    return [piece for piece, subjects in judged if not subjects - usual]


def warn_of_another_network(table: Table, name: str, source: Source) -> None:
    named = named_subjects(name)
    if subjects := frozenset(
        (shown_subjects(table) | (named if "water" not in named else set())) & {"sewer", "gas"}
    ):
        source.warn(f"seems to hold {described(subjects)}, not water mains. Check that it is the right file.")
