"""Weighs one column of a log as the id in one column of the register.

Each piece of evidence is the log of the odds that it lends, and they are added.
"""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from app.intake.account import Agreement, IdCandidate
from app.intake.columns.headers import squashed
from app.intake.columns.notions import read_header
from app.intake.geometry.features import Array
from app.intake.linking.agreement import agreements, divergence, told, weight_of
from app.intake.linking.mains import Mains, Said
from app.intake.linking.names import Name, name_of
from app.intake.linking.patterns import (
    are_sizes,
    counts_rows,
    date_part,
    recurs_as_pipes_do,
    repeats_without_cause,
)

ENOUGH = 3.0
STRONGEST = 20.0
CONTRADICTED = -8.0
SAMPLE_ROWS = 2000
UNLIKELY_REPEATS = 5
SHIFTS = (1, -1, 2, -2, 10, -10, 100, -100)
FEWEST_MATCHING = 0.2
USUAL_MATCHING = 0.8
LIKE_THE_REST = "the pipes that it names are no older or longer than the rest"
NUMBERED = r"^(?<before>.*?)(?<digits>[0-9]{1,15})(?<after>[^0-9]*)$"


@dataclass(frozen=True)
class Key:
    """A column of the register."""

    header: str
    values: pl.Series
    """Of every row, those set aside too."""
    of_pipes: pl.Series
    """Row for row with the pipes."""
    is_own: bool
    """Whether the register would take it as its id with no log."""


@dataclass(frozen=True)
class Column:
    """A column of the log, over its dated rows."""

    header: str
    values: pl.Series
    is_proven: bool = False
    """An earlier file of this log was linked by it."""

    def sampled_rows(self) -> Array:
        filled = self.values.is_not_null().arg_true().to_numpy()
        return filled[:: 1 + len(filled) // SAMPLE_ROWS]


@dataclass
class Candidate:
    column: Column
    key: Key
    matched: float = 0.0
    by_chance: float = 0.0
    agreed: list[Agreement] = field(default_factory=list)
    evidence: list[tuple[float, str]] = field(default_factory=list)
    is_ruled_out: bool = False
    seems_shuffled: bool = False
    """Its values recur as pipes' ids do, but nothing shows the pipes that they name to be the right ones."""

    @property
    def weight(self) -> float:
        return sum(weight for weight, _ in self.evidence)

    @property
    def passes(self) -> bool:
        return self.matched > 0 and not self.is_ruled_out and self.weight >= ENOUGH

    @property
    def shares_header(self) -> bool:
        return squashed(self.column.header) == squashed(self.key.header)

    @property
    def is_untested(self) -> bool:
        """Other numbers would match too, and nothing that the log says of the pipes bears it out."""
        return self.by_chance > 0.5 and all(weight_of(each) < ENOUGH for each in self.agreed)

    def add(self, weight: float, reason: str) -> None:
        self.evidence.append((float(np.clip(weight, -STRONGEST, STRONGEST)), reason))

    def account(self, *, accepted: bool) -> IdCandidate:
        return IdCandidate(
            column=self.column.header,
            register_column=self.key.header,
            rows_with_value=self.column.values.count(),
            share_matched=round(self.matched, 4),
            share_by_chance=round(self.by_chance, 4),
            agreements=self.agreed,
            reasons_for=[reason for weight, reason in self.evidence if weight > 0],
            reasons_against=[reason for weight, reason in self.evidence if weight <= 0],
            accepted=accepted,
        )


def weigh(column: Column, key: Key, dates: pl.Series, said: Said, mains: Mains, near_m: float) -> Candidate:
    found, name, rows = Candidate(column, key), name_of(column.header), column.sampled_rows()
    sample = column.values.gather(rows)
    distinct = sample.unique(maintain_order=True)
    found.matched, found.by_chance = _shares(distinct, key.values)
    _weigh_headers(found, name)
    is_lettered = bool(distinct.str.contains(r"\p{L}").sum() > len(distinct) / 2)
    fewest = 20 if is_lettered or name.is_plain else 5
    is_counter = name is not Name.PIPE_ID and counts_rows(column.values, dates, fewest)
    if is_counter:
        found.add(-4, "it counts the log's rows")
    elif not name.is_plain and len(sample) == len(distinct) > np.sqrt(
        2 * UNLIKELY_REPEATS * len(key.of_pipes)
    ):
        found.add(-4, "no value repeats, as in the log's own id")
    if name is not Name.PIPE_ID:
        _weigh_shape(found, name, sample, dates.gather(rows))
    if name is not Name.OTHER or column.is_proven:
        _weigh_matches(found, distinct, is_lettered=is_lettered, is_counter=is_counter)
    pipes = mains.places_of(sample, key.of_pipes)
    if (pipes >= 0).any():
        found.agreed = agreements(said[rows[pipes >= 0]], mains, pipes[pipes >= 0], near_m)
        _weigh_agreements(found, len(distinct))
        traits = [mains.pipes["length_m"].to_numpy(), *mains.traits.values()]
        found.seems_shuffled = found.is_untested and repeats_without_cause(pipes[pipes >= 0], traits)
        if found.seems_shuffled and name is not Name.PIPE_ID and not column.is_proven:
            found.add(-4, LIKE_THE_REST)
    return found


def _shares(distinct: pl.Series, known: pl.Series) -> tuple[float, float]:
    """The share that matches, and the most that does when every number is moved a little."""
    if distinct.is_empty():
        return 0.0, 0.0
    parts = distinct.str.extract_groups(NUMBERED).struct.unnest()
    digits = pl.col("digits")
    width = pl.when(digits.str.starts_with("0")).then(digits.str.len_chars()).otherwise(0)
    moved = parts.select(
        (
            pl.col("before")
            + (digits.cast(pl.Int64) + shift).cast(pl.String).str.zfill(width)
            + pl.col("after")
        ).alias(str(shift))
        for shift in SHIFTS
    )
    present = known.filter(known.is_in(pl.concat([distinct, *moved]).implode())).implode()
    shares = [int(values.is_in(present).sum()) / len(distinct) for values in (distinct, *moved)]
    return shares[0], max(shares[1:])


def _weigh_headers(found: Candidate, name: Name) -> None:
    key = found.key
    if found.column.is_proven and not name.is_plain:
        found.add(Name.PIPES_OWN.weight, "the log has been linked by this column before")
    else:
        found.add(name.weight, name.told)
    if found.shares_header:
        if key.is_own and (name in (Name.LIKE_ID, Name.STRANGE) or squashed(key.header) == "tag"):
            found.add(5, "the register's id has the same header")
        elif name.weight >= Name.LOOSE.weight:
            found.add(3 if name is Name.LOOSE else 2, "the register's column has the same header")
    elif not key.is_own:
        is_named = name_of(key.header).weight >= Name.ASSET.weight
        found.add(-1 if is_named else -3, "the register has a likelier id")


def _weigh_shape(found: Candidate, name: Name, sample: pl.Series, dates: pl.Series) -> None:
    count = sample.n_unique()
    if not name.is_plain and (part := date_part(sample, dates)):
        found.add(-STRONGEST, f"it is the {part} of the break")
        found.is_ruled_out = True
    elif len(sample) >= 20 and count < min(len(sample), len(found.key.of_pipes)) / 5:
        found.add(-5, f"it has only {count:,} different values")
    elif (
        not found.column.is_proven
        and "id" not in read_header(found.column.header).mentions
        and are_sizes(sample)
    ):
        found.add(-2, "its values are all usual sizes of pipe")


def weigh_as_shared_key(found: Candidate, dates: pl.Series) -> None:
    """A last resort for two files that share a header such as ID, which says nothing by itself."""
    name = name_of(found.column.header)
    if (
        found.shares_header
        and name is not Name.OTHER
        and not any(each.field == "position" for each in found.agreed)
        and found.matched >= USUAL_MATCHING
        and all(weight >= 0 for weight, reason in found.evidence if reason != name.told)
        and recurs_as_pipes_do(found.column.values, dates, found.key.values)
    ):
        found.add(ENOUGH - found.weight, "both files have this header, and its values recur as pipes' ids do")


def _weigh_matches(found: Candidate, distinct: pl.Series, *, is_lettered: bool, is_counter: bool) -> None:
    matched, numbers = found.matched, distinct.cast(pl.Int64, strict=False).drop_nulls().to_numpy()
    # Small numbers are everywhere, so a few of them that match are weak evidence.
    chance = max(found.by_chance, 0.2 if len(numbers) and np.median(numbers) < 1000 else 0.02)
    # Chance is only estimated, so no number of values makes a slight excess convincing.
    is_above = matched - chance > min(0.15, 0.4 * (1 - chance))
    beyond = len(distinct) * divergence(min(matched, 0.99), chance) if is_above else 0.0
    share = f"{matched:.0%} of its values are in the register"
    if matched >= FEWEST_MATCHING and is_lettered:
        found.add(max(7, beyond), f"{share}, letters and all")
    elif matched >= FEWEST_MATCHING and beyond >= ENOUGH:
        found.add(beyond, f"{share}, against {found.by_chance:.0%} by chance")
    elif matched < USUAL_MATCHING:
        found.add(-8 * (USUAL_MATCHING - matched), f"only {share}")
    elif not is_counter and (narrow := _narrowness(found.key.values)) > 1:
        found.add(narrow, f"{share}, whose ids fill a narrow range")
    else:
        found.add(0, f"{share}, but so would {found.by_chance:.0%} of numbers like them be")


def _narrowness(ids: pl.Series) -> float:
    """Ids such as 740001 to 742000 are dense, yet few other numbers fall among them. Years could."""
    numbers = ids.cast(pl.Int64, strict=False).drop_nulls().to_numpy()
    if not len(numbers) or numbers.min() < 10_000:
        return 0.0
    return min(7.5, 2 * float(np.log1p(numbers.min() / (np.ptp(numbers) + 1))))


def _weigh_agreements(found: Candidate, distinct: int) -> None:
    """One trait that agrees well outweighs another that does not, which may be of something else."""
    weights = [weight_of(agreement) for agreement in found.agreed]
    is_borne_out = max(weights, default=0) >= -CONTRADICTED
    for weight, agreement in zip(weights, found.agreed, strict=True):
        if abs(weight) >= 1:
            found.add(max(weight, 0 if is_borne_out else CONTRADICTED / 2), told(agreement))
    is_sparse = found.matched > found.by_chance + 0.5 and distinct >= 5
    if sum(weights) <= CONTRADICTED and not is_borne_out and not is_sparse:
        found.is_ruled_out = True
