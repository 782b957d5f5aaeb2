"""The synthetic town that the examples use."""

from fastapi import Response

from app.analyses.base import EXAMPLE_NETWORK_ID
from app.api.exchange import Calling, json_response, make_router
from app.api.openapi import returns
from app.jobs.submit import find_network
from app.resources import StoredNetwork
from app.store import networks

router = make_router("Networks")


@router.post("/v1/example-town", responses=returns(StoredNetwork))
def store_example_town(call: Calling) -> Response:
    """Store the synthetic network `example-town`, unless the workspace has it already."""
    return json_response(networks.describe(find_network(call.database, call.workspace, EXAMPLE_NETWORK_ID)))
