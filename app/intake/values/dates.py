"""Dates in any usual spelling. A time or a zone is left off: the day is the one that was written."""

from datetime import date

import polars as pl

from app.intake.columns.table import Table
from app.intake.options import DateOrder
from app.intake.values.cells import NOT_A_VALUE, PLACEHOLDER_NUMBERS, blanked, by_distinct
from app.wording import quoted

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
# English, then German, French, Spanish, Italian, Portuguese and Dutch where they differ.
MONTH_STARTS = (
    "jan|ene|gen", "feb|f[eé]v", "m[aä]r|mrz|mrt|maa", "apr|avr|abr", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ck]t|ott|out", "nov", "d[eé][cz]|dic",
)  # fmt: skip
WEEKDAY = r"^((mon|tue|wed|thu|fri|sat|sun)[a-z]*|[a-z]{3,6}(tag|di)|mittwoch|dimanche)\.?,? "
ABOUT = r"^(?:c|ca|circa|approx|about|um|vers|~)\.? ?([0-9]{4})$"
# Times with no colon, after a date: 14h30, 2 pm, and Oracle's 09.15.00.000000 am.
OTHER_TIME = (
    r"([-/. ][0-9]{2,4}) (?:à )?[0-9]{1,2}"
    r"(?:h(?:[0-9]{2})?| ?[ap]m|\.[0-9]{2}\.[0-9]{2}(?:\.[0-9]+)?(?: [ap]m)?)$"
)
TIME = (
    r"(?:t|,? (?:at )?|:)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?(?: ?[ap]\.?m\.?)?"
    r"(?: ?[a-z]{1,5})?(?: ?[-+][0-9]{1,2}(?::?[0-9]{2})?)?(?: ?[(\[].*[)\]])?"
)
_GAP = r"(?:[-/.,] ?| )"
_YEAR = "(?<year>[0-9]{4}|[0-9]{2})"
_NAME = r"(?<month>\p{L}{3,10})\.?"
SPELLINGS = (
    rf"^(?<year>[0-9]{{4}}){_GAP}(?<month>[0-9]{{1,2}}|\p{{L}}{{3,10}})(?:{_GAP}(?<day>[0-9]{{1,2}})\.?(?:z|[-+][0-9:]{{5}})?)?$",
    r"^(?<year>[0-9]{4})(?<month>[01][0-9])(?<day>[0-3][0-9])(?:t?[0-9]{6}z?)?$",
    rf"^(?<day>[0-9]{{1,2}})(?:st|nd|rd|th|er)?{_GAP}?(?:of |de )?{_NAME}{_GAP}?(?:de )?{_YEAR}$",
    rf"^{_NAME}{_GAP}(?<day>[0-9]{{1,2}})(?:st|nd|rd|th)?{_GAP}{_YEAR}$",
    rf"^(?<month>[0-9]{{1,2}}|\p{{L}}{{3,10}}){_GAP}(?<year>[0-9]{{4}})(?<day>)$",
)
EITHER_WAY = rf"^(?<first>[0-9]{{1,2}}){_GAP}(?<second>[0-9]{{1,2}}){_GAP}(?<third>[0-9]{{4}}|[0-9]{{2}})\.?$"
ORDERS: dict[DateOrder, tuple[str, str, str]] = {
    "day_first": ("third", "second", "first"),
    "month_first": ("third", "first", "second"),
    "year_first": ("first", "second", "third"),
}
PLACEHOLDER = r"^(9999|0000|0001|1899-12-3[01]$)|[-/.](9999|0000)$|^(30.12|12.30).1899$"


class DateReader:
    """Reads the date columns of one file, which are taken to share one order of day and month."""

    def __init__(self, table: Table, known_order: DateOrder | None = None) -> None:
        self.table = table
        self.order = known_order
        """The order that this file, or an earlier one of the same log, has shown."""

    def read(self, header: str, in_use: pl.Series) -> pl.DataFrame:
        """`date`, `year_only` and `unreadable` for every row."""
        column = blanked(self.table.values(header), ~in_use)
        return by_distinct(column, lambda texts: self._convert(texts, header)).select(
            "date", pl.col("year_only", "unreadable").fill_null(False)
        )

    def _convert(self, texts: pl.Series, header: str) -> pl.DataFrame:
        plain = _without_time(texts)
        digits = plain.str.replace(r"^([12]),([0-9]{3})$", "$1$2").str.replace(",", ".")
        number = digits.cast(pl.Float64, strict=False)
        number = blanked(number, ~number.is_finite())
        spelled = _spelled(plain, SPELLINGS[0])
        for pattern in SPELLINGS[1:]:
            if spelled.has_nulls():
                spelled = spelled.fill_null(_spelled(plain, pattern))
        counted = _from_numbers(number, spelled)
        day = counted["date"].fill_null(spelled)
        if day.has_nulls():
            day = day.fill_null(self._either_way(plain, texts, header))
        day = blanked(day, ~day.dt.year().is_between(FIRST_YEAR, LAST_YEAR))
        missing = (
            plain.is_in(NOT_A_VALUE)
            | (plain.str.contains(PLACEHOLDER) & number.is_null())
            | counted["missing"]
        )
        if plain.str.contains(r"^[0-9]{1,2}[-/. ]\w+[-/. ][0-9]{2}$").any():
            self.table.source.warn(
                f"has two-digit years in {quoted(header)}. Each was read as the latest such year that is not "
                "in the future. Export four digits if any date is a century old."
            )
        return pl.DataFrame(
            {
                "date": blanked(day, missing),
                "year_only": counted["year_only"],
                "unreadable": day.is_null() & ~missing,
            }
        )

    def _either_way(self, plain: pl.Series, texts: pl.Series, header: str) -> pl.Series:
        parts = plain.str.extract_groups(EITHER_WAY).struct.unnest()
        readings = {
            order: parts.select(_date(*map(pl.col, names))).to_series() for order, names in ORDERS.items()
        }
        if not (
            readings["day_first"].count() or readings["month_first"].count() or readings["year_first"].count()
        ):
            return readings["day_first"]
        order = self.table.source.options.date_order or self._decide(readings, plain, texts, header)
        self.table.source.notes.append(f"Dates in {quoted(header)} are read {order.replace('_', ' ')}.")
        return readings[order]

    def _decide(
        self, readings: dict[DateOrder, pl.Series], plain: pl.Series, texts: pl.Series, header: str
    ) -> DateOrder:
        day_first, month_first = readings["day_first"], readings["month_first"]
        only_day = day_first.is_not_null() & month_first.is_null()
        only_month = month_first.is_not_null() & day_first.is_null()
        days, months = only_day.sum(), only_month.sum()
        # Only dashes are used with the year first, and then only when every date can be read so.
        dashed = readings["year_first"].is_not_null() & plain.str.contains("-", literal=True)
        doubtful = dashed
        if dashed.sum() < max(day_first.count(), month_first.count(), 1):
            # One slip in twenty is a typing error, and is set aside as unreadable.
            if days > 19 * months or months > 19 * days:
                self.order = "day_first" if days > months else "month_first"
                return self.order
            if days and months:
                raise self._question(
                    f"mixes day and month: {self._example(header, texts, only_day)}, but "
                    f"{self._example(header, texts, only_month)}. Correct the file, or set"
                )
            doubtful = (day_first != month_first).fill_null(False)
            dotted = plain.filter(doubtful).str.contains(".", literal=True).all()
            if self.order or dotted:
                return self.order or "day_first"
        raise self._question(
            f"has {self._example(header, texts, doubtful)}, and no date there shows which is the day and "
            "which the month. Set"
        )

    def _example(self, header: str, texts: pl.Series, mask: pl.Series) -> str:
        return self.table.example(header, self.table.cells[header] == texts.filter(mask)[0])

    def _question(self, opening: str) -> Exception:
        source = self.table.source
        return source.error(
            f'{opening} {source.option("date_order")} to "day_first", "month_first" or "year_first".',
            "date_order",
        )


def _without_time(texts: pl.Series) -> pl.Series:
    plain = texts.str.slice(0, 100).str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+", " ")
    plain = plain.str.replace(WEEKDAY, "").str.replace(TIME, "").str.replace(r"^/date\((-?\d+).*", "$1")
    plain = plain.str.replace(OTHER_TIME, "$1").str.replace(ABOUT, "$1")
    return plain.str.replace_all("[年月년월] ?", "-").str.strip_chars("日일' ")


def _spelled(plain: pl.Series, pattern: str) -> pl.Series:
    parts = plain.str.extract_groups(pattern).struct.unnest()
    named = (
        pl.when(pl.col("month").str.contains(f"^({start})")).then(at)
        for at, start in enumerate(MONTH_STARTS, 1)
    )
    month = pl.coalesce(pl.col("month").cast(pl.Int32, strict=False), *named)
    return parts.select(
        _date(pl.col("year"), month, pl.col("day").replace("", None).fill_null("1"))
    ).to_series()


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
