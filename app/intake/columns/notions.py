"""A header as the notions that it is made of: "Schadensdatum" and "DATE_CASSE" are a break and a date."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import accumulate

from app.intake.languages.tables import ENGLISH, TABLES, entries, everywhere, keys, unaccented

SHAPEFILE_NAME_LENGTH = 10
LONGEST_NAME = 60
MOST_WORDS = 7
MOST_READINGS = 200
# A shorter word turns up inside others by chance.
SHORTEST_HIDDEN_WORD = 5
DATE_FORMAT = r"(?i)[(\[][dmyajt]{1,4}[-/. ]?[dmyajt]{2,3}(?:[-/. ]?[dmyajt]{1,4})?[)\]]"
UNITS = {spelling: unit for unit in keys("units") for spelling in everywhere("units", unit)}
ANY_LANGUAGE = frozenset(TABLES)
# A cut name that could be either of two of these, such as DATE_DE_MI, is neither.
RIVALS = (
    {"laid", "built", "started"},
    {"retired", "ended"},
    {"lined", "rehabilitated"},
    {"record", "created"},
)

Senses = dict[str, frozenset[str]]
"""The languages in which a word stands for each notion. An English word counts in all."""
Readings = set[tuple[frozenset[str], frozenset[str]]]
"""Notions, and the languages in which a header spells them."""


@dataclass(frozen=True)
class Header:
    key: str
    readings: frozenset[frozenset[str]]
    """Each way of reading the whole of it."""
    mentions: frozenset[str]
    """The notions that appear anywhere in it, even among words that are not known."""
    languages: frozenset[str]
    """Those in which it can be read, unless English is one."""


@cache
def _lexicon() -> dict[str, Senses]:
    lexicon: dict[str, Senses] = {}
    for language in TABLES:
        spoken = ANY_LANGUAGE if language == ENGLISH else frozenset([language])
        for notion in keys("headers"):
            for entry in filter(str.isascii, entries(language, "headers", notion)):
                senses = lexicon.setdefault(entry.replace(" ", ""), {})
                senses[notion] = senses.get(notion, spoken) | spoken
    return lexicon


@cache
def _phrases() -> set[str]:
    spellings = (entry for notion in keys("headers") for entry in everywhere("headers", notion))
    return {entry.replace(" ", "") for entry in spellings if " " in entry}


@lru_cache(maxsize=4096)
def _completions(start: str, *, spaced: bool) -> set[tuple[str, frozenset[str]]]:
    """The senses of the words that start so. If there is a space in it, only phrases can."""
    words = (word for word in (_phrases() if spaced else _lexicon()) if word.startswith(start))
    return {sense for word in words for sense in _lexicon().get(word, {}).items()}


def _steps(
    key: str, gaps: set[int], start: int, *, cut_short: bool
) -> Iterator[tuple[int, float, set[str], frozenset[str], bool]]:
    """Each word that can start here: its end, its cost, its notion, its languages and whether it is cut."""
    for end in range(start + 1, len(key) + 1):
        word, last = key[start:end], end == len(key)
        senses, cut = set(_lexicon().get(word, {}).items()), cut_short and last
        if not senses and not cut:
            continue
        # "Date de pose" is not a date of "dépose": a word that runs across a space costs more.
        crossed = sum(start < gap < end for gap in gaps)
        apart = {start, end} <= gaps
        for notion, spoken in senses:
            cost = 1 + (0 if word in _phrases() else 2 * crossed)
            if notion == "joining":
                if start > 0 and not last:
                    yield end, cost, set(), spoken, False
            elif len(word) > 1 or word == notion or apart or cut:
                yield end, cost, {notion}, spoken, False
        if cut and (len(word) > 1 or apart):
            for notion, spoken in _completions(word, spaced=crossed > 0):
                yield end, 1, {notion}, spoken, True


def _readings(words: list[str], *, cut_short: bool = False) -> tuple[float, Readings]:
    """The fewest of the lexicon's words that spell these, and each way of doing so."""
    key, gaps = "".join(words), {0, *accumulate(map(len, words))}
    reached: dict[int, set[tuple[float, frozenset[str], frozenset[str]]]] = {
        0: {(0, frozenset(), ANY_LANGUAGE)}
    }
    for start in range(len(key)):
        if not 0 < len(reached.get(start, ())) <= MOST_READINGS:
            continue
        for end, cost, notion, spoken, cut in _steps(key, gaps, start, cut_short=cut_short):
            for total, notions, languages in reached[start]:
                # A name that starts in another language more likely ends in it too.
                mixed = 0.5 * (cut and ENGLISH in spoken and ENGLISH not in languages)
                if languages & spoken:
                    reached.setdefault(end, set()).add(
                        (total + cost + mixed, notions | notion, languages & spoken)
                    )
    whole = reached.get(len(key), set()) if key else set()
    fewest = min((total for total, _, _ in whole), default=math.inf)
    return fewest, {(notions, languages) for total, notions, languages in whole if total == fewest}


@lru_cache(maxsize=8192)
def _mentions(word: str) -> set[str]:
    if readings := _readings([word])[1]:
        return {notion for notions, _ in readings for notion in notions}
    pieces = (
        word[start:end]
        for start in range(len(word))
        for end in range(start + SHORTEST_HIDDEN_WORD, len(word) + 1)
    )
    found = {notion for piece in pieces for notion in _lexicon().get(piece, ())}
    # Not the end of update, validate, candidate, accommodate, mandate, inundate or liquidate.
    return found | ({"date"} if re.search("(?<!up|li|di|mo|an|un|ui)date", word) else set())


def _cut_readings(header: str) -> tuple[float, Readings]:
    """A shapefile numbers the names that it has cut to the same ten letters."""
    cost, readings = _readings(_words(re.sub(r"_[0-9]$", "", header)), cut_short=True)
    # A record is stamped with a day, never with a year.
    readings = {each for each in readings if not ("year" in each[0] and each[0] & {"record", "created"})}
    rivals = [rival for rival in RIVALS if any(notions & rival for notions, _ in readings)]
    doubtful = set[str]().union(*rivals) if len(rivals) > 1 else set()
    return cost, {reading for reading in readings if not reading[0] & doubtful}


@lru_cache(maxsize=8192)
def read_header(header: str) -> Header:
    words = header_words(re.sub(DATE_FORMAT, "", header))[0]
    key = "".join(words)
    if key.isdigit() or len(key) > LONGEST_NAME or len(words) > MOST_WORDS:
        return Header(key, frozenset(), frozenset(), frozenset())
    cost, readings = _readings(words)
    mentions = set[str]().union(*(notions for notions, _ in readings) if readings else map(_mentions, words))
    if SHAPEFILE_NAME_LENGTH in (len(header), len(header.encode(errors="replace"))):
        cut_cost, cut = _cut_readings(header)
        readings = cut if cut_cost < cost else readings
    languages = frozenset[str]().union(*(spoken for _, spoken in readings))
    return Header(
        key,
        frozenset(notions for notions, _ in readings),
        frozenset(mentions.union(*(notions for notions, _ in readings if len(readings) == 1))),
        frozenset() if ENGLISH in languages else languages,
    )


def _words(header: str) -> list[str]:
    plain = unaccented(re.sub("[\u00d8\u00f8\u2300](?![a-zA-Z]{3})", " diameter ", header))
    words = re.findall(r"[^\W_]+|[\"']", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())
    # A quote is a unit only at the end; elsewhere it is an apostrophe.
    return [word for word in words[:-1] if word not in "\"'"] + words[-1:]


def header_words(header: str) -> tuple[list[str], str | None]:
    """A header's words as bare lower-case letters and digits, and the unit that it names."""
    words = _words(header)
    if len(words) > 1 and words[-1] in UNITS:
        name = words[:-2] if len(words) > 2 and words[-2] in ("in", "en", "em", "w") else words[:-1]
        return name, UNITS[words[-1]]
    key = "".join(words)
    joined = re.fullmatch(
        r"(.*(?:length|len|diameter|diam|dia|size))(mm|cm|km|m|in|inch|inches|ft|feet|mi)", key
    )
    if joined and not key.endswith("diam"):
        return [joined[1]], UNITS[joined[2]]
    return words, UNITS.get(key) if key in ("feet", "miles", "metres", "meters") else None
