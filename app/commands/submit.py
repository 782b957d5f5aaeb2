"""`mainsplan submit`: quiet unless something is wrong or a person is watching."""

import sys
from enum import IntEnum
from pathlib import Path

import httpx
from rich.console import Console
from rich.progress import Progress

from app.client import ApiError, Client, JobFailedError
from app.parsing import as_utf8
from app.resources import Job


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    REFUSED = 2
    UNREACHABLE = 3
    TIMED_OUT = 4
    CANCELLED = 5


def submit_file(
    file: Path,
    url: str | None,
    retry_seconds: float,
    idempotency_key: str | None,
    wait: bool,
    timeout: float | None,
    report: Path | None,
) -> Exit:
    content = as_utf8(sys.stdin.buffer.read() if str(file) == "-" else file.read_bytes())
    try:
        with Client(url, retry_seconds=retry_seconds) as client:
            answer = client.request("POST", "/v1/jobs", content=content, idempotency_key=idempotency_key)
            job = Job.model_validate_json(answer.content)
            print(_follow(client, job, timeout, report) if wait or report else job.id)
    except ApiError as refusal:
        return _complain(
            refusal, Exit.UNREACHABLE if refusal.status in (429, 502, 503, 504) else Exit.REFUSED
        )
    except (httpx.TransportError, httpx.InvalidURL) as failure:
        return _complain(
            f"Cannot reach the service: {failure}. Check --url or MAINSPLAN_URL.", Exit.UNREACHABLE
        )
    except JobFailedError as failure:
        return _complain(failure, Exit.FAILED if failure.job.status == "failed" else Exit.CANCELLED)
    except TimeoutError as late:
        return _complain(late, Exit.TIMED_OUT)
    return Exit.DONE


def _follow(client: Client, job: Job, timeout: float | None, report: Path | None) -> str:
    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(job.kind, total=1)
        job = client.wait(
            job.id, timeout=timeout, on_progress=lambda now: bar.update(task, completed=now.progress)
        )
    if job.status != "succeeded":
        raise JobFailedError(job)
    if report:
        report.write_bytes(client.report(job.id, "xlsx" if report.suffix.lower() == ".xlsx" else "html"))
    return client.request("GET", f"/v1/jobs/{job.id}/result").text


def _complain(message: object, code: Exit) -> Exit:
    print(message, file=sys.stderr)
    return code
