"""Mainsplan: which mains will break, when to replace them, and where the risk lies."""

from app import moved

__version__ = "1.1.0"

moved.install()
