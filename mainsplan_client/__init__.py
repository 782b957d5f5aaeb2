"""A small typed client for a running Mainsplan service."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mainsplan_client.client import ApiError, Client, JobFailedError
    from mainsplan_client.resources import Job, StoredNetwork

__all__ = ["ApiError", "Client", "Job", "JobFailedError", "StoredNetwork"]
__version__ = "1.1.0"


def __getattr__(name: str) -> Any:
    """The service shares this package's models, and its processes start sooner without httpx."""
    if name in __all__:
        return getattr(import_module("mainsplan_client.client"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
