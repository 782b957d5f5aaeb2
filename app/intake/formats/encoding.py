"""Text in any encoding, as UTF-8 with plain line ends."""

import codecs
import re
from itertools import islice

from charset_normalizer import from_bytes

from app.intake.source import Source
from app.wording import quoted

# UTF-32's marks come first, because one of them starts with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ALPHABETS = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850")
ASIAN = ("cp932", "gb18030", "cp949", "big5")
NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}
SAMPLE_BYTES = 2**16
CHUNK_BYTES = 2**22
STRAY_AS_WESTERN = "mainsplan-stray-as-western"


def _western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_AS_WESTERN, _western)


def to_utf8(content: bytes, source: Source) -> bytes:
    encoding = _marked(content) or source.options.encoding or _unmarked_wide(content)
    if encoding:
        content = _recode(content, checked_encoding(encoding, source), source)
    elif _is_binary(content):
        raise source.error("is not in a format that can be read. Save it as CSV, XLSX, JSON or GeoJSON.")
    elif _is_utf8(content):
        encoding = "utf-8"
    else:
        encoding, content = _guess_and_recode(content, source)
    source.notes.append(f"Encoding: {encoding}.")
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a").replace(b"\0", b"")
    if b"\r" not in content:
        return content
    return content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def checked_encoding(encoding: str, source: Source) -> str:
    try:
        name = codecs.lookup(encoding).name
        if name not in NOT_FOR_FILES and "a".encode(name):
            return name
    except (LookupError, ValueError):
        pass
    raise source.error(
        f"cannot be read as {quoted(encoding)}, which is not a text encoding. Try utf-8 or cp1252.",
        "encoding",
    )


def _marked(content: bytes) -> str | None:
    return next((encoding for mark, encoding in MARKS if content.startswith(mark)), None)


def _unmarked_wide(content: bytes) -> str | None:
    sample = content[:2000]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_binary(content: bytes) -> bool:
    sample = content[:SAMPLE_BYTES]
    return len(re.findall(rb"[\x01-\x08\x0e-\x19]", sample)) > len(sample) / 100


def _is_utf8(content: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), CHUNK_BYTES):
            decoder.decode(content[start : start + CHUNK_BYTES], start + CHUNK_BYTES >= len(content))
    except UnicodeDecodeError:
        return False
    return True


def _recode(content: bytes, encoding: str, source: Source) -> bytes:
    try:
        return content.decode(encoding).encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise source.error(
            f"is not valid {encoding} at line {line}. Save it as UTF-8, or set {source.option('encoding')}.",
            "encoding",
        ) from None


def _guess_and_recode(content: bytes, source: Source) -> tuple[str, bytes]:
    places = [match.start() for match in islice(re.finditer(rb"[\x80-\xff][^\n]*", content), 500)]
    cells = [_cell_at(content, place) for place in places]
    sample = b"\n".join(dict.fromkeys(cells))
    as_utf8 = sample.decode("utf-8", "replace")
    strays = as_utf8.count("\ufffd")
    if sum(not char.isascii() for char in as_utf8) >= 3 * strays:
        encoding, recoded = "utf-8 with stray cp1252", content.decode("utf-8", STRAY_AS_WESTERN).encode()
    else:
        encoding = _code_page(sample)
        recoded = _recode(content, encoding, source)
    line = content.count(b"\n", 0, places[0]) + 1
    shown = cells[0].decode(encoding.split()[0], STRAY_AS_WESTERN)
    source.warn(
        f"is not plain UTF-8 and was read as {encoding}, which gives {quoted(shown)} on line {line}. "
        f"If that is wrong, set {source.option('encoding')}."
    )
    return encoding, recoded


def _cell_at(content: bytes, place: int) -> bytes:
    before = re.split(rb'[\r\n,;\t"]', content[max(place - 100, 0) : place])[-1]
    return before + re.split(rb'[\r\n,;\t"]', content[place : place + 400])[0]


def _code_page(sample: bytes) -> str:
    """Western European unless the letters say otherwise: a few accents cannot tell Latin pages apart."""
    western = sample.decode("cp1252", "replace")
    foreign = r"\ufffd|[^\x00-\x7f]{4}|[a-z][\xa1-\xa9\xb1\xb3\xb9\xbf\u2020-\u2030\u201a\u201e][a-z]"
    if not re.search(foreign, western):
        return "cp1252"
    # Short Cyrillic or Greek words also decode as Asian text, which never has such regular capitals.
    words = re.findall(rb"[\x80-\xff]+", sample)
    alphabetic = all(re.fullmatch(rb"[\xa8\xc0-\xdf]?[\xb8\xdc-\xff]*", word) for word in words)
    pages = ALPHABETS if alphabetic else ALPHABETS + ASIAN
    best = from_bytes(sample, cp_isolation=list(pages)).best()
    return best.encoding if best else "latin-1"
