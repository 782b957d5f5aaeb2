"""A job's report as one page that needs nothing else."""

from app.analyses.presentation import Chart, Headline
from app.reports import formats, record
from app.reports.categories import BarRows, draw_bar_rows, has_categories
from app.reports.charts import Plot, draw_plot, has_values
from app.reports.document import Document
from app.reports.listings import excerpt, set_aside_examples
from app.reports.maps import draw_map
from app.reports.templating import make_environment

MOST_CHARTS = 40
MOST_MAPS = 4
MOST_LISTINGS = 20
MOST_REQUEST_ROWS = 80
MOST_REQUEST_ITEMS = 12

_environment = make_environment(
    "app.reports", as_sent=record.as_sent, percent=lambda share: f"{100 * share:.2f}%"
)


def render_html(document: Document) -> str:
    shown = document.presentation
    pictures = (draw_map(wanted, document) for wanted in shown.maps[:MOST_MAPS])
    page = _environment.get_template("report.html").render(
        document=document,
        finished=formats.moment(document.finished_at),
        headlines=[(headline, headline_value(headline)) for headline in shown.headlines],
        warnings=record.warnings_of(document),
        charts=[(chart, _draw(chart, f"chart{at}")) for at, chart in enumerate(shown.charts[:MOST_CHARTS])],
        pictures=[picture for picture in pictures if picture],
        excerpts=[excerpt(listing, document.tables) for listing in shown.listings[:MOST_LISTINGS]],
        files=record.files_of(document.account),
        records=record.records_of(document.account),
        set_aside=set_aside_examples(document.tables),
        request=record.outline(document.request, MOST_REQUEST_ROWS, MOST_REQUEST_ITEMS),
    )
    return formats.printable(page)


def headline_value(headline: Headline) -> str:
    value = headline.value
    if not isinstance(value, int | float):
        return formats.plain(value)
    return formats.number_format("" if headline.unit else headline.label, [value])(value)


def _draw(chart: Chart, name: str) -> Plot | BarRows | None:
    if not any(has_values(series) for series in chart.series):
        return None
    return draw_bar_rows(chart) if has_categories(chart) else draw_plot(chart, name)
