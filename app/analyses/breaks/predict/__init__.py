"""Breaks, reliability and the age to replace, from a power law."""
