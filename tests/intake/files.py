"""Writes small tables in each format, and uploads them."""

import csv
import io
import json
import zipfile

import numpy as np
import pytest
import shapely
import xlsxwriter
from pyogrio import raw

from app.errors import InputError
from app.intake.options import NetworkOptions
from app.intake.upload import IntakeLimits, Upload, read_network

HEADER = "pipe_id,installed,material,diameter_mm,length_m"
PIPES = f"{HEADER}\nA,1950-03-14,CI,150,100\nB,1980-01-01,DI,200,50.5\nC,2005-06-30,PVC,100,20\n"


def upload(content):
    """A dict holds the files of a repeated part, by name."""
    if content is None:
        return None
    if isinstance(content, dict):
        first, *more = (Upload(name, upload(each).content) for name, each in content.items())
        return Upload(first.name, first.content, tuple(more))
    return Upload("export.dat", content.encode() if isinstance(content, str) else content)


def options_of(**options):
    return NetworkOptions.model_validate_json(json.dumps(options), strict=True)


def load(register=PIPES, log=None, valve_register=None, limits=None, **options):
    files = map(upload, (register, log, valve_register))
    network = read_network(*files, options_of(**options), limits or IntakeLimits())
    for role in ("pipes", "breaks", "valves"):
        if account := getattr(network.account, role):
            assert account.used == getattr(network, role).height
            assert account.read == account.used + sum(account.set_aside.values())
            assert account.read - account.used == network.set_aside.filter(file=role).height
    return network


def refusal(*files, kind=InputError, **options):
    with pytest.raises(kind) as caught:
        load(*files, **options)
    return caught.value.faults[0]


def reasons(network):
    return dict(network.set_aside.select("line", "reason").rows())


def warned(network, words):
    return any(words in warning for warning in network.account.warnings)


def register_with(column, values, header=None, separator=","):
    """A register in which one column takes these values."""
    base = {"installed": "1950-03-14", "material": "CI", "diameter_mm": "150", "length_m": "100"}
    rows = [{"pipe_id": f"P{at}"} | base | {column: value} for at, value in enumerate(values)]
    names = [header if header and name == column else name for name in rows[0]]
    return as_csv([names, *(row.values() for row in rows)], delimiter=separator)


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


def as_xlsx(merged=(), hidden=(), **sheets):
    """`merged` holds ranges such as "A2:A4", for every sheet."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yyyy", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for cells in merged:
                sheet.merge_range(cells, "")
            if name in hidden:
                sheet.hide()
            for at, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                sheet.write_row(at, 0, row)
    return buffer.getvalue()


def as_zip(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def as_geojson(records, lines, indent=None, **members):
    features = [
        {
            "type": "Feature",
            "properties": record,
            "geometry": line and {"type": "LineString", "coordinates": line},
        }
        for record, line in zip(records, lines, strict=True)
    ]
    return json.dumps(
        {"type": "FeatureCollection", "features": features, **members}, indent=indent, default=str
    )


def write_layer(path, records, lines, crs="EPSG:4326", **settings):
    columns = [np.array([record[name] for record in records]) for name in records[0]]
    columns = [column.astype(object) if column.dtype.kind == "U" else column for column in columns]
    geometry = shapely.to_wkb([shapely.LineString(line) for line in lines])
    names = [name[:10] if path.suffix == ".shp" else name for name in records[0]]
    raw.write(path, geometry, columns, names, geometry_type="LineString", crs=crs, **settings)
    if path.suffix == ".gpkg":
        return path.read_bytes()
    return as_zip({f"export/{part.name}": part.read_bytes() for part in path.parent.glob(f"{path.stem}.*")})
