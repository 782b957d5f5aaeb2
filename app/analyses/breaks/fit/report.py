"""The sentences, tables and charts of a power-law fit."""

import numpy as np
import polars as pl

from app.analyses.breaks.fit.request import BreakFitRequest
from app.analyses.breaks.fit.result import BreakFitResult, BreakLaw, BreakTrend
from app.analyses.presentation import Chart, Headline, Listing, Presentation, Series
from app.methods.breaks.diagnostics import AgeDistribution
from app.methods.breaks.fit import Fit
from app.methods.breaks.log_log import Line
from app.methods.breaks.records import Floats, Records
from app.wording import counted

_FEW_BREAKS = 20
_MOST_POINTS = 200


def recommend(request: BreakFitRequest, fit: Fit | None, trend: BreakTrend | None, rate: float) -> str:
    if fit is None:
        return "Gather more records before planning: maximum likelihood finds no law to confirm this line."
    if request.shape is not None:
        return f"Plan on this law only as far as you trust the shape that you gave, {request.shape:g}."
    steady = f"a steady {rate:.3g} breaks a pipe a year"
    if trend is None:
        return f"Plan on {steady}, and record the age at each break to learn whether the pipes are wearing."
    shape = f"shape {fit.law.shape:.3g}" + (" by maximum likelihood" if request.method == "log_log" else "")
    return {
        "worsening": f"Plan for replacement: breaks become more frequent with age ({shape}).",
        "improving": f"Keep repairing: breaks become less frequent with age ({shape}).",
        "unclear": f"Plan on {steady} for now: the records show no clear trend with age ({shape}).",
    }[trend.direction]


def warnings(
    request: BreakFitRequest, records: Records, fit: Fit | None, refusal: str, law: BreakLaw
) -> list[str]:
    """`refusal` says why there is no `fit`."""
    found = _fit_warnings(request, fit, records) if fit else [f"Maximum likelihood has no answer. {refusal}"]
    if request.method == "log_log":
        found.append("The log-log line's points are not independent, so it has no valid intervals.")
    if law.coefficient is None:
        found.append("The coefficient is too far from 1 to write as a number; use log_coefficient.")
    return found


def _fit_warnings(request: BreakFitRequest, fit: Fit, records: Records) -> list[str]:
    found = []
    if fit.region is None and request.shape is None:
        found.append("Counts over one window of age say nothing about the shape, so 1 is assumed.")
    if fit.region and records.total < _FEW_BREAKS:
        found.append(
            f"With only {counted(int(records.total), 'break')} the shape is rough and tends "
            "to be too high; go by its interval."
        )
    if fit.region and (fit.region.low is None or fit.region.high is None):
        side = "above" if fit.region.high is None else "below"
        found.append(f"The records do not bound the shape from {side}, so the coefficient has no interval.")
    if fit.region and fit.region.rival_shapes:
        found.append(f"A shape of {fit.region.rival_shapes[0]:.3g} fits these counts almost as well.")
    if fit.ages and fit.ages.p_value < 1 - request.confidence:
        found.append(
            f"The break ages do not follow this power law (p = {fit.ages.p_value:.2g}). Look for early "
            "faults, a change in operation, or ages that were rounded coarsely."
        )
    if fit.dispersion and fit.dispersion.p_value < 1 - request.confidence:
        found.append(
            f"The pipes differ by more than chance (p = {fit.dispersion.p_value:.2g}), so the intervals are "
            "too narrow. Fit like pipes separately, or use the break-forecast job, which allows for this."
        )
    return found


def _drawable(logs: Floats) -> list[float | None]:
    return [float(np.exp(value)) if value < 200 else None for value in logs]


def _thinned(points: int) -> slice:
    """Evenly spaced, and ending on the last."""
    step = -(-points // _MOST_POINTS)
    return slice((points - 1) % step, None, step)


def tables(request: BreakFitRequest, records: Records, result: BreakFitResult) -> dict[str, pl.DataFrame]:
    scale = result.log_coefficient + result.shape * np.log(records.oldest)
    logs = scale + records.log_exposures(result.shape)[records.window_of] + np.log(records.pipes)
    columns = {
        "id": [pipe.id or str(place) for place, pipe in enumerate(request.pipes)],
        "pipes": records.pipes.astype(np.int64),
        f"observed_from_{result.time_unit}": [pipe.observed_from for pipe in request.pipes],
        f"observed_to_{result.time_unit}": [pipe.observed_to for pipe in request.pipes],
        "breaks": records.breaks.astype(np.int64),
        "expected_breaks": pl.Series(_drawable(logs), dtype=pl.Float64),
    }
    excess = pl.col("breaks") - pl.col("expected_breaks")
    return {"pipes": pl.DataFrame(columns).sort(excess, descending=True, maintain_order=True)}


def _rate_chart(result: BreakFitResult, records: Records, fit: Fit | None) -> Chart:
    ages = np.linspace(records.spans.starts.min(), records.oldest, 101)[1:]
    logs = result.log_coefficient + np.log(result.shape) + (result.shape - 1) * np.log(ages)
    series = [Series(label="Fitted", x=ages.tolist(), y=_drawable(logs))]
    band = None
    if fit and fit.log_coefficient_interval and result.method != "log_log":
        low, high = (logs + limit - result.log_coefficient for limit in fit.log_coefficient_interval)
        band = fit.region.log_intensity_band(ages) if fit.region else (low, high)
    if band:
        label = f"{100 * result.confidence:g}% interval"
        series.append(
            Series(
                label=label, x=ages.tolist(), y=_drawable(band[0]), y_high=_drawable(band[1]), style="band"
            )
        )
    return Chart(
        title="Break rate against age",
        x_label=f"Age ({result.time_unit})",
        y_label=f"Breaks a pipe a {result.time_unit[:-1]}",
        series=series,
    )


def _ages_chart(result: BreakFitResult, records: Records) -> Chart:
    breaks, shown = len(records.ages), _thinned(len(records.ages))
    ages = np.minimum(np.linspace(records.spans.starts.min(), records.oldest, 101)[1:], records.oldest)
    expected = breaks * AgeDistribution(records, result.shape).cumulative(ages)
    counts = np.arange(1.0, breaks + 1)
    return Chart(
        title="Breaks seen against breaks expected",
        x_label=f"Age ({result.time_unit})",
        y_label="Breaks up to this age",
        series=[
            Series(label="Expected", x=ages.tolist(), y=expected.tolist()),
            Series(label="Seen", x=records.ages[shown].tolist(), y=counts[shown].tolist(), style="points"),
        ],
        caption="Over the pipes whose break ages are known, at the ages when they were watched.",
    )


def _line_chart(result: BreakFitResult, line: Line) -> Chart:
    shown, ends = _thinned(len(line.ages)), line.ages[[0, -1]]
    fitted = _drawable(line.law.log_coefficient + line.law.shape * np.log(ends))
    return Chart(
        title="The log-log line",
        x_label=f"Age ({result.time_unit})",
        y_label="Breaks so far, a pipe",
        series=[
            Series(label="Fitted", x=ends.tolist(), y=fitted),
            Series(
                label="Records",
                x=line.ages[shown].tolist(),
                y=line.breaks_so_far[shown].tolist(),
                style="points",
            ),
        ],
        log_x=True,
        log_y=True,
    )


def present(result: BreakFitResult, records: Records, fit: Fit | None, line: Line | None) -> Presentation:
    note = "" if result.shape_estimated else "assumed"
    if interval := result.shape_interval:
        upper = "and up" if interval.high is None else f"to {interval.high:.3g}"
        note = f"{100 * result.confidence:g}% interval {interval.low:.3g} {upper}"
    headlines = [
        Headline(label="Shape", value=result.shape, note=note),
        Headline(label="Coefficient", value=result.coefficient, note=f"for ages in {result.time_unit}"),
        Headline(
            label="Breaks", value=result.breaks, note=f"in {result.exposure_pipe_years:,.0f} pipe-years"
        ),
    ]
    if result.trend:
        note = f"p = {result.trend.p_value:.2g}"
        headlines.append(Headline(label="Trend", value=result.trend.direction, note=note))
    charts = [_rate_chart(result, records, fit)]
    if line:
        charts.append(_line_chart(result, line))
    elif len(records.ages):
        charts.append(_ages_chart(result, records))
    return Presentation(
        headlines=headlines,
        charts=charts,
        listings=[Listing(title="Most breaks above the number expected", table="pipes")],
        assumptions=[
            "Every pipe follows one law, whatever its length, and a repair leaves a pipe as it was.",
            "Each pipe counts only over the ages for which it has records.",
        ],
    )
