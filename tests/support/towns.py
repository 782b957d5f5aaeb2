"""A small synthetic town on a running service, with its finished jobs."""

import functools

from app.intake.synthetic import synthetic_town


class Town:
    def __init__(self, service, parts=None, edit=lambda text: text, headers=None, pipes=400):
        files = {
            part: (upload.name, edit(upload.content.decode()))
            for part, upload in synthetic_town(pipes, seed=3).items()
            if parts is None or part in parts
        }
        self.service, self.headers = service, headers
        self.id = self.call("POST", "/v1/networks", files=files).json()["id"]

    def call(self, method, path, **options):
        return self.service.http.request(method, path, headers=self.headers, **options).raise_for_status()

    def get(self, path, **query):
        return self.call("GET", path, params=query).json()

    def run(self, kind, **request):
        job = self.call(
            "POST", "/v1/jobs", json={"kind": kind, "input": {"network_id": self.id, **request}}
        ).json()
        while job["finished_at"] is None:
            job = self.get(f"/v1/jobs/{job['id']}", wait=60)
        assert (job["status"], job["error"]) == ("succeeded", None)
        return job["id"]

    def rows(self, job, table, **query):
        return self.get(f"/v1/jobs/{job}/tables/{table}.json", **{"limit": 10_000, **query})["items"]

    @functools.cached_property
    def shut_off(self):
        return self.run("shut-off")
