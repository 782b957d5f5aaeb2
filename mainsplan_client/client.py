"""Requests to a running service, with retries."""

import json
import os
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from types import TracebackType
from typing import Any, Literal, Self, TypeVar

import httpx

from mainsplan_client.output import Output
from mainsplan_client.resources import AppendedNetwork, Job, JobStatus, Problem, StoredNetwork, UpdatedNetwork

DEFAULT_URL = "http://127.0.0.1:8000"
FilePath = str | os.PathLike[str]
Files = FilePath | Sequence[FilePath]
_Answer = TypeVar("_Answer", bound=Output)


class ApiError(Exception):
    """The service refused. `problem.errors` gives each place and remedy."""

    def __init__(self, problem: Problem) -> None:
        lines = [f"{fault.pointer}: {fault.detail}".removeprefix(": ") for fault in problem.errors]
        super().__init__("\n".join(lines) or problem.detail)
        self.problem = problem
        self.status = problem.status


class JobFailedError(Exception):
    def __init__(self, job: Job) -> None:
        super().__init__(
            f"Job {job.id} failed: {job.error}" if job.error else f"Job {job.id} was {job.status}."
        )
        self.job = job


class Client:
    """`url` and `api_key` default to MAINSPLAN_URL and MAINSPLAN_API_KEY.

    A request that meets a lost connection, 429 or 502 to 504 is repeated for up to `retry_seconds`.
    Each POST and PUT carries an Idempotency-Key, so a repeat creates nothing twice.
    """

    def __init__(
        self, url: str | None = None, api_key: str | None = None, *, retry_seconds: float = 60
    ) -> None:
        self.url = (url or os.environ.get("MAINSPLAN_URL") or DEFAULT_URL).rstrip("/")
        key = (api_key or os.environ.get("MAINSPLAN_API_KEY") or "").strip()
        self._retry_seconds = retry_seconds
        self._http = httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(600, connect=10),
            # A proxy from the environment cannot reach this machine's loopback.
            trust_env=httpx.URL(self.url).host not in ("127.0.0.1", "localhost", "::1"),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def request(
        self, method: str, path: str, *, idempotency_key: str | None = None, **arguments: Any
    ) -> httpx.Response:
        """Any route, with httpx's arguments. Raises ApiError on a refusal."""
        headers = (
            {"Idempotency-Key": idempotency_key or str(uuid.uuid4())} if method in ("POST", "PUT") else {}
        )
        headers |= arguments.pop("headers", {})
        deadline, pause = time.monotonic() + self._retry_seconds, 0.1
        while True:
            last_try = time.monotonic() + pause > deadline
            try:
                response = self._http.request(method, path, headers=headers, **arguments)
            except (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError):
                if last_try:
                    raise
            else:
                if response.is_success:
                    return response
                if last_try or response.status_code not in (429, 502, 503, 504):
                    raise ApiError(_problem(response))
            time.sleep(pause)
            pause = min(2 * pause, 2)

    def _ask(self, model: type[_Answer], method: str, path: str, **arguments: Any) -> _Answer:
        return model.model_validate_json(self.request(method, path, **arguments).content)

    def analyse(self, route: str, request: Mapping[str, Any]) -> dict[str, Any]:
        """An inline answer, such as `analyse("/v1/breaks/fit", {...})`."""
        return dict(self.request("POST", route, json=request).json())

    def upload(
        self,
        pipes: Files | None = None,
        breaks: Files | None = None,
        valves: Files | None = None,
        *,
        sources: Files | None = None,
        customers: Files | None = None,
        model: FilePath | None = None,
        options: Mapping[str, Any] | None = None,
        name: str | None = None,
    ) -> StoredNetwork:
        """A part may be several files, such as one for each year, or the pieces of a shapefile."""
        files = _files(
            options,
            pipes=pipes,
            breaks=breaks,
            valves=valves,
            sources=sources,
            customers=customers,
            model=model,
        )
        return self._ask(
            StoredNetwork, "POST", "/v1/networks", files=files, data={"name": name} if name else None
        )

    def append_breaks(
        self, network_id: str, breaks: Files, *, options: Mapping[str, Any] | None = None
    ) -> AppendedNetwork:
        return self._ask(
            AppendedNetwork, "POST", f"/v1/networks/{network_id}/breaks", files=_files(options, breaks=breaks)
        )

    def append_inspections(
        self, network_id: str, inspections: Files, *, options: Mapping[str, Any] | None = None
    ) -> AppendedNetwork:
        files = _files(options, inspections=inspections)
        return self._ask(AppendedNetwork, "POST", f"/v1/networks/{network_id}/inspections", files=files)

    def replace(
        self,
        network_id: str,
        *,
        options: Mapping[str, Any] | None = None,
        retired_on: date | None = None,
        confirm_retirements: bool = False,
        dry_run: bool = False,
        **parts: Files,
    ) -> UpdatedNetwork:
        """A new version with other files, such as `replace(id, pipes="2028.gpkg")`."""
        query = {"retired_on": retired_on, "confirm_retirements": confirm_retirements, "dry_run": dry_run}
        given = {name: str(value).lower() for name, value in query.items() if value}
        return self._ask(
            UpdatedNetwork, "PUT", f"/v1/networks/{network_id}", files=_files(options, **parts), params=given
        )

    def submit(
        self,
        kind: str,
        input: Mapping[str, Any],
        *,
        label: str | None = None,
        idempotency_key: str | None = None,
    ) -> Job:
        body = {"kind": kind, "input": input, **({"label": label} if label else {})}
        return self._ask(Job, "POST", "/v1/jobs", json=body, idempotency_key=idempotency_key)

    def job(self, job_id: str, *, wait: float = 0) -> Job:
        return self._ask(Job, "GET", f"/v1/jobs/{job_id}", params={"wait": wait})

    def jobs(
        self,
        *,
        status: JobStatus | None = None,
        kind: str | None = None,
        label: str | None = None,
        network_id: str | None = None,
    ) -> Iterator[Job]:
        """Newest first, across all pages."""
        found = self.items(
            "/v1/jobs", limit=500, status=status, kind=kind, label=label, network_id=network_id
        )
        return map(Job.model_validate, found)

    def items(self, path: str, **query: Any) -> Iterator[dict[str, Any]]:
        """Every item of any list, across all its pages."""
        query = {name: value for name, value in query.items() if value is not None}
        while True:
            page = self.request("GET", path, params=query).json()
            yield from page["items"]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]

    def wait(
        self, job_id: str, *, timeout: float | None = None, on_progress: Callable[[Job], object] | None = None
    ) -> Job:
        """The job once it has ended, however it ended. Raises TimeoutError, and the job goes on."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while True:
            job = self.job(job_id, wait=max(min(deadline - time.monotonic(), 0.5 if on_progress else 30), 0))
            if on_progress:
                on_progress(job)
            if job.ended:
                return job
            if time.monotonic() >= deadline:
                raise TimeoutError(f"Job {job_id} is still {job.status} after {timeout:g} seconds.")

    def result(self, job_id: str) -> dict[str, Any]:
        return dict(self.request("GET", f"/v1/jobs/{job_id}/result").json())

    def run(self, kind: str, input: Mapping[str, Any], *, timeout: float | None = None) -> dict[str, Any]:
        """Submit, wait and return the result. Raises JobFailedError if there is none."""
        job = self.wait(self.submit(kind, input).id, timeout=timeout)
        if job.status != "succeeded":
            raise JobFailedError(job)
        return self.result(job.id)

    def cancel(self, job_id: str) -> Job:
        return self._ask(Job, "POST", f"/v1/jobs/{job_id}/cancel")

    def table(self, job_id: str, name: str, format: Literal["csv", "xlsx", "geojson"] = "csv") -> bytes:
        return self.request("GET", f"/v1/jobs/{job_id}/tables/{name}.{format}").content

    def rows(self, job_id: str, name: str, **query: Any) -> Iterator[dict[str, Any]]:
        """A table's rows, or those that a filter such as `pipe_id="A1"` picks."""
        return self.items(f"/v1/jobs/{job_id}/tables/{name}.json", **{"limit": 5000, **query})

    def report(self, job_id: str, format: Literal["html", "xlsx"] = "html") -> bytes:
        return self.request("GET", f"/v1/jobs/{job_id}/report.{format}").content


def _files(options: Mapping[str, Any] | None, **parts: Files | None) -> list[tuple[str, tuple[str, bytes]]]:
    files = [
        (part, (Path(path).name, Path(path).read_bytes()))
        for part, paths in parts.items()
        if paths
        for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    return [*files, ("options", ("options.json", json.dumps(options or {}).encode()))]


def _problem(response: httpx.Response) -> Problem:
    try:
        return Problem.model_validate_json(response.content)
    except ValueError:  # A proxy's own error page.
        detail = f"{response.url} answered {response.status_code} {response.reason_phrase}."
        return Problem(title=response.reason_phrase, status=response.status_code, detail=detail, errors=[])
