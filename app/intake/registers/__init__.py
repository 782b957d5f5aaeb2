"""The rules for each kind of file, and the ledger of its rows."""

from app.moved import forwarding

__getattr__ = forwarding(__name__)
