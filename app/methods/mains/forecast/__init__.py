"""Forecast every pipe's breaks from a break log. Times are calendar years with a fraction, such as 2017.5."""
