"""The names that utilities give their columns."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from app.intake.source import Source

LONGEST_HEADER = 256
SHAPEFILE_NAME_LENGTH = 10

UNIT_SPELLINGS = {
    "mm": "mm millimetre millimetres millimeter millimeters",
    "cm": "cm centimetre centimetres centimeter centimeters",
    "m": "m metre metres meter meters mtr lm ml",
    "km": "km kilometre kilometres kilometer kilometers",
    "in": "in inch inches \" '' \u201d \u2032\u2032",
    "ft": "ft foot feet lf ftus ' \u2019 \u2032",
    "yd": "yd yds yard yards",
    "mi": "mi mile miles",
}
UNITS = {spelling: unit for unit, spellings in UNIT_SPELLINGS.items() for spelling in spellings.split()}

_ID = "(id|no|nr|num|number|ref|reference|code|key|tag|identifier|identification)"
_WHEN = "(date|dat|da|d|dt|year|yea|ye|y|yr|on|at|time|datetime|timestamp)"
_PIPE = "(pipe|main|watermain|watmain|wmain|wm|pipeline)"
_BREAK = "(break|brk|burst|failure|fail|incident|leak|event|occurrence)"


def _dated(event: str) -> str:
    return f"(pipe|main|valve|asset)?({_WHEN}(of)?)?({event}){_WHEN}?"


_INSTALLED = (
    _dated("install(ed|ation|atio|ati)?|instal|inst|laid|lay"),
    _dated("built|construct(ed|ion|i)?|const|commission(ed|ing)?|placed|fitted")
    + f"|inservice{_WHEN}|{_WHEN}inservice|baujahr|einbau(jahr|datum)|verlegejahr|(annee|date)(de)?pose"
    + "|(fecha|ano)(de)?instalacion|aanlegjaar|jaarvanaanleg|vintage",
    "(?!.*(by|lin(ed|ing|er)|anode|cathod|^cp|cost|method|contractor|est)).*"
    + f"(install.*|(construct(ed|ion)|built|laid){_WHEN}|{_WHEN}(of)?(construct(ed|ion)|built|laid))",
    f"{_WHEN}ins|ins{_WHEN}|year|yr",
)
_GEOMETRY = (
    "geometry|wkt|geom|thegeom|wktgeom|wktgeometry|geometrywkt|geomwkt|shapewkt|geoshape|geojson",
    "shape",
)
_PIPE_ID = (
    "pipeid",
    f"{_PIPE}(asset|segment)?{_ID}|{_ID}{_PIPE}|(asset|facility){_ID}",
    f"(segment|link|section|feature|unit|gis|comp){_ID}|{_PIPE}|asset|segment|leitung(?!s?l(a|ae)nge).*|tuberia"
    "|(id|identifiant|n|no|num|numero|code|ref)?(d[eu]|dela)?(troncon|conduite|canalisation)",
    _ID,
)
_MATERIAL = (
    f"({_PIPE}|asset)?(material|materia|materi|mater|matl|mat|mtrl)(type|code|name|desc|description)?",
    "(rohr)?werkstoff|materiau|materiaal|materiale|(?!.*(lin(ed|ing|er)|coat|bed|joint|fill)).*material.*",
    "pipetype|pipemat.*",
)
_DIAMETER = (
    f"({_PIPE}|asset)?(nominal|nom)?(diameter|diamete|diamet|diame|diam|dia)(nominal)?|dn",
    f"({_PIPE}|asset)?(nominal|nom)?(size|bore)|durchmesser|nennweite|diametr[eo](nominal)?",
    "(?!.*(oversize|undersize|casing)).*(diameter|diam$).*|(pipe)?width",
)
_POINT = {
    "geometry": _GEOMETRY,
    "x": ("longitude|lon|long|lng|easting|x|pointx|xcoord(inate)?|coordx",),
    "y": ("latitude|lat|northing|y|pointy|ycoord(inate)?|coordy",),
}

# For each field, patterns over the squashed header, from the surest to the loosest.
VOCABULARY: dict[str, dict[str, tuple[str, ...]]] = {
    "pipes": {
        "pipe_id": _PIPE_ID,
        "installed": _INSTALLED,
        "retired": (
            _dated("retire(d|ment)?|abandon(ed|ment)?|aband|decommission(ed|ing)?|decom|removed|removal"),
            f"(outofservice|endofservice){_WHEN}|{_WHEN}outofservice|decommissi"
            "|(stilll?egungs?|au(ß|ss)erbetriebnahme)(datum|jahr)?|stillgelegt(am)?"
            "|(annee|date)(de?)?(abandon|misehorsservice)|(annee|date)dedepose",
        ),
        "status": (
            f"(life(cycle)?|asset|{_PIPE}|operational|service)?status|lifecycles?|(betriebs)?status|statut",
        ),
        "lined": (f"(re)?lin(ed|ing|er){_WHEN}?|{_WHEN}(of)?(re)?lin(ed|ing)",),
        "protected": (f"(cathodic(protection)?|cp|anodes?)(install(ed)?)?{_WHEN}?",),
        "material": _MATERIAL,
        "diameter": _DIAMETER,
        "length": (
            f"({_PIPE}|asset|segment|seg)?(length|lengt|leng|len|lngth)",
            "(measured|actual|asbuilt|recorded|calc|calculated|total|gis)(length|len)"
            "|(leitungs|rohr)?(lange|laenge)|lineaire|longueur|longitud|lengte|lunghezza|comprimento|footage|mileage",
            "(shape|st|shapest|geom)(length|lengt|leng|len|le)",
            ".*length.*",
        ),
        "geometry": _GEOMETRY,
    },
    "breaks": {
        "pipe_id": _PIPE_ID,
        "date": (
            f"(main|pipe)?{_BREAK}(date|dat|da|d|dt|datetime|timestamp)|date(of)?{_BREAK}|(occurred|failed|broke){_WHEN}?",
            "date|datetime|timestamp|datum|fecha|when|day|schadens?datum|datum(des)?schadens?"
            "|date(de|dela)?(casse|rupture|fuite)",
            _dated("report(ed)?|discover(ed|y)?|found|detected|call|received|logged|raised|opened")
            + "|meldedatum",
            _dated("repair(ed)?|fixed|completed|completion").removesuffix("?"),
            f"{_BREAK}?(year|yr|time)|year(of)?{_BREAK}",
            "(?!.*(inst|laid|built|status|edit|updat|modif|export|lin(ed|ing)|retire|aband|inspect)).*date.*",
        ),
        "material": _MATERIAL,
        "diameter": _DIAMETER,
        "installed": _INSTALLED[:3],
        **_POINT,
    },
    "valves": {
        "valve_id": (
            "valveid",
            f"(water|wat|w)?(valve|vlv){_ID}|{_ID}valve|(asset|facility){_ID}",
            f"valve|(feature|unit|gis){_ID}|{_ID}",
            "objectid|fid|globalid|name",
        ),
        "valve_class": ("(valve)?(class|clas)", "(valve|vlv)?(type|kind)", "subtype|category|group|function"),
        "installed": _INSTALLED,
        "last_inspected": (
            _dated("(last|latest)(inspect(ed|ion|i)?|inspec|inspe|insp)"),
            _dated(
                "(last)?(inspect(ed|ion|i)?|insp|exercised?|exerc|tested|test|checked|maintained|serviced)"
            ),
        ),
        "status": ("(valve|normal|operating|current)?(status|state|position)",),
        "pipe_id": (f"({_PIPE}|link){_ID}|{_PIPE}|link",),
        "node_id": (f"(node|junction){_ID}|node|junction",),
        **_POINT,
    },
    "sources": {"source_id": (f"source{_ID}", f"(asset|facility)?{_ID}|source|name"), **_POINT},
    "customers": {
        "customer_id": (f"(customer|account|meter|connection|service){_ID}", _ID),
        "pipe_id": (f"{_PIPE}{_ID}|{_PIPE}",),
        "count": ("count|(numberof)?(customers|connections|households|dwellings|properties)",),
        "weight": ("weight|(critical|criticality)(weight|factor)?",),
        **_POINT,
    },
}


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str | None]:
    """A header as bare lower-case letters and digits, and the unit that it names."""
    plain = "".join(char for char in unicodedata.normalize("NFKD", header) if not unicodedata.combining(char))
    words = re.findall(r"[^\W_]+|[\"']", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())
    # A quote is a unit only at the end; elsewhere it is an apostrophe.
    words = [word for word in words[:-1] if word not in "\"'"] + words[-1:]
    if len(words) > 1 and words[-1] in UNITS:
        name = words[:-2] if len(words) > 2 and words[-2] == "in" else words[:-1]
        return "".join(name), UNITS[words[-1]]
    key = "".join(words)
    joined = re.fullmatch(
        r"(.*(?:length|len|diameter|diam|dia|size))(mm|cm|km|m|in|inch|inches|ft|feet|mi)", key
    )
    if joined and not key.endswith("diam"):
        return joined[1], UNITS[joined[2]]
    return key, UNITS.get(key) if key in ("feet", "miles", "metres", "meters") else None


def rank(header: str, patterns: Sequence[str]) -> int | None:
    """How surely a header names a field: 0 is the surest, and None is not at all."""
    key = split_header(header[:LONGEST_HEADER])[0]
    return next((index for index, pattern in enumerate(patterns) if re.fullmatch(pattern, key)), None)


def squashed(header: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header[:LONGEST_HEADER]).casefold())


def find_header(name: str, headers: Sequence[str]) -> str | None:
    """The header that a user means, allowing for case, spacing and a shapefile's short names."""
    if name in headers:
        return name
    for wanted in (squashed(name), squashed(name[:SHAPEFILE_NAME_LENGTH])):
        for header in headers:
            if wanted and squashed(header) == wanted:
                return header
    return None


def count_fields(cells: Iterable[str | None], source: Source) -> int:
    """How many of the file's fields a row names: the mark of a header."""
    headers = [cell.strip() for cell in cells if cell][: source.limits.columns]
    named = source.named_columns
    found = {
        field
        for field, patterns in VOCABULARY[source.role].items()
        if (
            find_header(named[field], headers) is not None
            if field in named
            else any(rank(header, patterns) is not None for header in headers)
        )
    }
    # A register describes its pipes too; only a date makes it a log.
    return len(found if source.role != "breaks" or "date" in found else found & {"pipe_id"})
