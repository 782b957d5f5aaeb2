"""The notions that make up each field's header, in any language.

A rule lists notions from the languages' tables. `a|b` needs one of the two and `a?` may be there. With `*`
the header may hold any other words, but for those marked `-a`. With `~` the values must confirm it.
"""

from dataclasses import dataclass

from app.intake.columns.notions import Header


@dataclass(frozen=True)
class Rule:
    rank: int
    needed: tuple[frozenset[str], ...]
    allowed: frozenset[str]
    barred: frozenset[str]
    loose: bool
    doubtful: bool
    key: str | None
    """Written `=key`: this very name and no other."""

    def fits(self, header: Header) -> bool:
        if self.key:
            return header.key == self.key
        if self.loose:
            return not header.mentions & self.barred and all(header.mentions & need for need in self.needed)
        return any(
            notions <= self.allowed and all(notions & need for need in self.needed)
            for notions in header.readings
        )


def _rule(rank: int, text: str) -> Rule:
    terms = text.split()
    plain = [term for term in terms if term[0].isalpha()]
    return Rule(
        rank,
        needed=tuple(frozenset(term.split("|")) for term in plain if term[-1] != "?"),
        allowed=frozenset(notion for term in plain for notion in term.rstrip("?").split("|")),
        barred=frozenset(notion for term in terms if term[0] == "-" for notion in term[1:].split("|")),
        loose="*" in terms,
        doubtful="~" in terms,
        key=next((term[1:] for term in terms if term[0] == "="), None),
    )


def _ranked(*ranks: str) -> tuple[Rule, ...]:
    """From the surest to the loosest. Rules of one rank are separated by commas."""
    return tuple(_rule(rank, text) for rank, rules in enumerate(ranks) for text in rules.split(","))


_OF_PIPE = "water|pipe|segment|asset?"
_OF_ASSET = "water|pipe|segment|asset|valve?"
_WHEN = "date|year|when"
_OF_BREAK = "water|pipe|break?"
_NOT_LAYING = (
    "-record|created|aside|lined|rehabilitated|protected|perhaps_protected|retired|inspected|repaired"
)
_NOT_PIPE = "-aside|lined|rehabilitated|protected|repaired"
NOT_A_BREAK = frozenset(
    ("laid", "built", "started", "status", "record", "created", "lined", "retired", "inspected", "aside")
)

_INSTALLED = (
    f"laid {_WHEN}? {_OF_ASSET}",
    f"built {_WHEN}? {_OF_ASSET}, started {_WHEN} {_OF_ASSET}",
    f"* laid {_NOT_LAYING}|length|id|status, * built {_WHEN} {_NOT_LAYING}",
)
_BARE_YEAR = f"year {_OF_ASSET}"
BARE_YEAR_RANK = len(_INSTALLED)
# Among a break's dates, those from this rank on may come after it was found.
REPAIR_RANK = 3
_MATERIAL = _ranked(
    f"material type|label|name? {_OF_PIPE}",
    f"* material {_NOT_PIPE}",
    "~ type pipe water?",
)
_DIAMETER = _ranked(
    f"diameter nominal|label? {_OF_PIPE}",
    f"size nominal|label? {_OF_PIPE}",
    f"diameter|size inner label? {_OF_PIPE}",
    f"* diameter {_NOT_PIPE}, width nominal? {_OF_PIPE}",
)
_GEOMETRY = _ranked("geometry shape?", "=shape")
_POINT = {
    "geometry": _GEOMETRY,
    "x": _ranked("x|east coordinate?"),
    "y": _ranked("y|north coordinate?"),
}
_PIPE_ID = _ranked(
    "=pipeid",
    "pipe id water|asset|segment?, asset id water?",
    "segment|feature id water|pipe?, pipe water?, asset, segment",
    "id",
)
_ON_PIPE = _ranked("pipe id water|asset|segment?, =linkid, pipe, =link")
_STATUS = (f"status state|operating|label? {_OF_ASSET}", f"~ state operating|label? {_OF_ASSET}")
_OWN_DATE = "date|year -record|created|aside|inspected|exercised|last"
_ABOUT_EVENT = f"{_WHEN}|laid|flag|status|type|material|label? {_OF_PIPE}"

VOCABULARY: dict[str, dict[str, tuple[Rule, ...]]] = {
    "pipes": {
        "pipe_id": _PIPE_ID,
        "installed": _ranked(*_INSTALLED, _BARE_YEAR),
        "retired": _ranked(
            f"retired {_WHEN}|flag? {_OF_PIPE}", f"ended {_WHEN} {_OF_PIPE}", f"~ * retired {_OWN_DATE}"
        ),
        "lined": _ranked(f"lined {_ABOUT_EVENT}", f"* lined {_OWN_DATE}", f"rehabilitated {_ABOUT_EVENT}"),
        "protected": _ranked(
            f"protected {_ABOUT_EVENT}, perhaps_protected {_WHEN}|laid|flag|status {_ABOUT_EVENT}",
            f"* protected {_OWN_DATE}",
        ),
        "status": _ranked(*_STATUS, "~ * status -date|lined|protected|aside, ~ active flag?"),
        "material": _MATERIAL,
        "diameter": _DIAMETER,
        "length": _ranked(
            f"length label? {_OF_PIPE}",
            f"length measured {_OF_PIPE}, distance measured? {_OF_PIPE}",
            "shape length, =shapele",
            f"* length {_NOT_PIPE}",
        ),
        "geometry": _GEOMETRY,
    },
    "breaks": {
        "pipe_id": _PIPE_ID,
        "date": _ranked(
            f"break date|when {_OF_BREAK}, occurred date|when? {_OF_BREAK}",
            "date when?, =when, ~ day",
            f"detected date|when? {_OF_BREAK}",
            f"repaired date|when detected? {_OF_BREAK}, ~ repaired",
            f"closed date|when repaired? {_OF_BREAK}",
            f"year occurred|detected|repaired? {_OF_BREAK}, =time, ~ month year? {_OF_BREAK}",
            f"* date -{'|'.join(sorted(NOT_A_BREAK))}",
            f"created date|when {_OF_BREAK}, * created date -record|aside",
        ),
        "material": _MATERIAL,
        "diameter": _DIAMETER,
        "installed": _ranked(*_INSTALLED),
        **_POINT,
    },
    "valves": {
        "valve_id": _ranked(
            "=valveid",
            "valve id water|asset?, asset id",
            "feature? id, ~ valve",
            "row, name valve?",
        ),
        "valve_class": _ranked("class valve?", "type valve|label?", "group|function valve?", "~ valve"),
        "valve_kind": _ranked("~ function|group|type|class valve|label?, ~ valve"),
        "installed": _ranked(*_INSTALLED, _BARE_YEAR),
        "last_inspected": _ranked(
            f"last inspected {_WHEN}|valve?", f"inspected|exercised {_WHEN}|last|valve?"
        ),
        "status": _ranked(
            "position|status|state normal valve|operating?, open|closed normal flag|valve?",
            "position|status|state valve|operating|label?, ~ open|closed flag|valve|operating?",
        ),
        "life_status": _ranked(f"~ status|state operating|label? {_OF_ASSET}"),
        "pipe_id": _ON_PIPE,
        "node_id": _ranked("node id?"),
        **_POINT,
    },
    "sources": {"source_id": _ranked("source id", "id asset?, source name?, name"), **_POINT},
    "customers": {
        "customer_id": _ranked("customer id", "id"),
        "pipe_id": _ON_PIPE,
        "count": _ranked("count customer|customers?, customers id?"),
        "weight": _ranked("weight customer|critical|factor?, critical customer|factor?"),
        **_POINT,
    },
}
