"""Forecast a network's breaks by year and by month from the dates in its log alone."""
