"""What a new register changed, pipe by pipe, and whether that is too much to be believed."""

from datetime import date

import polars as pl

from app.errors import InputError
from app.intake.network import PIPE_CHANGES, Network
from app.intake.registers.replacements import register_id
from app.intake.updates.fates import FATE, ID, RETIRED, Fates
from app.intake.updates.likeness import IS_DATED, IS_DATED_NEW, differs
from app.intake.values.materials import UNKNOWN
from app.wording import counted, listed, share_of
from mainsplan_client.changes import PipeChanges

# Utilities renew about one pipe in a hundred each year.
MOST_VANISHING = 0.1
# When the ids have changed, a pipe that was not recognised passes for one that is gone.
MOST_IF_RENUMBERED = 0.03
FEW_PIPES = 10


def refuse_mass_loss(fates: Fates) -> None:
    serving = fates.pipes.filter(~pl.col("was_gone"))
    lost = serving.filter(FATE.is_in(["missing", "replaced"]) | ((FATE == "listed") & pl.col("is_stranger")))
    if lost.is_empty():
        return
    by_count = lost.height / serving.height
    by_length = float(lost["length_m"].sum()) / float(serving["length_m"].sum())
    is_renumbered = (serving["fate"] == "followed").sum() > serving.height / 2
    most = MOST_IF_RENUMBERED if is_renumbered else MOST_VANISHING
    is_many = lost.height >= FEW_PIPES and max(by_count, by_length) > most
    if is_many or by_count == 1 or (by_count >= 0.5 and lost.height > 1):
        raise InputError(
            f"The new register lacks {share_of(lost.height, serving.height, 'pipe')} in service "
            f"({by_length:.0%} of the length), or has other pipes under their ids: "
            f"{listed(lost['pipe_id'].head(4).to_list(), 3)}. Check that it is the whole network, and that "
            "options.pipes.columns.pipe_id is the same id as before. If it is meant, send it again with "
            "confirm_retirements=true.",
            "/query/confirm_retirements",
        )


def _corrections() -> pl.Expr:
    changed = {
        "installed": IS_DATED_NEW & pl.col("installed").ne_missing(pl.col("installed_new")),
        "retired": pl.col("retired_before").ne_missing(pl.col("retired_new")),
        "material": pl.col("material") != pl.col("material_new"),
        "diameter_mm": ~pl.col("diameter_estimated_new") & differs("diameter_mm", 0.001),
        "length_m": differs("length_m", 0.001),
    }

    def shown(name: str) -> pl.Expr:
        value = pl.col(name).round(2) if name.startswith(("diameter", "length")) else pl.col(name)
        return value.cast(pl.String).fill_null("none")

    sentences = (
        pl.when(where).then(pl.format(f"{name} was {{}} and is {{}}.", shown(name), shown(f"{name}_new")))
        for name, where in changed.items()
    )
    return pl.concat_str(sentences, separator=" ", ignore_nulls=True)


def list_changes(fates: Fates, network: Network) -> pl.DataFrame:
    """`network` is the outcome, whose days of retirement are final."""
    heirs = fates.successors.group_by("pipe_id").agg(
        heirs=pl.col("pipe_id_new").str.join(", "), pieces=pl.len()
    )
    pipes = fates.pipes.join(heirs, on="pipe_id", how="left", maintain_order="left").join(
        network.pipes.select(name="pipe_id", day="retired"), on="name", how="left", maintain_order="left"
    )
    is_listed, is_gone = (FATE == "listed") & ~pl.col("is_relisted"), date.today() >= pl.col("retired_new")
    was_gone, day = pl.col("was_gone"), pl.col("day")
    absent = (
        pl.when(pl.col("reason").is_null())
        .then(pl.lit("Missing"))
        .otherwise("Set aside as " + pl.col("reason"))
    )
    why = pl.when("is_presumed").then(pl.lit(", the presumed day")).otherwise(pl.lit(""))
    rules = (
        ("retired", FATE == "missing", pl.format("{}. Retired on {}{}.", absent, day, why)),
        ("replaced", FATE == "replaced", pl.format('The earlier pipe is now "{}".', "name")),
        ("kept", FATE == "kept", pl.format("Its row is set aside as {}.", "reason")),
        ("split", pl.col("pieces") > 1, pl.format("Now {}.", "heirs")),
        ("renumbered", pl.col("pieces") == 1, pl.format("Now {}.", "heirs")),
        ("replaced", pl.col("is_relisted") & ~was_gone, pl.lit("The register lists the earlier pipe too.")),
        (
            "retired",
            is_listed & ~was_gone & is_gone,
            pl.format("The register retires it on {}.", "retired_new"),
        ),
        (
            "returned",
            is_listed & was_gone & ~is_gone.fill_null(False),
            pl.format("It was retired on {}.", RETIRED),
        ),
        ("corrected", is_listed & (_corrections() != ""), _corrections()),
    )
    told = pipes.select(
        "pipe_id",
        change=pl.coalesce(pl.when(where).then(pl.lit(change)) for change, where, _ in rules),
        detail=pl.coalesce(pl.when(where).then(detail) for _, where, detail in rules),
    ).drop_nulls("change")
    staying = fates.pipes.filter(FATE != "followed").select(register_id(pl.col("name"))).to_series()
    known = pl.concat([staying, fates.successors["pipe_id_new"]])
    added = network.pipes.filter(~register_id(ID).is_in(known.implode())).select(
        "pipe_id", change=pl.lit("added"), detail=pl.lit("New to the network.")
    )
    return pl.concat([told, added]).cast(PIPE_CHANGES)


def count_changes(table: pl.DataFrame, fates: Fates, retired_on: date | None) -> PipeChanges:
    counts = dict(table["change"].value_counts().rows())
    unchanged = fates.pipes.filter(FATE == "listed", ~ID.is_in(table["pipe_id"].implode())).height
    return PipeChanges(**counts, unchanged=unchanged, retired_on=retired_on)


def cautions(fates: Fates, network: Network, retired_on: date | None) -> list[str]:
    pipes, found = fates.pipes, []
    if kept := pipes.filter(FATE == "kept")["pipe_id"].to_list():
        found.append(
            f"The new register's row could not be used for {counted(len(kept), 'pipe')}, kept as "
            f"before: {listed(kept, 5)}. Correct the set-aside rows."
        )
    if retired_on and (late := pipes.filter(FATE == "missing", retired_on < RETIRED).height):
        found.append(
            f"{counted(late, 'missing pipe')} broke or was laid after {retired_on}, and is retired on that "
            "later day."
        )
    shared = pipes.filter(FATE == "listed").drop_nulls("pipe_id_new")
    for field, name in (("length", "length_m"), ("diameter", "diameter_mm")):
        ratio = shared.select((pl.col(f"{name}_new") / pl.col(name)).median()).item()
        if ratio and not 0.8 < ratio < 1.25:
            found.append(
                f"The typical pipe's {field} is {ratio:.3g} times what it was. If the new register is in "
                f"another unit, send it again with options.pipes.units.{field}."
            )
    forgotten = {
        ("installed", "date laid"): IS_DATED & ~IS_DATED_NEW,
        ("material", "material"): (pl.col("material") != UNKNOWN) & (pl.col("material_new") == UNKNOWN),
        ("diameter", "diameter"): ~pl.col("diameter_estimated") & pl.col("diameter_estimated_new"),
    }
    for (field, noun), where in forgotten.items():
        if (count := shared.filter(where).height) > MOST_VANISHING * shared.height:
            found.append(
                f"The new register gives no {noun} for {counted(count, 'pipe')} that had one, so analyses "
                f"will do without. If it has them, send it again with options.pipes.columns.{field}."
            )
    gone = pipes.filter(FATE == "missing")["pipe_id"].implode()
    for noun, table in (("customer", network.customers), ("valve", network.valves)):
        if "pipe_id" in table and (count := int(table["pipe_id"].is_in(gone).sum())):
            found.append(f"Retired pipes are named by {counted(count, noun)}. Send that file too.")
    return found
