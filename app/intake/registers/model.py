"""An EPANET model's nodes, links and mean demands, read from its text alone."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from app.errors import InputError
from app.intake.values.cells import as_ids
from app.wording import listed, quoted

_FOOT_M, _GALLON_M3, _DAY_S = 0.3048, 0.003785411784, 86_400.0
US_FLOWS_M3_DAY = {
    "CFS": _FOOT_M**3 * _DAY_S,
    "GPM": _GALLON_M3 * 1440,
    "MGD": _GALLON_M3 * 1e6,
    "IMGD": 4546.09,
    "AFD": 43_560 * _FOOT_M**3,
}
FLOWS_M3_DAY = US_FLOWS_M3_DAY | {
    "LPS": 86.4, "SI": 86.4, "LPM": 1.44, "MLD": 1000.0, "CMH": 24.0, "CMD": 1.0, "CMS": _DAY_S,
}  # fmt: skip
# EPANET knows a section by its first letters.
_NODES = {"JUNC": "junction", "RESE": "reservoir", "TANK": "tank"}
_LINKS = {"PIPE": "pipe", "PUMP": "pump", "VALV": "valve"}
_SOLVED = (*_NODES, *_LINKS, "DEMA", "EMIT", "LEAK", "STAT", "PATT", "CURV", "CONT", "RULE", "TIME", "OPTI")
# HYDRAULICS and MAP name files. QUALITY is of no use here, and the rest would change what a solve means.
_OPTIONS_LEFT_OUT = r"(?i)^(hydr|map|veri|qual|unba)"
_LARGEST = 1e12


@dataclass(frozen=True)
class Model:
    """Raises InputError from the first property that meets a fault."""

    rows: pl.DataFrame
    """Each line that holds data: `line`, `section`, its `heading`, `text` with no comment, and `words`."""

    @classmethod
    def of(cls, text: str) -> "Model":
        lines = pl.Series("text", [text]).str.split("\n").explode(empty_as_null=False).to_frame()
        bare, section = pl.col("text"), pl.col("section")
        rows = (
            lines.with_row_index("line", 1)
            .with_columns(bare.str.replace(";.*", "").str.replace_all("\xa0", " ").str.strip_chars())
            .with_columns(heading=bare.str.extract(r"^\[\s*([A-Za-z]+)").str.to_uppercase().forward_fill())
            .with_columns(section=pl.col("heading").str.slice(0, 4))
            .filter((section == "END").cum_sum() == 0, bare != "", ~bare.str.starts_with("["))
        )
        return cls(rows.with_columns(words=bare.str.extract_all(r'"[^"]*"|\S+')))

    @cached_property
    def flow_unit(self) -> str:
        rows = self._option("unit", unit=1)
        unit = pl.col("unit").str.to_uppercase()
        _refuse(rows, ~unit.is_in(list(FLOWS_M3_DAY)), f"Give one of {listed(list(FLOWS_M3_DAY))}.")
        return str(rows.select(unit).item()) if rows.height else "GPM"

    @property
    def in_feet(self) -> bool:
        return self.flow_unit in US_FLOWS_M3_DAY

    @cached_property
    def nodes(self) -> pl.DataFrame:
        """`id`, `kind`, `demand_m3_day` (negative for an inflow), and `x` and `y`, which may be null."""
        nodes = self._section(*_NODES, id=0)
        _refuse(nodes, ~pl.col("id").is_first_distinct(), "An earlier node has that id. Rename one.")
        places = self._points("COOR").unique("id", keep="last")
        return (
            nodes.select("id", kind=pl.col("section").replace_strict(_NODES))
            .join(self._demands(nodes), on="id", how="left", maintain_order="left")
            .join(places, on="id", how="left", maintain_order="left")
            .with_columns(pl.col("demand_m3_day").fill_null(0.0))
        )

    @cached_property
    def links(self) -> pl.DataFrame:
        """`id`, `kind`, the rows in `nodes` of its `start` and `end`, `length_m` and `diameter_mm`."""
        links = self._section(*_LINKS, id=0, start=1, end=2, length=3, diameter=4)
        is_pipe = pl.col("section") == "PIPE"
        if links.filter(is_pipe).is_empty():
            raise InputError(
                "The model has no [PIPES] section with pipes in it. Send an EPANET input file (.inp), which "
                "EPANET writes with File, Export, Network.",
                "/model",
            )
        _refuse(links, ~pl.col("id").is_first_distinct(), "An earlier link has that id. Rename one.")
        ids = self.nodes["id"]
        links = links.with_columns(
            pl.col("start", "end").replace_strict(ids, range(len(ids)), default=None, return_dtype=pl.Int64),
            length=pl.when(is_pipe).then(_number("length")).otherwise(0.0),
            diameter=pl.when(is_pipe).then(_number("diameter")),
        )
        _refuse(links, pl.col("start").is_null() | pl.col("end").is_null(), "Name two of the model's nodes.")
        sized = ((pl.col("length") > 0) & (pl.col("diameter") > 0)).fill_null(False)
        _refuse(links, is_pipe & ~sized, "Give a length and a diameter above 0, with a decimal point.")
        return links.select(
            "id",
            "start",
            "end",
            kind=pl.col("section").replace_strict(_LINKS),
            length_m=pl.col("length") * (_FOOT_M if self.in_feet else 1),
            diameter_mm=pl.col("diameter") * (25.4 if self.in_feet else 1),
        )

    @cached_property
    def link_ids(self) -> pl.Series:
        return _as_in_registers(self.links["id"])

    @cached_property
    def node_ids(self) -> pl.Series:
        return _as_in_registers(self.nodes["id"])

    @cached_property
    def vertices(self) -> pl.DataFrame:
        """`link` (its row in `links`), `x` and `y`, in order along each link whose nodes have a place."""
        links = self.links.with_row_index("link")
        start, end = (self.nodes.select("x", "y")[links[side]] for side in ("start", "end"))
        start, end = start.with_columns(links["link"]), end.with_columns(links["link"])
        bends = self._points("VERT").join(links.select("id", "link"), on="id", maintain_order="left")
        vertices = pl.concat([start, bends.drop("id"), end]).sort("link", maintain_order=True)
        return vertices.filter(pl.col("x").is_not_null().all().over("link"))

    def solver_text(self) -> str:
        """Only what a hydraulic solve needs, and so nothing that names a file."""
        first = pl.col("words").list.first().str.strip_chars('"')
        names_file = (pl.col("section") == "OPTI") & first.str.contains(_OPTIONS_LEFT_OUT)
        # A line is rebuilt from its words, so that EPANET sees the ones that were judged here.
        rows = self.rows.filter(pl.col("section").is_in(_SOLVED), ~names_file, ~first.str.starts_with("["))
        words = pl.col("words").list.join(" ").str.replace_all(r"[\x00-\x1f]", "")
        rows = rows.with_columns(text=words)
        # EPANET would read the rest of a longer line as a line of its own.
        _refuse(rows, pl.col("text").str.len_bytes() > 1000, "Break it into lines of under 1,000 characters.")
        sections = rows.group_by("heading", maintain_order=True).agg(pl.col("text").str.join("\n"))
        return "".join(f"[{heading}]\n{text}\n" for heading, text in sections.iter_rows()) + "[END]\n"

    def _section(self, *sections: str, **places: int) -> pl.DataFrame:
        words = {
            name: pl.col("words").list.get(place, null_on_oob=True).str.strip_chars('"')
            for name, place in places.items()
        }
        return self.rows.filter(pl.col("section").is_in(sections)).with_columns(**words)

    def _option(self, start: str, **places: int) -> pl.DataFrame:
        return self._section("OPTI", **places).filter(pl.col("text").str.contains(f"(?i)^{start}")).tail(1)

    def _points(self, section: str) -> pl.DataFrame:
        points = self._section(section, id=0, x=1, y=2).with_columns(x=_number("x"), y=_number("y"))
        _refuse(points, pl.col("x").is_null() | pl.col("y").is_null(), "Give an id and two numbers.")
        return points.select("id", "x", "y")

    def _demands(self, nodes: pl.DataFrame) -> pl.DataFrame:
        categories = self._section("DEMA", id=0, base=1, pattern=2)
        scales = pl.col("id").str.to_uppercase().eq("MULTIPLY") & ~pl.col("id").is_in(nodes["id"].implode())
        multipliers = pl.concat(
            [categories.filter(scales), self._option(r"dema\w*\s+mult", id=0, base=2, pattern=3)]
        )
        _refuse(multipliers, ~(_number("base") >= 0).fill_null(False), "Give a multiplier such as 1.0.")
        multiplier = float(multipliers.sort("line")["base"][-1]) if multipliers.height else 1.0
        categories = categories.filter(~scales)
        _refuse(categories, ~pl.col("id").is_in(nodes["id"].implode()), "Name one of the model's nodes.")
        # A junction's rows in [DEMANDS] take the place of its demand in [JUNCTIONS].
        junctions = self._section("JUNC", id=0, base=2, pattern=3)
        demands = pl.concat(
            [
                junctions.join(categories, on="id", how="anti", maintain_order="left"),
                categories.join(junctions, on="id", how="semi", maintain_order="left"),
            ]
        ).drop_nulls("base")
        _refuse(demands, _number("base").is_null(), "Give the demand as a number, with a decimal point.")
        means = self._pattern_means()
        named = self._option("patt", pattern=1)["pattern"].drop_nulls()
        default = means.get(named[0] if len(named) else "1", 1.0)
        known = pl.col("pattern").is_in(list(means))
        _refuse(demands, ~known, "Name a pattern that is in [PATTERNS].")
        mean = pl.col("pattern").replace_strict(means, default=default, return_dtype=pl.Float64)
        demand = _number("base") * mean * multiplier * FLOWS_M3_DAY[self.flow_unit]
        return demands.group_by("id").agg(demand_m3_day=demand.sum())

    def _pattern_means(self) -> dict[str, float]:
        rows = self._section("PATT", id=0).with_columns(factor=pl.col("words").list.slice(1))
        factors = rows.explode("factor", empty_as_null=True)
        unreadable = pl.col("factor").is_not_null() & _number("factor").is_null()
        _refuse(factors, unreadable, "Give the factors as numbers, with a decimal point.")
        return dict(factors.group_by("id").agg(_number("factor").mean().fill_null(1.0)).iter_rows())


def _number(name: str) -> pl.Expr:
    value = pl.col(name).cast(pl.Float64, strict=False)
    return pl.when(value.abs() < _LARGEST).then(value)


def _as_in_registers(ids: pl.Series) -> pl.Series:
    """Other files' ids lose what a number format adds, so these do too, unless that would merge two."""
    cleaned = as_ids(ids)
    return cleaned if cleaned.n_unique() == len(ids) else ids


def _refuse(rows: pl.DataFrame, faulty: pl.Expr, remedy: str) -> None:
    for line, heading, text in rows.filter(faulty).select("line", "heading", "text").head(1).iter_rows():
        raise InputError(f"The model has {quoted(text)} on line {line}, in [{heading}]. {remedy}", "/model")
