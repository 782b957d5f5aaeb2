"""Schedules, and cron across changes of the clocks."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from itertools import islice, pairwise
from zoneinfo import ZoneInfo

import pytest

from app.jobs import cron, schedules
from app.jobs.service import Service
from app.settings import Settings
from tests.support.requests import BREAKS, PIPES, QUICK_JOB, refusal
from tests.support.servers import eventually
from workers.runner import Runner

NEW_YEAR = "0 0 1 1 *"


def times(expression, zone, start, count):
    moments = cron.times_after(expression, zone, datetime.fromisoformat(start).timestamp())
    return [datetime.fromtimestamp(moment, ZoneInfo(zone)).isoformat() for moment in islice(moments, count)]


def test_a_skipped_time_runs_as_the_clocks_jump():
    assert times("30 2 * * *", "Europe/Berlin", "2027-03-27T12:00+01:00", 2) == [
        "2027-03-28T03:00:00+02:00",
        "2027-03-29T02:30:00+02:00",
    ]


@pytest.mark.parametrize("start", ["2027-10-31T02:30+02:00", "2027-10-31T02:10+01:00"])
def test_a_repeated_time_runs_once(start):
    assert times("30 2 * * *", "Europe/Berlin", start, 1) == ["2027-11-01T02:30:00+01:00"]


@pytest.mark.parametrize("zone", ["America/Toronto", "Australia/Lord_Howe", "America/Santiago"])
def test_a_daily_time_runs_once_on_each_day_of_a_year(zone):
    for hour in range(4):
        moment, days = datetime(2027, 1, 1, 12, tzinfo=ZoneInfo(zone)).timestamp(), []
        for _ in range(365):
            moment = next(cron.times_after(f"15 {hour} * * *", zone, moment))
            days.append(datetime.fromtimestamp(moment, ZoneInfo(zone)).date())
        assert {later - earlier for earlier, later in pairwise(days)} == {timedelta(1)}


@pytest.mark.parametrize("start", ["2027-03-28T00:00+01:00", "2027-10-31T00:00+02:00"])
def test_an_hourly_schedule_keeps_its_step_through_a_change(start):
    found = [datetime.fromisoformat(text) for text in times("0 * * * *", "Europe/Berlin", start, 6)]
    assert {later - earlier for earlier, later in pairwise(found)} == {timedelta(hours=1)}


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"cron": "61 * * * *"}, "/cron"),
        ({"cron": "* * * * * *"}, "/cron"),
        ({"cron": "0 0 30 2 *"}, "/cron"),
        ({"timezone": "../etc/passwd"}, "/timezone"),
        ({"job": {"kind": "evidence", "input": {}}}, "/job/input/experts"),
    ],
)
def test_a_bad_schedule_is_refused(default_service, change, pointer):
    body = {"cron": NEW_YEAR, "timezone": "UTC", "job": QUICK_JOB, **change}
    refusal(default_service.http.post("/v1/schedules", json=body), 422, pointer)


def create(service, job=QUICK_JOB):
    created = service.http.post("/v1/schedules", json={"cron": NEW_YEAR, "timezone": "UTC", "job": job})
    assert created.status_code == 201, created.text
    return created.json()


def make_due(service, schedule, years_ago=0):
    due = datetime(time.gmtime().tm_year - years_ago, 1, 1, tzinfo=ZoneInfo("UTC"))
    service.sql(
        "UPDATE schedules SET next_run_at = :due WHERE id = :id", due=due.timestamp(), id=schedule["id"]
    )


def jobs_of(service, schedule):
    return service.http.get("/v1/jobs", params={"schedule_id": schedule["id"]}).json()["items"]


def test_missed_times_give_one_job_however_many_servers_look(service):
    schedule = create(service)
    settings = Settings(workers=0)
    with service.database() as database, ThreadPoolExecutor(6) as pool:
        make_due(service, schedule, years_ago=3)
        list(pool.map(schedules.fire_due, [Service(settings, database, Runner(settings))] * 6))
    (job,) = jobs_of(service, schedule)
    assert job["due_at"] == f"{time.gmtime().tm_year}-01-01T00:00:00Z"
    assert service.client.wait(job["id"]).status == "succeeded"
    assert service.http.get(f"/v1/schedules/{schedule['id']}").json() == schedule


def test_pause_resume_run_now_and_delete(service):
    schedule, http = create(service), service.http
    path = f"/v1/schedules/{schedule['id']}"
    assert http.post(f"{path}/pause").json() == {**schedule, "paused": True, "next_run_at": None}
    first, repeat = (http.post(f"{path}/run", headers={"Idempotency-Key": path}) for _ in range(2))
    assert (first.status_code, first.json()["schedule_id"]) == (202, schedule["id"])
    assert repeat.json() == first.json()
    assert http.post(f"{path}/resume").json() == schedule
    assert schedule in http.get("/v1/schedules").json()["items"]
    assert http.delete(path).status_code == 204
    refusal(http.get(path), 404)
    assert len(jobs_of(service, schedule)) == 1


def test_a_scheduled_forecast_uses_the_newest_data_and_says_when_there_is_none(service):
    network = service.client.upload(PIPES, BREAKS)
    job = {"kind": "break-forecast", "input": {"network_id": network.id}}
    schedule, orphan = create(service, job), create(service, job)
    newest = service.client.append_breaks(network.id, BREAKS)
    make_due(service, schedule)
    (fired,) = eventually(lambda: jobs_of(service, schedule))
    assert fired["network_version"] == newest.version == 2
    assert service.client.wait(fired["id"]).status == "succeeded"

    service.client.request("DELETE", f"/v1/networks/{network.id}")
    make_due(service, orphan)
    (failed,) = eventually(lambda: jobs_of(service, orphan))
    assert failed["status"] == "failed"
    assert network.id in failed["error"]
