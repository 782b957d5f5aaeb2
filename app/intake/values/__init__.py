"""Cells of text to dates, numbers, units and words."""
