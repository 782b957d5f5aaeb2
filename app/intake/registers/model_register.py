"""A model as a network's pipe register, or beside one that shares its pipe ids."""

from dataclasses import replace

import polars as pl

from app.errors import InputError
from app.intake.account import FileAccount
from app.intake.columns.header_row import read_table
from app.intake.columns.table import Table
from app.intake.formats.encoding import to_utf8
from app.intake.geometry.crs import UNKNOWN_CRS, resolve
from app.intake.geometry.shapes import geometry_texts
from app.intake.network import GEOMETRY, Network
from app.intake.options import NetworkOptions, PipeFileColumns, PipeFileOptions
from app.intake.registers.model import Model
from app.intake.source import IntakeLimits, Source, Upload
from app.intake.values.cells import as_ids
from app.wording import counted, listed, share_of

_ID_HEADER = "model_pipe_id"


def _read(upload: Upload, limits: IntakeLimits) -> tuple[str, Model, Source]:
    source = Source("model", PipeFileOptions(), limits)
    if upload.more:
        raise source.error("was sent as several files. Send one EPANET input file.")
    source.check_bytes(len(upload.content))
    try:
        content = to_utf8(upload.content, source)
    except InputError:
        raise source.error(
            "is not plain text. In EPANET choose File, Export, Network, and send that .inp file unzipped."
        ) from None
    source.check_shape(rows=content.count(b"\n"))
    text = content.decode()
    return text, Model.of(text), source


def _pipes_of(model: Model) -> pl.DataFrame:
    return model.links.with_columns(id=model.link_ids).filter(kind="pipe")


def _written(column: str, unit: str, mark: str = ".") -> pl.Expr:
    """With its unit, and with too many decimals for the mark to pass for a thousands separator."""
    digits = pl.col(column).cast(pl.Decimal(38, 6)).cast(pl.String)
    return digits.str.replace(".", mark, literal=True) + f" {unit}"


def register_with_model(
    pipes: Upload | None, model: Upload, options: NetworkOptions, limits: IntakeLimits
) -> tuple[Upload, NetworkOptions]:
    """The pipe register to read, and its options, when a model was sent."""
    modelled = _pipes_of(_read(model, limits)[1])
    if pipes is None:
        rows = modelled.select(
            pl.col("id").alias(_ID_HEADER),
            diameter_mm=_written("diameter_mm", "mm"),
            length_m=_written("length_m", "m"),
        )
        plain = PipeFileOptions(columns=PipeFileColumns(pipe_id=_ID_HEADER), separator=",", encoding="utf-8")
        return Upload("model.csv", rows.write_csv().encode()), options.model_copy(update={"pipes": plain})
    table = read_table(pipes, Source("pipes", options.pipes, limits))
    likely = table.candidates("pipe_id")
    shared = {
        header: int(modelled["id"].is_in(as_ids(table.values(header)).implode()).sum())
        for header in (likely if options.pipes.columns.pipe_id else table.cells.columns)
    }
    # A column of row numbers matches a model's numbered pipes by chance, so a name counts too.
    header = max(
        shared, key=lambda name: shared[name] * (1 + 1 / (1 + likely[name]) if name in likely else 0.5)
    )
    if not shared[header]:
        raise table.source.error(
            "shares no pipe id with the model, whose pipes are named like "
            f"{listed(modelled['id'].head(3).to_list())}. Add a column of the model's ids, or upload the "
            "model without the register.",
            "columns.pipe_id",
        )
    columns = options.pipes.columns.model_copy(update={"pipe_id": header})
    return pipes, options.model_copy(update={"pipes": options.pipes.model_copy(update={"columns": columns})})


def has_only_models_pipes(network: Network) -> bool:
    """Whether the register was made from a model, and so must be made again from the next."""
    return network.account.pipes is not None and network.account.pipes.columns.get("pipe_id") == _ID_HEADER


def completed_by_model(table: Table, model: Upload) -> Table:
    """A register of dates and materials gains the model's lengths and diameters."""
    source = table.source
    lacking = {"diameter_mm": "mm"} if not table.candidates("diameter") else {}
    if not table.candidates("length") and geometry_texts(table) is None:
        lacking["length_m"] = "m"
    if not lacking or not table.candidates("pipe_id"):
        return table
    ids = as_ids(table.values(next(iter(table.candidates("pipe_id"))))).to_frame("id")
    matched = ids.join(_pipes_of(_read(model, source.limits)[1]), on="id", how="left", maintain_order="left")
    added = matched.select(
        _written(name, unit, source.options.decimal_mark or ".") for name, unit in lacking.items()
    )
    source.notes.extend(f"{name} comes from the model." for name in lacking)
    return replace(table, cells=table.cells.with_columns(added.get_columns()))


def with_model(network: Network, upload: Upload, options: NetworkOptions, limits: IntakeLimits) -> Network:
    """The model's coordinates draw the pipes, unless the register has its own."""
    text, model, source = _read(upload, limits)
    kinds = pl.concat([model.nodes["kind"], model.links["kind"]]).value_counts().sort("kind")
    source.notes.append(f"It has {', '.join(counted(count, kind) for kind, count in kinds.iter_rows())}.")
    registered, modelled = network.pipes["pipe_id"], _pipes_of(model)["id"]
    account = network.account
    if has_only_models_pipes(network):
        others = [warning for warning in account.warnings if not warning.startswith("The pipe register ")]
        account = account.model_copy(update={"warnings": others})
        source.warn(
            "gives no dates or materials. For a forecast, send a register with its pipe ids as `pipes`."
        )
    if unlisted := modelled.filter(~modelled.is_in(registered.implode())).to_list():
        source.warn(
            f"has {share_of(len(unlisted), len(modelled), 'pipe')} missing from the register: "
            f"{listed(unlisted, 5)}. They carry water, and are in no forecast."
        )
    if not (network.geometry["feature"] == "pipe").any():
        lines = _lines(model).filter(pl.col("id").is_in(registered.implode()))
        if lines.height:
            given = options.pipes.crs
            crs = resolve(given.upper(), Source("pipes", options.pipes, limits))[0] if given else UNKNOWN_CRS
            network = replace(network, geometry=pl.concat([lines, network.geometry]), crs=crs)
    rows = int(kinds["count"].sum())
    units = {"flow": model.flow_unit, "length": "ft" if model.in_feet else "m"}
    read = FileAccount(read=rows, used=rows, set_aside={}, units=units, notes=source.notes)
    return replace(
        network, model=pl.DataFrame({"text": [text]}), account=account.noting(source.warnings, model=read)
    )


def _lines(model: Model) -> pl.DataFrame:
    lines = model.vertices.group_by("link", maintain_order=True).agg(
        text=pl.format("[{},{}]", "x", "y").str.join(",")
    )
    return lines.select(
        feature=pl.lit("pipe"),
        id=model.link_ids.gather(lines["link"]),
        geojson='{"type":"LineString","coordinates":[' + pl.col("text") + "]}",
    ).cast(GEOMETRY)
