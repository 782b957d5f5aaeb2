"""Every row of a file is either still in use or set aside under one reason."""

import polars as pl

from app.intake.account import FileAccount
from app.intake.columns.table import Table
from app.intake.languages.tables import everywhere
from app.intake.network import SET_ASIDE
from app.intake.registers.filters import match_filter
from app.intake.values.cells import as_ids
from app.wording import LONGEST_QUOTE, counted, quoted

TOTALS = rf"(?i)^(grand |sub-? ?)?({'|'.join(everywhere('cells', 'totals'))})\s*:?$"
WORRYING_SHARE = 0.2
INTENDED = ("not_kept", "dropped", "repeated_row", "already_recorded", "before_records", "after_records")


class Ledger:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.rows = pl.select(row=pl.int_range(table.cells.height), line=table.lines)
        """The rows in use: `row` is the place in the table, and the fields are added beside it."""
        self._rejected: list[pl.DataFrame] = []
        self.causes = ""
        """Sentences that may explain why no row is left. Warnings are lost with a refusal."""

    def add(self, **fields: pl.Series) -> None:
        """Each field has a value for every row of the table."""
        self.rows = self.rows.with_columns(
            self._in_use(values).alias(name) for name, values in fields.items()
        )

    def _in_use(self, values: pl.Series) -> pl.Series:
        return values if len(values) == self.rows.height else values.gather(self.rows["row"])

    def in_use(self) -> pl.Series:
        return pl.repeat(False, self.table.cells.height, eager=True).scatter(self.rows["row"], True)

    def cell(self, header: str) -> pl.Expr:
        """The cell as the file has it, quoted for a detail."""
        text = pl.lit(self.table.cells[header]).gather(pl.col("row")).fill_null("")
        return f'{quoted(header)} is "' + text.str.slice(0, LONGEST_QUOTE) + '".'

    def place(self) -> pl.Expr:
        """Such as `5`, or `5 of sheet "2019"`, to follow the word "line"."""
        line = pl.col("line").cast(pl.String)
        if self.table.origins is None:
            return line
        return line + " of " + pl.lit(self.table.origins).gather(pl.col("row")).cast(pl.String)

    def reject(self, reason: str, where: pl.Expr | pl.Series, detail: pl.Expr | str) -> None:
        """A Series marks rows of the whole table; an expression is judged on the rows in use."""
        marks = self._in_use(where) if isinstance(where, pl.Series) else self.rows.select(where).to_series()
        if marks.any():
            marks = marks.fill_null(False)
            detail = pl.lit(detail) if isinstance(detail, str) else detail
            self._rejected.append(
                self.rows.filter(marks).select("row", "line", reason=pl.lit(reason), detail=detail)
            )
            self.rows = self.rows.filter(~marks)

    def screen(self, id_header: str | None, *, keep_without_id: bool = False, appended: bool = False) -> None:
        """Sets aside what is not a record, what the options leave out, and what has no id.

        Adds `id`. With no header it is null throughout, and no row is set aside for that. An
        `appended` file need not hold every value that the network's filters name.
        """
        table, options = self.table, self.table.source.options
        if table.repeats is not None:
            self.reject("repeated_row", table.repeats, "An earlier sheet or file has the same row.")
        shifted = (
            "The row has more cells than the header. Put quotes round any cell that holds the separator."
        )
        self.reject("too_many_cells", table.overflow.is_not_null(), shifted)
        first = table.cells.to_series(0)
        ids = table.cells[id_header] if id_header else first
        self.reject("repeated_header", ids == ids.name, "The row repeats the header.")
        totals = ids.str.contains(TOTALS) | (ids.is_null() & first.str.contains(TOTALS))
        self.reject("totals_row", totals, "The row adds up the others.")
        self.reject("footer", self._footer(), "The row is a remark below the table.")
        for name, values in options.keep.items():
            header = table.header_named(name, "keep")
            self.reject("not_kept", ~self._holds(header, values, "keep", appended), self.cell(header))
        for name, values in options.drop.items():
            header = table.header_named(name, "drop")
            self.reject("dropped", self._holds(header, values, "drop", appended), self.cell(header))
        if id_header is None:
            self.rows = self.rows.with_columns(id=pl.lit(None, pl.String))
            return
        self.add(id=as_ids(table.values(id_header)))
        if not keep_without_id:
            self.reject("no_id", pl.col("id").is_null(), self.cell(id_header))

    def screen_or_number(self, field: str, *, quietly: bool = False) -> None:
        """Screens by the chosen id. A file with none has its rows numbered from 1, whatever is set aside."""
        header = self.table.chosen.get(field)
        self.screen(header)
        if header is None:
            self.rows = self.rows.with_columns(id=(pl.col("row") + 1).cast(pl.String))
            source = self.table.source
            if quietly:
                source.notes.append("No column is recognised as an id, so the rows are numbered from 1.")
                return
            source.warn(
                "has no column that is recognised as an id, so its rows are numbered from 1. "
                f"If it has one, set {source.option(f'columns.{field}')}."
            )

    def _footer(self) -> pl.Series:
        """The last rows, where they hold only a phrase in the first cell."""
        cells = self.table.cells.drop(self.table.parts)
        filled = cells.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
        remark = ((filled == 1) & cells.to_series(0).str.contains(r" .* |: ")).fill_null(False)
        return (remark & (cells.width > 1)).cast(pl.Int8).cum_min(reverse=True) == 1

    def _holds(self, header: str, values: list[str | int], kind: str, appended: bool) -> pl.Series:
        held, unmatched = match_filter(self.table, header, values, kind, appended=appended)
        self.causes += unmatched
        return held

    def reject_repeated_ids(self) -> None:
        """Keeps the first of each id, in the present order of the rows."""
        if self.rows["id"].n_unique() < self.rows.height:
            self.rows = self.rows.with_columns(first_line=self.place().first().over("id"))
            detail = pl.format('The id "{}" is taken by line {}.', "id", "first_line")
            self.reject("duplicate_id", ~pl.col("id").is_first_distinct(), detail)

    def require_rows(self) -> None:
        source = self.table.source
        if self.table.cells.is_empty():
            raise source.error("has a header but no rows. Export it again.")
        if self.rows.is_empty():
            raise source.error(
                f"has no row that can be used. {self._commonest()}{self.causes} Correct the file or "
                "the options."
            )

    def _commonest(self) -> str:
        rejected = max(self._rejected, key=len)
        row, _, reason, detail = rejected.sort("row").row(0)
        place = self.table.place(row)
        return f"Set aside as {reason}: {counted(len(rejected), 'row')}, the first on {place}. {detail}"

    def warn_of_losses(self) -> None:
        lost = sum(len(rows) for rows in self._rejected if rows["reason"][0] not in INTENDED)
        total = self.table.cells.height
        if lost > WORRYING_SHARE * total:
            others = total - self.rows.height - lost
            split = (
                f": {lost:,} that could not be used, and {others:,} left out by the options, outside the "
                "records or already recorded"
                if others
                else " because they could not be used"
            )
            self.table.source.warn(
                f"has {lost + others:,} of its {counted(total, 'row')} set aside{split}. "
                "Look through the set-aside rows."
            )

    def row_text(self, places: pl.Series) -> pl.Series:
        """The rows as lines of CSV."""
        cells = self.table.cells.drop(self.table.parts)[places]
        needs_quotes = pl.all().str.contains('[",\n]')
        escaped = pl.when(needs_quotes).then(
            pl.all().str.replace_all('"', '""').str.replace(r"(?s)^(.*)$", '"$1"')
        )
        line = pl.concat_str(escaped.otherwise(pl.all()).fill_null(""), separator=",")
        overflow = ("," + self.table.overflow.gather(places)).fill_null("")
        return cells.select(line).to_series() + overflow

    def set_aside(self) -> pl.DataFrame:
        if not self._rejected:
            return SET_ASIDE.to_frame()
        rejected = pl.concat(self._rejected).sort("row")
        if self.table.origins is not None:
            origins = self.table.origins.gather(rejected["row"]).cast(pl.String)
            rejected = rejected.with_columns(pl.col("detail") + " From " + origins + ".")
        named = rejected.with_columns(file=pl.lit(self.table.source.role), row=self.row_text(rejected["row"]))
        return named.select(SET_ASIDE.names())

    def account(
        self, units: dict[str, str] | None = None, estimated: dict[str, int] | None = None
    ) -> FileAccount:
        reasons: dict[str, int] = {}
        for rows in self._rejected:
            reasons[rows["reason"][0]] = reasons.get(rows["reason"][0], 0) + len(rows)
        return FileAccount(
            read=self.table.cells.height,
            used=self.rows.height,
            set_aside=reasons,
            columns=self.table.chosen,
            units=units or {},
            estimated=estimated or {},
            headers=self.table.samples(),
            suggestions=[
                each for each in self.table.suggestions if each.warning in self.table.source.warnings
            ],
            notes=list(dict.fromkeys(self.table.source.notes)),
        )
