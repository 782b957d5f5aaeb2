"""Loads the tables. A new language is a new file here, and needs no code."""

import re
import tomllib
import unicodedata
from importlib.resources import files
from typing import Any

ENGLISH = "English"
_UNDECOMPOSED = str.maketrans({"ł": "l", "Ł": "L", "ß": "ss", "œ": "oe", "\u00ba": " ", "\u00aa": " "})
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


def _load() -> dict[str, dict[str, Any]]:
    paths = sorted(files(__package__).iterdir(), key=lambda path: (path.name != "en.toml", path.name))
    tables = (tomllib.loads(path.read_text("utf-8")) for path in paths if path.name.endswith(".toml"))
    return {table["name"]: table for table in tables}


TABLES = _load()
"""By the language's name, English first."""


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.translate(_UNDECOMPOSED)))


def entries(language: str, section: str, key: str) -> list[str]:
    """Each entry as it is written, and as it is typed on a keyboard that lacks its accents."""
    written = (" ".join(entry.split()) for entry in TABLES[language].get(section, {}).get(key, "").split(","))
    typed = ((entry, unaccented(entry), unaccented(entry.translate(_UMLAUTS))) for entry in written if entry)
    return list(dict.fromkeys(spelling for spellings in typed for spelling in spellings))


def everywhere(section: str, key: str) -> list[str]:
    return list(dict.fromkeys(entry for language in TABLES for entry in entries(language, section, key)))


def keys(section: str) -> list[str]:
    """English has every key, in the order in which they are tried."""
    return list(TABLES[ENGLISH][section])
