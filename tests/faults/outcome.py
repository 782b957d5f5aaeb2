"""What must be true after any fault."""

from collections import Counter

from tests.support.requests import long_simulation
from tests.support.servers import eventually


def assert_ends_once_with_the_undisturbed_answer(service, job):
    assert service.client.wait(job.id, timeout=200).status == "succeeded"
    assert service.client.result(job.id) == long_simulation()[1]
    assert len(eventually(lambda: service.logs("job succeeded", job_id=job.id))) == 1
    stored = Counter(entry["step"] for entry in service.logs("part finished", job_id=job.id))
    assert set(stored.values()) == {1}, "a finished part was computed again"
