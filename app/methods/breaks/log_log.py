"""The graphical fit of Amuji et al.: a straight line through log(breaks so far, a pipe) against log(age)."""

from typing import NamedTuple

import numpy as np

from app.errors import InputError
from app.methods.breaks.likelihood import PowerLaw
from app.methods.breaks.records import Floats, Records, log_ratio


class Line(NamedTuple):
    law: PowerLaw
    r_squared: float
    ages: Floats
    breaks_so_far: Floats


def fit_line(records: Records) -> Line:
    ages, breaks = _from_counts(records) if records.untimed.any() else _from_ages(records)
    across, up = log_ratio(ages, records.oldest), np.log(breaks)
    if len(ages) < 2 or np.ptp(across) < 1e-9:
        raise _refusal(f"A line needs breaks at two or more ages, and all of these are at {ages[0]:g}")
    across_centred, up_centred = across - across.mean(), up - up.mean()
    shape = float(across_centred @ up_centred / (across_centred @ across_centred))
    if shape < 1e-9:
        raise _refusal(f"Older pipes have no more breaks so far than younger ones (slope {shape:.3g})")
    intercept = float(up.mean() - shape * (across.mean() + np.log(records.oldest)))
    r_squared = min(float(shape * (across_centred @ up_centred) / (up_centred @ up_centred)), 1.0)
    return Line(PowerLaw(shape, intercept), r_squared, ages, breaks)


def _from_ages(records: Records) -> tuple[Floats, Floats]:
    """Nelson's mean cumulative function: each break adds 1 / the pipes then watched."""
    spans, watched = records.timed_exposure()
    unseen = np.flatnonzero((watched == 0) & (spans.starts < records.ages[-1]))
    if len(unseen):
        raise _refusal(
            f"The log-log method adds up breaks from age 0, and no pipe was watched between ages "
            f"{spans.starts[unseen[0]]:g} and {spans.ends[unseen[0]]:g}"
        )
    ages, ties = np.unique(records.ages, return_counts=True)
    # A pipe is watched at both ends of its spans, so an age on an edge also counts those that start there.
    starting = records.window_pipes[records.window_of_span]
    edges = np.concatenate([[0.0], spans.ends])
    entering = np.bincount(np.searchsorted(edges, records.spans.starts), starting, len(edges))
    at = np.searchsorted(spans.ends, ages)
    return ages, np.cumsum(ties / (watched[at] + entering[at + 1] * (spans.ends[at] == ages)))


def _from_counts(records: Records) -> tuple[Floats, Floats]:
    spans = records.spans
    if spans.starts.any():
        raise _refusal("With bare counts, the log-log method needs every pipe watched from age 0 with no gap")
    means = records.by_window(records.breaks) / records.window_pipes
    if len(means) == 1:
        # As in the paper, a lone count is spread evenly over its window, which makes the slope 1.
        tenths = np.arange(1, 11) / 10
        return tenths * records.oldest, tenths * means[0]
    if not means.all():
        age = spans.ends[means == 0][0]
        raise _refusal(f"The pipes watched to age {age:g} have no breaks, and 0 has no logarithm")
    order = np.argsort(spans.ends)
    return spans.ends[order], means[order]


def _refusal(reason: str) -> InputError:
    return InputError(f"{reason}. Use the method maximum_likelihood.", "/method")
