"""Fit the power law to break records."""
