"""How a programme's request gives each valve of the register its parameters."""

import re
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import polars as pl
from pydantic_core import to_json

from app.analyses.common.columns import find_column, folded
from app.analyses.valves.programme.demands import PLACEHOLDER_VALVE, Demands, placeholder_sentences
from app.analyses.valves.programme.request import LARGEST_CONSEQUENCE, LAST_START, ValveProgrammeInput
from app.analyses.valves.request import overlay, read_valve
from app.errors import InputError
from app.intake.network import VALVES, Network
from app.intake.registers.valves import NO_CLASS
from app.methods.valves.model import Valve
from app.parsing import shown
from app.wording import first_of

_STALE = timedelta(days=31)


@dataclass(frozen=True)
class Register:
    valves: pl.DataFrame
    """The network's valves with `model`, an index into `models`, or else a `reason`. With demands from the
    map it has their columns too, and `scale`: the valve's own cost of failure over its model's."""
    models: list[Valve]
    start: date
    warnings: list[str]
    assumed: list[str]


def read_register(request: ValveProgrammeInput, network: Network, demands: Demands | None = None) -> Register:
    if network.valves.is_empty():
        raise InputError("This network has no valves. Upload a valve register as `valves`.", "/network_id")
    valves = network.valves.select(VALVES.names())
    if request.class_column:
        classes = _column(network, request.class_column, "/class_column")
        valves = valves.with_columns(valve_class=classes.fill_null(NO_CLASS))
    cells = pl.repeat(None, valves.height, dtype=pl.String, eager=True)
    if request.consequence_column:
        cells = _column(network, request.consequence_column, "/consequence_column")
    own_entry = pl.when(pl.col("valve_id").is_in(list(request.valves))).then("valve_id")
    keys = valves.select("valve_class", entry=own_entry, consequence=cells)
    mapped = (
        demands.valves
        if demands
        else valves.select(
            band=pl.repeat(None, pl.len(), dtype=pl.Float64), no_demands=pl.lit(None, pl.String)
        )
    )
    keys = keys.hstack(mapped.select("band", "no_demands"))
    distinct = keys.unique(maintain_order=True)

    parameters, models, found = _Parameters(request), dict[Valve, int](), []
    for key in distinct.iter_rows():
        model, from_map = parameters.of(*key)
        index, reason = (
            (None, model) if isinstance(model, str) else (models.setdefault(model, len(models)), None)
        )
        found.append((index, reason, from_map))
    distinct = distinct.hstack(
        pl.DataFrame(found, {"model": pl.Int64, "reason": pl.String, "from_map": pl.Boolean}, orient="row")
    )
    matched = keys.join(distinct, on=keys.columns, nulls_equal=True, maintain_order="left")
    valves = valves.hstack(matched.select("model", "reason"))
    start = request.start_date or (
        date(date.today().year + 1, 1, 1) if request.shut_off else _day_after_data(network)
    )
    warnings = _warnings(request, valves, cells, start)
    if demands is None:
        return Register(valves, list(models), start, warnings, [])
    own = demands.valves.select(pl.when(matched["from_map"]).then(pl.exclude("no_demands")))
    scale = (pl.col("demands_per_year") * pl.col("unmet_cost") / pl.col("band")).fill_nan(1).fill_null(1)
    if not matched["from_map"].any():
        warnings.append(
            "Every valve is given its demands, so none comes from the map. Take demands out of default."
        )
    assumed = placeholder_sentences(parameters.left_out) + demands.assumed
    valves = valves.hstack(own.with_columns(scale=scale).drop("band"))
    return Register(valves, list(models), start, demands.warnings + warnings, assumed)


class _Parameters:
    """Merges and checks each distinct set of fields once."""

    def __init__(self, request: ValveProgrammeInput) -> None:
        self._request = request
        self._classes = {folded(name): fields for name, fields in request.classes.items()}
        self._factors = {folded(name): factor for name, factor in request.consequence_factors.items()}
        self._checked: dict[tuple[str | None, bytes], tuple[Valve | str, bool]] = {}
        self.left_out: set[str] = set()
        """The fields for which some valve took a placeholder."""

    def of(
        self,
        valve_class: str,
        entry: str | None,
        consequence: str | None,
        band: float | None,
        no_demands: str | None,
    ) -> tuple[Valve | str, bool]:
        """A valve's model or the reason why it has none, and whether its demands come from the map."""
        named = folded(valve_class) if folded(valve_class) in self._classes else None
        own = {} if entry is None else self._request.valves[entry]
        key = named, to_json(own)
        if key not in self._checked:
            self._checked[key] = self._check(named, own)
        model, from_map = self._checked[key]
        if from_map and isinstance(model, Valve):
            model = no_demands or replace(model, unmet_cost_rate=band or 0.0)
        return model if isinstance(model, str) or consequence is None else self._weighed(
            model, consequence
        ), from_map

    def _weighed(self, model: Valve, consequence: str) -> Valve | str:
        factor = self._factors.get(folded(consequence), _as_number(consequence))
        if not 0 <= factor <= LARGEST_CONSEQUENCE:
            return (
                f"Its consequence is {shown(consequence)}, not a multiplier from 0 to "
                f"{LARGEST_CONSEQUENCE:,.0f}. Give that value its multiplier in consequence_factors."
            )
        return replace(model, unmet_cost_rate=factor * model.unmet_cost_rate)

    def _check(self, named: str | None, own: Any) -> tuple[Valve | str, bool]:
        shared = {} if named is None else self._classes[named]
        if own is None:
            return "It is left out: its entry in valves is null.", False
        if shared is None and not own:
            return "Its class is left out: its entry in classes is null.", False
        for layer in (shared, own):
            if layer is not None and not isinstance(layer, dict):
                return f"Its parameters are {shown(layer)}. Give an object with the fields of a valve.", False
        fields = overlay(overlay(self._request.default or {}, {} if shared is None else shared), own or {})
        from_map = self._request.shut_off is not None and "demands" not in fields
        if self._request.shut_off is not None:
            given, fields = fields, overlay({**PLACEHOLDER_VALVE, "demands": []}, fields)
            self.left_out |= {name for name in PLACEHOLDER_VALVE if given.get(name, ()) != fields.get(name)}
        if not fields:
            return (
                "It has no parameters. Add its class to classes, give a default, or set shut_off to {}.",
                False,
            )
        try:
            return read_valve(fields, ""), from_map
        except InputError as refusal:
            faults = " ".join(
                f"At {fault.pointer[:200] or '/'}: {fault.detail}" for fault in refusal.faults[:5]
            )
            return f"Its parameters are not valid. {faults}", False


def _as_number(text: str) -> float:
    # A comma before exactly three digits may separate thousands, so it is left unread.
    try:
        return float(re.sub(r"^(\d+),(\d{1,2}|\d{4,})$", r"\1.\2", text))
    except ValueError:
        return -1.0


def _column(network: Network, name: str, pointer: str) -> pl.Series:
    return find_column(network.valve_columns, name, pointer, "valve register").replace("", None)


def _day_after_data(network: Network) -> date:
    records = network.account.records
    dates = [
        network.valves["installed"].max(),
        network.valves["last_inspected"].max(),
        records and records.end,
    ]
    known = [day for day in dates if isinstance(day, date)]
    if not known:
        raise InputError(
            "The network holds no date to start the programme from. Give start_date, such as 2027-01-01.",
            "/start_date",
        )
    return min(max(known), LAST_START) + timedelta(days=1)


def _warnings(
    request: ValveProgrammeInput, valves: pl.DataFrame, consequences: pl.Series, start: date
) -> list[str]:
    warnings = []
    if request.start_date is None and start < date.today() - _STALE:
        warnings.append(
            f"The programme starts on {start}, the day after the latest date in the data, so its first "
            f"visits lie in the past. Set start_date, such as {date.today().year + 1}-01-01."
        )
    classes = valves["valve_class"].unique().sort().to_list()
    present = set(map(folded, classes))
    if unused := [name for name in request.classes if folded(name) not in present]:
        warnings.append(f"No valve is of the class {_some(unused)}. The register has {_some(classes)}.")
    if unknown := sorted(set(request.valves).difference(valves["valve_id"])):
        warnings.append(
            f"The register has no valve {_some(unknown)}, so those entries in valves were not used."
        )
    if request.consequence_column and (blank := consequences.null_count()):
        warnings.append(
            f"The consequence is blank for {blank:,} of the valves; their multiplier is taken as 1."
        )
    return warnings


def _some(names: list[str]) -> str:
    return first_of([shown(name) for name in names], 8)
