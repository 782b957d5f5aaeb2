from tests.mains.shut_off.asking import network_of, shut_off
from tests.mains.shut_off.test_models import VALVES, model
from tests.support.shared import assert_checker_passes, needs_shared


@needs_shared
def test_every_reference_network_holds(default_service):
    assert_checker_passes("check_folders.py", default_service, "shut-offs")


def test_hydraulics_in_stored_parts_give_the_direct_answer(service):
    files = {"model": model().encode(), "valves": VALVES.encode()}
    stored = service.http.post("/v1/networks", files=files).raise_for_status().json()
    answer = service.client.run("shut-off", {"network_id": stored["id"], "hydraulics": {}})
    direct = shut_off(network_of(model=model(), valves=VALVES), hydraulics={})[0]
    assert answer == direct.model_dump(mode="json")
