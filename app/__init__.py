"""Mainsplan: which mains will break, when to replace them, and where the risk lies."""

__version__ = "1.0.0"
