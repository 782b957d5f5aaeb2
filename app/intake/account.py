"""The account of an upload. The client defines it, so that it needs nothing of the service."""

from mainsplan_client.account import *  # noqa: F403
