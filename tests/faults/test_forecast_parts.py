"""A forecast on real workers, one of which dies in the middle of a fit."""

from app.intake.options import NetworkOptions
from app.intake.synthetic import synthetic_town
from app.intake.upload import read_network
from tests.support.requests import direct_answer


def test_two_workers_and_a_crash_give_the_answer_of_none(deploy):
    town, running = synthetic_town(8000, seed=2), deploy(workers=2, lease_seconds=3).start()
    files = {part: town[part].content for part in ("pipes", "breaks")}
    request = {
        "network_id": running.client.request("POST", "/v1/networks", files=files).json()["id"],
        "seed": 5,
    }
    running.await_workers(2)
    job = running.client.submit("break-forecast", request)
    running.busy_process().kill()
    assert running.client.wait(job.id).status == "succeeded"
    finished = running.logs("part finished", job_id=job.id)
    assert sorted(entry["step"] for entry in finished) == [0, 1]
    network = read_network(town["pipes"], town["breaks"], None, NetworkOptions())
    assert running.client.result(job.id) == direct_answer("break-forecast", request, network)
