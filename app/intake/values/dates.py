"""A file's date columns, and the order of day and month that they show."""

import polars as pl

from app.errors import InputError
from app.intake.columns.table import Table
from app.intake.options import DateOrder
from app.intake.values.cells import blanked, by_distinct
from app.intake.values.date_spellings import Readings, has_short_years, likeliest_order, parse_dates
from app.wording import quoted

_PAST_12 = "(1[3-9]|2[0-9]|3[01])"
TELLING: dict[DateOrder, str] = {
    "day_first": f"^{_PAST_12}[-/][01]?[0-9][-/][0-9]{{4}}",
    "month_first": f"^[01]?[0-9][-/]{_PAST_12}[-/][0-9]{{4}}",
}
_AS_TEXT = r"^[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2}"
_AS_SPREADSHEET_DATE = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}|^[0-9]{5}(?:[.,][0-9]+)?$"
# By chance, ten days in a row are all under 13 about once in 10,000.
_FEWEST_TURNED, _SURELY_TURNED = 4, 10


class DateReader:
    """Reads the date columns of one file, which are taken to share one order of day and month."""

    def __init__(self, table: Table, known_order: DateOrder | None = None) -> None:
        self.table = table
        self.order = known_order
        """The order that this file, or an earlier one of the same log, has shown."""

    def read(self, header: str, in_use: pl.Series, *, vital: bool = True) -> pl.DataFrame:
        """`date`, `year_only`, `month_only` and `unreadable` for every row.

        A doubt over day and month stops the upload only in a `vital` column; in another it is a warning.
        """
        column = blanked(self.table.values(header), ~in_use)
        return by_distinct(column, lambda texts: self._convert(texts, header, vital)).select(
            "date", pl.col("year_only", "month_only", "unreadable").fill_null(False)
        )

    def _convert(self, texts: pl.Series, header: str, vital: bool) -> pl.DataFrame:
        source = self.table.source

        def settle(readings: Readings, plain: pl.Series) -> DateOrder:
            try:
                order = source.options.date_order or self._decide(readings, plain, texts, header)
            except InputError:
                if vital:
                    raise
                order = likeliest_order(readings, plain)
                source.warn(
                    f"does not show which is the day and which the month in {quoted(header)}, so it was read "
                    f"{order.replace('_', ' ')}. If that is wrong, set {source.option('date_order')}."
                )
            source.notes.append(f"Dates in {quoted(header)} are read {order.replace('_', ' ')}.")
            return order

        dates = parse_dates(texts, settle)
        dates = self._turn_back(dates, texts, header)
        if has_short_years(texts):
            source.warn(
                f"has two-digit years in {quoted(header)}. Each was read as the latest such year that is not "
                "in the future. Export four digits if any date is a century old."
            )
        if dates["period"].any():
            source.warn(
                f"has periods in place of dates, such as {self._example(header, texts, dates['period'])}. "
                "Each was read as its middle year, or as the one year that it names."
            )
        return dates

    def _turn_back(self, dates: pl.DataFrame, texts: pl.Series, header: str) -> pl.DataFrame:
        """A spreadsheet that expects the other order makes a wrong date of 05/03 and leaves 25/03 as text."""
        as_text, day, month = texts.str.contains(_AS_TEXT), dates["date"].dt.day(), dates["date"].dt.month()
        is_exact = day.is_not_null() & ~dates["year_only"] & ~dates["month_only"]
        left, made = is_exact & as_text, is_exact & texts.str.contains(_AS_SPREADSHEET_DATE)
        changed = made & (day != month)
        is_split = (day.filter(left) > 12).all() and (day.filter(made) <= 12).all()
        # Many systems put a month on its first day.
        telling = min(int((changed & (day > 1)).sum()), 2 * int(left.sum()))
        if not is_split or telling < _FEWEST_TURNED:
            return dates
        is_sure = telling >= _SURELY_TURNED
        self.table.source.warn(
            f"has dates in {quoted(header)} that a spreadsheet seems to have read with day and month "
            f"exchanged, such as {self._example(header, texts, changed)}: none has a day past 12, and all "
            f"that it left as text do. They were {'changed back' if is_sure else 'read as they are'}. "
            "Check a few against the source."
        )
        turned = dates["date"].dt.strftime("%Y-%d-%m").str.to_date("%Y-%m-%d", strict=False)
        return dates.with_columns(date=turned.zip_with(changed & is_sure, dates["date"]))

    def _decide(self, readings: Readings, plain: pl.Series, texts: pl.Series, header: str) -> DateOrder:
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
            if order := self.order or ("day_first" if dotted else self._order_elsewhere(header)):
                return order
        raise self._question(
            f"has {self._example(header, texts, doubtful)}, and no date there shows which is the day and "
            "which the month. Set"
        )

    def _order_elsewhere(self, header: str) -> DateOrder | None:
        """The order that the file's other columns show, such as a date of editing, if they agree."""
        starts = [column.drop_nulls().head(1000) for column in self.table.cells if column.name != header]
        shown = [
            order
            for order, mark in TELLING.items()
            if any(cells.str.contains(mark).any() for cells in starts)
        ]
        return shown[0] if len(shown) == 1 else None

    def _example(self, header: str, texts: pl.Series, mask: pl.Series) -> str:
        return self.table.example(header, self.table.cells[header] == texts.filter(mask)[0])

    def _question(self, opening: str) -> Exception:
        source = self.table.source
        return source.error(
            f'{opening} {source.option("date_order")} to "day_first", "month_first" or "year_first".',
            "date_order",
        )
