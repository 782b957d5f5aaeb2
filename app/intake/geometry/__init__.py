"""Points, lines and their coordinate systems."""

from app.moved import forwarding

__getattr__ = forwarding(__name__)
