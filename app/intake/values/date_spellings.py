"""Dates in any usual spelling. A time or a zone is left off: the day is the one that was written."""

from collections.abc import Callable
from datetime import date

import polars as pl

from app.intake.languages.tables import everywhere
from app.intake.options import DateOrder
from app.intake.values.cells import NOT_A_VALUE, PLACEHOLDER_NUMBERS, blanked

FIRST_YEAR, LAST_YEAR = 1700, 2199
SERIAL_OF_1970 = 25_569
FIRST_SERIAL, LAST_SERIAL = -73_046, 109_574
LAST_EPOCH = 1e13
LAST_DAY_OF_9999 = (99_991_231.0, 2_958_465.0)
# In epoch milliseconds: year 1, the zero day of Access and Excel, and the end of 9999, each in any zone.
EPOCH_PLACEHOLDERS = (
    (-62_135_856e6, -62_135_510e6),
    (-2_209_212e6, -2_209_032e6),
    (253_402_128e6, 253_402_388e6),
)
MILLISECONDS_A_DAY = 86_400_000
MONTH_STARTS = ["|".join(everywhere("dates", str(month))) for month in range(1, 13)]
WEEKDAY = rf"^(?:{'|'.join(everywhere('dates', 'weekdays'))})\.?,? "
ABOUT = rf"^(?:{'|'.join(everywhere('dates', 'about'))})\.? ?([0-9]{{4}})$"
# As in the Polish "25.03.1987 r."
YEAR_MARK = r"([0-9]{4}) ?r\.?$"
PERIOD = (
    r"^(?<start>1[789][0-9]{2}|20[0-9]{2})(?:'?s| ?(?:[-/\u2013]|to) ?(?<end>1[789][0-9]{2}|20[0-9]{2}))$"
)
YEAR_AND_TWO_DIGITS = r"^(?:fy ?)?(?<start>[12][0-9]{3})[-/\u2013](?<end>[0-9]{2})$"
MONTH_AND_SHORT_YEAR = rf"(?i)^((?:{'|'.join(MONTH_STARTS)})\p{{L}}*)\.?-([0-9]{{2}})$"
BOUND = rf"^(?:[<>]=?|{'|'.join(everywhere('dates', 'bounds'))})[- ]?([0-9]{{4}})$"
# An unknown day and month written as zeros.
ZEROS = r"^(?:00?[-/.]00?[-/.]([0-9]{4})|((?:1[789]|20)[0-9]{2})(?:[-/.]00[-/.]00|0000))$"
GROUPED_YEAR = r"^([12])[,.' \u2019]([0-9]{3})$"
ISO = r"^((?:19|20)[0-9]{2}[-/][0-9]{2}[-/][0-9]{2})(?:[T ][0-9]{2}:[0-9]{2}[-+0-9:.Z]*)?$"
# Times with no colon, after a date: 14h30, 2 pm, and Oracle's 09.15.00.000000 am.
OTHER_TIME = (
    r"([-/. ][0-9]{2,4}) (?:à )?[0-9]{1,2}"
    r"(?:h(?:[0-9]{2})?| ?[ap]m|\.[0-9]{2}\.[0-9]{2}(?:\.[0-9]+)?(?: [ap]m)?)$"
)
TIME = (
    r"(?:t|,? (?:at |à |um |om |- )?|:)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?(?: ?[ap]\.? ?m\.?)?"
    r"(?: ?[a-z]{1,5})?(?: ?[-+][0-9]{1,2}(?::?[0-9]{2})?)?(?: ?[(\[].*[)\]])?"
)
_GAP = r"(?:[-/.,] ?| )"
_YEAR = "(?<year>[0-9]{4}|[0-9]{2})"
_NAME = r"(?<month>\p{L}{3,12})\.?"
SPELLINGS = (
    rf"^(?<year>[0-9]{{4}}){_GAP}(?<month>[0-9]{{1,2}}|\p{{L}}{{3,12}})(?:{_GAP}(?<day>[0-9]{{1,2}})\.?(?:z|[-+][0-9:]{{5}})?)?$",
    r"^(?<year>[0-9]{4})(?<month>[01][0-9])(?:(?<day>[0-3][0-9])(?:t?[0-9]{6}z?)?)?$",
    rf"^(?<day>[0-9]{{1,2}})(?:st|nd|rd|th|er|o)?{_GAP}?(?:of |de )?{_NAME}{_GAP}?(?:del? )?{_YEAR}$",
    rf"^{_NAME}{_GAP}(?<day>[0-9]{{1,2}})(?:st|nd|rd|th)?{_GAP}{_YEAR}$",
    rf"^(?<month>[0-9]{{1,2}}|\p{{L}}{{3,12}}){_GAP}(?:de )?(?<year>[0-9]{{4}})(?<day>)$",
)
EITHER_WAY = rf"^(?<first>[0-9]{{1,2}}){_GAP}(?<second>[0-9]{{1,2}}){_GAP}(?<third>[0-9]{{4}}|[0-9]{{2}})\.?$"
ORDERS: dict[DateOrder, tuple[str, str, str]] = {
    "day_first": ("third", "second", "first"),
    "month_first": ("third", "first", "second"),
    "year_first": ("first", "second", "third"),
}
_NO_YEAR = "(9999|0000|2999|3000|4712)"
PLACEHOLDER = (
    rf"^(9999|0000|0001|[12][0-9][x?]{{2}}$|{_NO_YEAR}[-/.]|1899-12-3[01]$)"
    rf"|[-/.]{_NO_YEAR}$|^(30.12|12.30).1899$"
)


Readings = dict[DateOrder, pl.Series]


def parse_dates(texts: pl.Series, settle: Callable[[Readings, pl.Series], DateOrder]) -> pl.DataFrame:
    """`date`, and whether it is `year_only`, `month_only`, the middle of a `period`, or `unreadable`.

    `settle` says how to read such dates as 01/02/2003, given each way of reading them and the texts.
    """
    iso = texts.str.extract(ISO).str.replace_all("/", "-", literal=True).str.to_date("%Y-%m-%d", strict=False)
    if len(iso) and not iso.has_nulls():
        return iso.to_frame("date").with_columns(
            year_only=False, month_only=False, period=False, unreadable=False
        )
    plain = _with_whole_years(_with_financial_years(_without_time(texts)))
    middle = _middle_years(plain)
    plain = middle.fill_null(plain).str.replace(ZEROS, "${1}${2}")
    digits = plain.str.replace(GROUPED_YEAR, "$1$2").str.replace(",", ".")
    number = digits.cast(pl.Float64, strict=False)
    number = blanked(number, ~number.is_finite())
    spelled = _spelled(plain, SPELLINGS[0])
    for pattern in SPELLINGS[1:]:
        if spelled["date"].has_nulls():
            spelled = spelled.with_columns(
                pl.coalesce(other.name, other) for other in _spelled(plain, pattern)
            )
    counted = _from_numbers(number, spelled["date"])
    day = counted["date"].fill_null(spelled["date"])
    if day.has_nulls():
        parts = plain.str.extract_groups(EITHER_WAY).struct.unnest()
        readings = {
            order: parts.select(_date(*map(pl.col, names))).to_series() for order, names in ORDERS.items()
        }
        if any(reading.count() for reading in readings.values()):
            day = day.fill_null(readings[settle(readings, plain)])
    day = blanked(day, ~day.dt.year().is_between(FIRST_YEAR, LAST_YEAR))
    missing = (
        plain.is_in(NOT_A_VALUE) | (plain.str.contains(PLACEHOLDER) & number.is_null()) | counted["missing"]
    )
    return pl.DataFrame(
        {
            "date": blanked(day, missing),
            "year_only": counted["year_only"],
            "month_only": spelled["month_only"].fill_null(False) & counted["date"].is_null(),
            "period": middle.is_not_null(),
            "unreadable": day.is_null() & ~missing,
        }
    )


def likeliest_order(readings: Readings, _: pl.Series) -> DateOrder:
    return max(readings, key=lambda order: readings[order].count())


def has_short_years(texts: pl.Series) -> bool:
    return bool(
        texts.str.contains(r"(?:^|[a-zA-Z],? )[0-9]{1,2}[-/. ][^-/. :,]+[-/. ][0-9]{2}(?:$|[^0-9])").any()
        or texts.str.contains(MONTH_AND_SHORT_YEAR).any()
    )


def _with_financial_years(plain: pl.Series) -> pl.Series:
    """2011/12 is 2011/2012 and not December, in a column where every such value runs into the next year."""
    parts = plain.str.extract_groups(YEAR_AND_TWO_DIGITS).struct.unnest().cast(pl.Int32)
    start, end = parts["start"], parts["end"]
    if not ((start + 1) % 100 == end).all() or not ((end > 12).any() or end.drop_nulls().n_unique() > 2):
        return plain
    return (start.cast(pl.String) + "/" + (start + 1).cast(pl.String)).fill_null(plain)


def _with_whole_years(plain: pl.Series) -> pl.Series:
    """A spreadsheet shows a month as Mar-19. A column that reaches Mar-30 and stops at 31 holds days."""
    number = plain.str.extract(MONTH_AND_SHORT_YEAR, 2).cast(pl.Int32)
    if not number.count() or (
        number.is_between(date.today().year % 100 + 1, 31).any() and (number <= 31).all()
    ):
        return plain
    this_year = date.today().year
    years = (this_year - (this_year - number) % 100).cast(pl.String)
    return (plain.str.extract(MONTH_AND_SHORT_YEAR, 1) + " " + years).fill_null(plain)


def _middle_years(plain: pl.Series) -> pl.Series:
    """Of such periods as 1950-1959 and 1950s. "Before 1945" has no middle, and is 1945."""
    start, end = (years.cast(pl.Int32) for years in plain.str.extract_groups(PERIOD).struct.unnest())
    return ((start + end.fill_null(start + 9) + 1) // 2).cast(pl.String).fill_null(plain.str.extract(BOUND))


def _without_time(texts: pl.Series) -> pl.Series:
    if not texts.str.contains(r"[^-./0-9]").any():
        return texts.str.slice(0, 100)
    plain = texts.str.slice(0, 100).str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+", " ")
    plain = plain.str.replace(WEEKDAY, "").str.replace(TIME, "").str.replace(r"^/date\((-?\d+).*", "$1")
    plain = plain.str.replace(OTHER_TIME, "$1").str.replace(YEAR_MARK, "$1").str.replace(ABOUT, "$1")
    return plain.str.replace_all("[年月년월] ?", "-").str.strip_chars("日일' ")


def _spelled(plain: pl.Series, pattern: str) -> pl.DataFrame:
    parts = plain.str.extract_groups(pattern).struct.unnest()
    if not parts["year"].count():
        return pl.Schema({"date": pl.Date, "month_only": pl.Boolean}).to_frame().clear(len(plain))
    named = (
        pl.when(pl.col("month").str.contains(f"^({start})")).then(at)
        for at, start in enumerate(MONTH_STARTS, 1)
    )
    month = pl.col("month").cast(pl.Int32, strict=False)
    if parts["month"].str.contains("[^0-9]").any():
        month = pl.coalesce(month, *named)
    day = pl.col("day").replace("", None)
    found = _date(pl.col("year"), month, day.fill_null("1"))
    return parts.select(date=found, month_only=pl.when(found.is_not_null()).then(day.is_null()))


def _date(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    """Null where there is no such day."""
    number, this_year = year.cast(pl.Int32), date.today().year
    full = pl.when(year.str.len_chars() <= 2).then(this_year - (this_year - number) % 100).otherwise(number)
    return pl.format("{}-{}-{}", full, month, day).str.to_date("%Y-%m-%d", strict=False)


def _from_numbers(number: pl.Series, spelled: pl.Series) -> pl.DataFrame:
    """Years, spreadsheet serials and epoch times. The column as a whole says which a small number is."""
    sizes = number.filter(spelled.is_null() | (number.abs() >= 1e8)).abs()

    def count(low: float, high: float) -> int:
        return int(sizes.is_between(low, high).sum())

    value = pl.col("number")
    is_year = value.is_between(FIRST_YEAR, LAST_YEAR) & (value == value.floor())
    missing = value.is_in([0.0, *PLACEHOLDER_NUMBERS, *LAST_DAY_OF_9999])
    far_off = pl.any_horizontal(value.is_between(*span) for span in EPOCH_PLACEHOLDERS)
    serials, numbers = count(LAST_YEAR + 1, LAST_SERIAL), count(0, LAST_EPOCH)
    days: pl.Expr
    if count(1e8, LAST_EPOCH) > serials and numbers > spelled.count() / 2:
        per_day = MILLISECONDS_A_DAY if count(1e10, LAST_EPOCH) else MILLISECONDS_A_DAY // 1000
        days = pl.when((value.abs() > LAST_SERIAL) | (value % per_day == 0)).then(value / per_day)
        missing &= value != 0
    else:
        mostly_serials = serials > numbers / 2
        # Serials for 1904 and 1905 look like years; they are serials if the years around them are there too.
        around = count(1, FIRST_YEAR - 1) + count(LAST_YEAR + 1, 6000)
        if mostly_serials and around >= count(FIRST_YEAR, LAST_YEAR):
            is_year = pl.lit(False)
        is_serial = value.is_between(FIRST_SERIAL if mostly_serials else LAST_YEAR + 1, LAST_SERIAL)
        from_epoch = pl.when(value.abs().is_between(1e10, LAST_EPOCH)).then(value / MILLISECONDS_A_DAY)
        days = pl.when(is_serial).then(value - SERIAL_OF_1970).otherwise(from_epoch)
    year_start = pl.date(pl.when(is_year).then(value).cast(pl.Int32), 1, 1)
    counted = days.floor().clip(-200_000, 200_000).cast(pl.Int32).cast(pl.Date)
    return number.to_frame("number").select(
        date=year_start.fill_null(counted),
        year_only=year_start.is_not_null(),
        missing=(missing | far_off).fill_null(False),
    )
