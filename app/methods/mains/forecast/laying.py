"""Faults of laying: breaks in a pipe's first year, which say nothing of how it will age."""

import numpy as np

from app.methods.mains.forecast.history import Floats, History, Mask

# A year, since many registers give only the year laid.
LAYING_YEARS = 1.0


def share_of_laying(ages: Floats) -> Floats:
    """How much of the first year lies between each age and the next, along the last axis."""
    share: Floats = np.diff(np.clip(ages / LAYING_YEARS, 0, 1))
    return share


def faults_per_metre(history: History, dated: Mask, first_year_rate: Floats) -> float:
    """First-year breaks beyond those that the power law expects, for each metre laid.

    An estimated date is often the day of the first break, so only recorded dates count.
    """
    young = np.flatnonzero(dated & (history.entry < history.laid + LAYING_YEARS))
    pipe = history.break_pipe
    seen = int((dated[pipe] & (history.break_time < history.laid[pipe] + LAYING_YEARS)).sum())
    ages = np.column_stack([history.entry[young], history.exit[young]]) - history.laid[young, None]
    watched = share_of_laying(ages)[:, 0]
    excess = max(seen - LAYING_YEARS * float(watched @ first_year_rate[young]), 0.0)
    # The prior is no excess, on as much pipe as the network needs for one break a year.
    prior_metres = history.length_m @ (history.exit - history.entry) / len(pipe)
    return excess / float(watched @ history.length_m[young] + prior_metres)
