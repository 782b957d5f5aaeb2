"""Reads files in a child process, so that a native crash or runaway memory costs only that request."""

from app.intake.isolation.parent import isolated, start_spare

__all__ = ["isolated", "start_spare"]
