"""Experts' opinions, combined."""
