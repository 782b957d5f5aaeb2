"""A stored network and newer files in, its next version out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

import polars as pl

from app.errors import InputError
from app.intake.network import Network
from app.intake.options import NetworkOptions
from app.intake.registers.connections import register_with_model, with_connections
from app.intake.registers.model_register import has_only_models_pipes
from app.intake.registers.relinking import with_held_records
from app.intake.source import TITLES, IntakeLimits, Role, Upload
from app.intake.updates import history, telling
from app.intake.updates.inherited import Section, as_options, fitted_options
from app.intake.updates.inspections import with_inspections
from app.intake.updates.register import overlay
from app.intake.updates.summary import describe_changes
from app.intake.upload import DEFAULT_LIMITS, replace_breaks, replace_register
from app.wording import counted
from mainsplan_client.changes import Changes, PipeChanges

_OF_LINKING = {"link_by", "max_distance_m"}
_NO_IDS = pl.Series(dtype=pl.String)


@dataclass(frozen=True)
class Update:
    files: Mapping[str, Upload]
    """By the name of the part."""
    options: Section = field(default_factory=dict)
    """Those that came with the files, as JSON gives them."""
    retired_on: date | None = None
    confirm_retirements: bool = False


@dataclass(frozen=True)
class Updated:
    network: Network
    changes: Changes
    options: Section
    """For the network's later files."""


def update_network(
    before: Network, held: Section, update: Update, limits: IntakeLimits = DEFAULT_LIMITS
) -> Updated:
    """`held` are the network's options. Raises InputError or TooLargeError."""
    _check(update)
    files = update.files
    reading, kept, warnings = _options(before, held, update, limits)
    options = as_options(reading)
    network, pipes = _pipes_and_breaks(before, update, options, limits, warnings)
    if "breaks" in files and _cuts_off_new_rows(before, network, reading, update):
        reading["records"] = kept["records"] = _without_end(reading["records"])
        warnings = _options(before, held, update, limits)[2]
        network, pipes = _pipes_and_breaks(before, update, as_options(reading), limits, warnings)
    others = {part: files.get(part) for part in ("valves", "sources", "customers")}
    network = with_inspections(with_connections(network, options, limits, **others))
    sent = [*(part for part in TITLES if part in files), *["options"] * bool(update.options)]
    changes = describe_changes(before, network, sent, pipes, list(dict.fromkeys(warnings)))
    return Updated(network, changes, kept)


def _check(update: Update) -> None:
    if not update.files and not update.options:
        raise InputError(f"Nothing was sent. Send any of {', '.join(TITLES)} and options.", "/pipes")
    if update.retired_on and not date(1700, 1, 1) <= update.retired_on <= date.today() + timedelta(1):
        raise InputError(
            f"retired_on is {update.retired_on}. Give a day that has come: a pipe that is still to be "
            "retired belongs in the register, with its date.",
            "/query/retired_on",
        )


def _options(
    before: Network, held: Section, update: Update, limits: IntakeLimits
) -> tuple[Section, Section, list[str]]:
    """Those for these files, those for later ones, and warnings."""
    given, records = update.options, before.account.records
    stated = held.get("records", {})
    # Appended files have carried the records past the end that was once stated.
    if records and "to" in stated and date.fromisoformat(stated["to"]) != records.end:
        stated = _without_end(stated)
    kept = {**held, **given, "records": stated | given.get("records", {})}
    _check_order(kept["records"])
    reading, warnings = dict(kept), []
    role: Role
    for role in ("pipes", "breaks", "valves", "sources", "customers"):
        own, earlier = given.get(role, {}), held.get(role, {})
        if role in update.files:
            account = getattr(before.account, role)
            fitted = fitted_options(role, update.files[role], earlier, own, account, limits)
            reading[role], kept[role] = fitted.for_this_file, fitted.for_later_files
            warnings += fitted.warnings
            continue
        reading[role] = kept[role] = earlier | own
        if any(earlier.get(name) != own[name] for name in own.keys() - _OF_LINKING):
            warnings.append(
                f"Files are not kept, so options.{role} changes nothing until a {TITLES[role]} is sent."
            )
    return reading, {name: value for name, value in kept.items() if value != {}}, warnings


def _check_order(records: Mapping[str, Any]) -> None:
    if len(records) == 2 and str(records["from"]) > str(records["to"]):
        raise InputError(
            f"The records would run from {records['from']} to {records['to']}, which is backwards. "
            "Give both ends.",
            "/options/records",
        )


def _without_end(records: Section) -> Section:
    return {name: day for name, day in records.items() if name != "to"}


def _cuts_off_new_rows(before: Network, network: Network, reading: Section, update: Update) -> bool:
    """An end that was stated for the earlier log does not bind a longer one."""
    if "to" not in reading["records"] or "to" in update.options.get("records", {}):
        return False
    was, now = (each.set_aside.filter(reason="after_records").height for each in (before, network))
    return now > was


def _pipes_and_breaks(
    before: Network, update: Update, options: NetworkOptions, limits: IntakeLimits, warnings: list[str]
) -> tuple[Network, PipeChanges | None]:
    pipes, breaks, model = (update.files.get(part) for part in ("pipes", "breaks", "model"))
    if model and (pipes or before.pipes.is_empty() or has_only_models_pipes(before)):
        pipes, options = register_with_model(pipes, model, options, limits)
    if breaks is None:
        options = _with_records(options, before, update.options.get("records", {}))
    if pipes is None:
        network = _with_model(before, model, options, limits) if model else before
        if breaks:
            return _with_log(network, breaks, options, limits), None
        if "records" in update.options or _OF_LINKING & update.options.get("breaks", {}).keys():
            network = history.linked_again(before, network, _NO_IDS, options, limits)
        return _as_stated(network, update), None
    if model is None and before.model.height:
        model = Upload("model", before.model["text"][0].encode())
    if before.pipes.is_empty():
        network = replace_register(before, pipes, options, limits, breaks=breaks, model=model)
        network = with_connections(network, options, limits, model=model)
        return _as_stated(network, update), PipeChanges(added=network.pipes.height)
    overlaid = overlay(before, pipes, model, options, limits, update.retired_on)
    network, fates = overlaid.network, overlaid.fates
    if not update.confirm_retirements:
        telling.refuse_mass_loss(fates)
    warnings += overlaid.warnings + telling.cautions(fates, network, update.retired_on)
    if breaks:
        network = _with_log(network, breaks, options, limits)
    else:
        log, dealt = history.following_pipes(before, network, fates)
        network = history.linked_again(
            replace(before, log=log), network, overlaid.unused_ids, options, limits
        )
        if dealt:
            warnings.append(
                f"The log has no position for {counted(dealt, 'break')} on pipes that were split, so "
                "they are dealt among the pieces by length. To place them, send the log with the new ids."
            )
    day = update.retired_on if (fates.pipes["fate"] == "missing").any() else None
    if len(presumed := fates.pipes.filter("is_presumed")["name"]):
        network, day = history.with_presumed_retirements(network, presumed)
        warnings.append(
            f"The day of retirement of {counted(len(presumed), 'pipe')} is not known, and is taken as {day}: "
            f"{'the last day of the break records' if day < date.today() else 'today'}. To give it, send "
            "retired_on with the register, or list the pipes in it with their dates."
        )
    table = telling.list_changes(fates, network)
    return replace(_as_stated(network, update), pipe_changes=table), telling.count_changes(table, fates, day)


def _with_records(options: NetworkOptions, before: Network, given: Mapping[str, Any]) -> NetworkOptions:
    """The records stay as they are, but for an end that this update states."""
    held = with_held_records(options.model_copy(update={"records": {}}), before).records or options.records
    records = {**held, **{name: day for name, day in options.records.items() if name in given}}
    _check_order(records)
    return options.model_copy(update={"records": records})


def _as_stated(network: Network, update: Update) -> Network:
    records = network.account.records
    if records is None or len(update.options.get("records", {})) < 2:
        return network
    stated = records.model_copy(update={"inferred": False})
    return replace(network, account=network.account.noting([], records=stated))


def _with_log(network: Network, breaks: Upload, options: NetworkOptions, limits: IntakeLimits) -> Network:
    linked = replace_breaks(network, breaks, options, limits)
    later = history.outliving(network, linked.log)
    if later.is_empty():
        return linked
    return replace_breaks(history.retired_later(network, later), breaks, options, limits)


def _with_model(before: Network, model: Upload, options: NetworkOptions, limits: IntakeLimits) -> Network:
    """Lines that the earlier model drew are drawn again. A pipe that the new one lacks keeps its line."""
    notes = before.account.pipes.notes if before.account.pipes else []
    if before.model.is_empty() or any(note.startswith("Coordinates are in") for note in notes):
        return with_connections(before, options, limits, model=model)
    is_line = pl.col("feature") == "pipe"
    drawn = with_connections(
        replace(before, geometry=before.geometry.filter(~is_line)), options, limits, model=model
    )
    undrawn = before.geometry.filter(is_line).join(drawn.geometry, on=["feature", "id"], how="anti")
    return replace(drawn, geometry=pl.concat([drawn.geometry, undrawn]))
