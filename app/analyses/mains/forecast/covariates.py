"""The register as the forecast's covariates, with the user's extra columns checked for leaks."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from app.analyses.mains.history import code_text, read_positions
from app.intake.network import Network
from app.intake.values.cells import without_missing
from app.methods.mains.forecast.history import Floats, History, Indices
from app.methods.mains.forecast.leakage import follows_breaks, plain_expected_breaks
from app.methods.mains.forecast.register import Register, neighbourhoods
from app.methods.mains.forecast.terms import Grouping, Term, curve, levels

NEIGHBOURHOOD = "neighbourhood"
COLUMN = "column "
"""Starts the name of every term that comes from an extra column."""
_MOST_LEVELS = 30
_MOST_NUMBERS_AS_LEVELS = 6
_PIPES_IN_NEIGHBOURHOOD = 40
_OUTCOME_WORDS = re.compile(
    r"condition|score|grade|rating|break|burst|fail|leak|repair|risk|likelihood", re.I
)


def read_register(
    network: Network,
    history: History,
    material: Indices,
    extra_columns: list[pl.Series],
    *,
    use_geometry: bool,
) -> tuple[Register, list[str]]:
    """The register, and warnings about its extra columns."""
    register = Register(
        material,
        network.pipes["diameter_mm"].clip(1, 20_000).to_numpy(),
        dated=~network.pipes["installed_estimated"].fill_null(False).to_numpy() | (not history.has_ages),
        named=(network.pipes["material"] != "unknown").to_numpy(),
    )
    expected = plain_expected_breaks(history, register) if extra_columns else np.empty(0)
    terms, groupings, warnings = [], [], []
    if use_geometry and (network.geometry["feature"] == "pipe").any():
        codes = neighbourhoods(*read_positions(network), _PIPES_IN_NEIGHBOURHOOD)
        groupings.append(Grouping(NEIGHBOURHOOD, NEIGHBOURHOOD, codes, of_site=True))
    for cells in extra_columns:
        header, column = cells.name, _Column(cells)
        if not (column.terms or column.groupings):
            warnings.append(f"Column {header!r} was left out: it does not divide the pipes into groups.")
        elif follows_breaks(column.bands, history.counts, expected):
            warnings.append(
                f"Column {header!r} was left out: it marks the very pipes that broke, so it seems to have "
                "been worked out from the break log, and would flatter the back-test."
            )
        else:
            terms += column.terms
            groupings += column.groupings
            if _OUTCOME_WORDS.search(header):
                warnings.append(
                    f"Column {header!r} sounds like a judgement of the pipe. If it was set with knowledge of "
                    "recent breaks, the back-test is too kind: compare with a run without it."
                )
    return replace(register, extra_terms=terms, extra_groupings=groupings), warnings


class _Column:
    """Few values are levels, numbers a curve, and many repeated values groups. A number may be a label,
    such as a street's, so it is offered both ways."""

    def __init__(self, text: pl.Series) -> None:
        name = COLUMN + text.name
        text = without_missing(text, []).str.to_lowercase()
        numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        numbers = numbers.set(~(numbers.abs() < 1e100).fill_null(False), None)
        numeric = numbers.count() >= max(1, 0.95 * text.count())
        # Going through the number makes 7, 7.0 and 7,0 one value.
        codes, values = code_text(numbers.cast(pl.String) if numeric else text)
        self.bands = codes + 1
        self.terms: list[Term] = []
        self.groupings: list[Grouping] = []
        if len(values) + (codes.min() < 0) < 2:
            return
        if len(values) <= (_MOST_NUMBERS_AS_LEVELS if numeric else _MOST_LEVELS):
            self.terms.append(Term(name, name, "extra", levels(codes + 1, len(values) + 1, 0.4)))
            return
        if numeric:
            ranks = _centred_ranks(numbers)
            self.terms.append(Term(name, name, "extra", curve(ranks, np.linspace(-1, 1, 9), 0.3, 0.7, 0.4)))
        if len(values) <= len(codes) / 2:
            self.groupings.append(
                Grouping(f"{name} as groups" if numeric else name, name, codes, of_site=True)
            )
        elif numeric:
            edges = np.array([-0.98, -0.9, -0.8, -0.6, -0.3, 0, 0.3, 0.6, 0.8, 0.9, 0.98, 2])
            self.bands = np.searchsorted(edges, ranks)


def _centred_ranks(numbers: pl.Series) -> Floats:
    """From -1 to 1, so that neither the unit nor a stray 9999 matters."""
    return (2 * (numbers.rank() - 0.5) / numbers.count() - 1).to_numpy()
