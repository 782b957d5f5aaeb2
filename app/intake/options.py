"""What a user can say about their files. Whatever is left out is recognised from the files themselves."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from app.schema import Input
from mainsplan_client.account import DateOrder as DateOrder

Name = Annotated[str, Field(min_length=1, max_length=256)]
Cell = Annotated[str, Field(max_length=256)]
RowFilter = Annotated[dict[Name, Annotated[list[Cell | int], Field(max_length=1000)]], Field(max_length=50)]
DiameterUnit = Literal["mm", "cm", "m", "in"]
LengthUnit = Literal["m", "km", "ft", "yd", "mi"]
RecordsDay = Annotated[date, Field(description="An ISO date from 1700 to 2199. The day itself is covered.")]

# `from` is a keyword, so it cannot be a model's attribute.
RecordsOptions = TypedDict("RecordsOptions", {"from": RecordsDay, "to": RecordsDay}, total=False)


class FileOptions(Input):
    encoding: Name | None = None
    """The text's encoding, such as `utf-8`, `cp1252` or `cp1250`."""
    separator: Literal[",", ";", "\t", "|"] | None = None
    """What separates the cells of a CSV file."""
    decimal_mark: Literal[".", ","] | None = None
    """Settles whether 1,234 is about one or about a thousand."""
    date_order: DateOrder | None = None
    """Settles whether 01/02/03 is in February 2003, January 2003 or February 2001."""
    sheet: Name | None = None
    """The sheet of a workbook."""
    layer: Name | None = None
    """The layer of a GeoPackage, or the file within a zip archive."""
    header_line: int | None = Field(None, ge=1, le=1000)
    """The line that holds the column names, counting from 1."""
    missing_values: list[Cell] = Field([], max_length=100)
    """Further spellings of a missing value, such as a placeholder date."""
    keep: RowFilter = Field({})
    """Use only the rows that have one of these values, in each of these columns. Case is ignored."""
    drop: RowFilter = Field({})
    """Set aside the rows that have one of these values in any of these columns. Case is ignored."""


class RegisterOptions(FileOptions):
    crs: Name | None = Field(None, pattern=r"^[A-Za-z]{3,5}:[A-Za-z0-9]{1,10}$")
    """The geometry's coordinate system, such as `EPSG:26917`, where the file does not state it."""


class PipeFileColumns(Input):
    pipe_id: Name | None = None
    """The pipe's id, as the break log gives it."""
    installed: Name | None = None
    """The date or year in which the pipe was laid."""
    retired: Name | None = None
    """The date or year in which it left service; empty while it is in service."""
    lined: Name | None = None
    """The date or year in which the pipe was lined; empty if it never was."""
    protected: Name | None = None
    """The date or year in which it was given cathodic protection; empty if it never was."""
    status: Name | None = None
    """Whether the pipe is in service, abandoned or only proposed."""
    material: Name | None = None
    """The material, in any usual spelling."""
    diameter: Name | None = None
    """The nominal diameter."""
    length: Name | None = None
    """The length. Without it, the geometry is measured."""
    geometry: Name | None = None
    """The pipe's line as well-known text (WKT)."""


class PipeFileUnits(Input):
    diameter: DiameterUnit | None = None
    """The unit of the diameter column."""
    length: LengthUnit | None = None
    """The unit of the length column, or of plain coordinates when length is measured from them."""


class PipeFileOptions(RegisterOptions):
    columns: PipeFileColumns = PipeFileColumns()
    """The header that holds each field."""
    units: PipeFileUnits = PipeFileUnits()
    """The units of the file's numbers."""
    materials: dict[Name, Name] = Field({}, max_length=1000)
    """Your own spellings and what each means, such as `{"M7": "cast iron"}`."""


class PointColumns(Input):
    geometry: Name | None = None
    """The point as well-known text (WKT)."""
    x: Name | None = None
    """The easting or longitude."""
    y: Name | None = None
    """The northing or latitude."""


class BreakFileColumns(PointColumns):
    pipe_id: Name | None = None
    """The id of the pipe that broke, as the register gives it."""
    date: Name | None = None
    """The day of the break."""
    material: Name | None = None
    """The material of the pipe that broke. It helps to find the pipe."""
    diameter: Name | None = None
    """Its diameter. It helps to find the pipe."""
    installed: Name | None = None
    """The date or year in which it was laid. It helps to find the pipe."""


class BreakFileOptions(RegisterOptions):
    columns: BreakFileColumns = BreakFileColumns()
    """The header that holds each field."""
    link_by: Literal["id", "position"] | None = None
    """Use only the pipe's id, or only the position. By default a row with no usable id goes by position."""
    max_distance_m: float | None = Field(None, gt=0, le=1000)
    """A break that lies further than this from every main is set aside. 50 m by default."""


class ValveFileColumns(PointColumns):
    valve_id: Name | None = None
    """The valve's id."""
    valve_class: Name | None = None
    """The kind of valve. Valves of one class share their parameters."""
    installed: Name | None = None
    """The date or year in which the valve was fitted."""
    last_inspected: Name | None = None
    """The date of its latest inspection."""
    status: Name | None = None
    """Whether the valve is normally open or closed."""
    pipe_id: Name | None = None
    """The pipe that the valve is on."""
    node_id: Name | None = None
    """In a model, the node of that pipe at which it sits."""


class ValveFileOptions(RegisterOptions):
    columns: ValveFileColumns = ValveFileColumns()
    """The header that holds each field."""


class SourceFileColumns(PointColumns):
    source_id: Name | None = None
    """The id of the works, tank or inlet."""


class SourceFileOptions(RegisterOptions):
    columns: SourceFileColumns = SourceFileColumns()
    """The header that holds each field."""


class CustomerFileColumns(PointColumns):
    customer_id: Name | None = None
    """The id of the customer or connection."""
    pipe_id: Name | None = None
    """The main that supplies it. Without one, its point is attached to the nearest."""
    count: Name | None = None
    """How many customers the row stands for. One by default."""
    weight: Name | None = None
    """How many ordinary customers each counts for, such as 100 for a hospital. One by default."""


class CustomerFileOptions(RegisterOptions):
    columns: CustomerFileColumns = CustomerFileColumns()
    """The header that holds each field."""


class NetworkOptions(Input):
    pipes: PipeFileOptions = PipeFileOptions()
    """How to read the pipe register."""
    breaks: BreakFileOptions = BreakFileOptions()
    """How to read the break log."""
    valves: ValveFileOptions = ValveFileOptions()
    """How to read the valve register."""
    sources: SourceFileOptions = SourceFileOptions()
    """How to read the list of sources."""
    customers: CustomerFileOptions = CustomerFileOptions()
    """How to read the list of customers."""
    records: RecordsOptions = RecordsOptions()
    """The days that the break log covers. An end that is left out is inferred from the log."""
    estimate_missing: bool = True
    """Estimate a missing installation date or diameter from similar pipes, and flag it. When false, a pipe
    with no date is set aside with its breaks; a diameter is estimated either way."""

    @model_validator(mode="after")
    def _check_records(self) -> Self:
        start, end = self.records.get("from"), self.records.get("to")
        for day in (start, end):
            if day and not 1700 <= day.year <= 2199:
                raise ValueError(f"The records cannot reach {day}. Give a date from 1700 to 2199.")
        if start and end and start > end:
            raise ValueError(f"The records run from {start} to {end}, which is backwards. Swap the two.")
        return self
