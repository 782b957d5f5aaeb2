"""The client under its first name. New programs import `mainsplan_client`."""

from mainsplan_client.client import DEFAULT_URL, ApiError, Client, JobFailedError
from mainsplan_client.resources import Job, StoredNetwork

__all__ = ["DEFAULT_URL", "ApiError", "Client", "Job", "JobFailedError", "StoredNetwork"]
