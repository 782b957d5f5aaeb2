"""What the service keeps. The client defines these models, so that it needs nothing of the service."""

from mainsplan_client.resources import *  # noqa: F403
