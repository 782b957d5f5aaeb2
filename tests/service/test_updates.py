"""A network through its updates, on real servers."""

import io
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import get_args

import polars as pl
import pytest

from app.api.networks.tables import Name
from app.client import Client
from app.intake.synthetic import synthetic_town
from tests.intake.updates.town import BREAKS, ON_GRID, file, register
from tests.release.snapshot import RELEASES, read

VALVES = "valve_id,class,street,x,y\nV1,gate,Elm,540000,4810100\nV2,air,Oak,540050,4810200\n"


def parts(options=None, **files):
    sent = {part: (f"{part}.txt", file(content).content) for part, content in files.items()}
    return {**sent, "options": ("options.json", json.dumps(options or {}))}


def create(http, **files):
    return "/v1/networks/" + http.post("/v1/networks", files=parts(**files)).raise_for_status().json()["id"]


def test_an_update_is_tried_made_once_and_noted(service):
    http = service.http
    url = create(http, pipes=register(), breaks=BREAKS)
    files = parts(pipes=register(without=["A1"], A2={"length_m": "long"}, A3={"length_m": "short"}))
    tried = http.put(url, files=files, params={"dry_run": True, "set_aside_rows": 1}).json()
    assert [(row["line"], row["reason"]) for row in tried["set_aside_rows"]] == [(2, "unreadable_length")]
    assert (tried["pipes"]["used"], http.get(url).json()["version"]) == (27, 1)

    key = {"Idempotency-Key": url}
    first, again = (http.put(url, files=files, headers=key) for _ in range(2))
    assert (first.json()["version"], first.json()["changes"]) == (2, tried["changes"])
    assert (again.text, again.headers["Idempotent-Replayed"]) == (first.text, "true")
    assert http.put(url, files=files, headers=key, params={"retired_on": "2022-01-01"}).status_code == 422
    assert "1 retired, 2 kept" in http.get(f"{url}/versions/2").json()["changes"]["summary"]
    page = http.get(f"{url}/tables/pipe-changes.json", params={"pipe_id": "A1"}).json()
    assert [row["change"] for row in page["items"]] == ["retired"]
    assert http.get(f"{url}/tables/pipes.json?version=1&pipe_id=A1").json()["items"][0]["retired"] is None
    assert http.get(f"{url}/tables/pipes.geojson").status_code == 404

    few = parts(pipes=register().tail(5))
    assert http.put(url, files=few).json()["errors"][0]["pointer"] == "/query/confirm_retirements"
    assert http.put(url, files=few, params={"confirm_retirements": True}).json()["version"] == 3


def test_changes_that_come_at_once_all_land(service):
    http = service.http
    url = create(http, pipes=register(), breaks=BREAKS, valves=VALVES)
    requests = [
        ("PUT", url, parts(pipes=register(without=["A1"]))),
        ("POST", f"{url}/breaks", parts(breaks="pipe_id,date\nA9,2020-01-01\n")),
        ("POST", f"{url}/inspections", parts(inspections="valve_id,date\nV1,2020-01-01\n")),
    ]
    with ThreadPoolExecutor(3) as pool:
        answers = pool.map(lambda each: http.request(*each[:2], files=each[2]).json(), requests)
    assert sorted(answer["version"] for answer in answers) == [2, 3, 4]
    assert http.get(f"{url}/tables/breaks.json").json()["total"] == 7
    assert http.get(f"{url}/tables/valves.json").json()["items"][0]["last_inspected"] == "2020-01-01"
    assert http.get(f"{url}/tables/pipes.json?pipe_id=A1").json()["items"][0]["retired"]


def test_the_dry_run_of_an_upload_shows_its_set_aside_rows(default_service):
    files = parts(pipes=register(), breaks=BREAKS + "Z1,2020-01-01\nZ2,2020-01-01\nZ3,2020-01-01\nA1,\n")
    answer = default_service.http.post("/v1/networks?dry_run=true&set_aside_rows=2", files=files).json()
    assert [row["row"] for row in answer["set_aside_rows"]] == ["Z1,2020-01-01", "Z2,2020-01-01", "A1,"]


@pytest.mark.parametrize("form", ["csv", "geojson", "geojson?crs=wgs84"])
def test_an_export_uploads_again_to_the_same_network(default_service, form):
    http, changed = default_service.http, {"A1": {"installed": "2020-06-15"}, "A5": {"installed": None}}
    first = register(drawn=True).rename({"length_m": "len"})
    options = {
        **ON_GRID,
        "pipes": {**ON_GRID["pipes"], "units": {"length": "ft"}, "keep": {"diameter_mm": [150]}},
    }
    url = create(http, pipes=first, breaks=BREAKS, valves=VALVES, options=options)
    second = register(without=["A2"], drawn=True, **changed).rename({"length_m": "len"})
    http.put(url, files=parts(pipes=second)).raise_for_status()

    def contents(url):
        names = ("pipes", "breaks", "valves", "pipe-register", "valve-register")
        tables = [http.get(f"{url}/tables/{name}.geojson?crs=wgs84").json()["features"] for name in names]
        return [
            (row["geometry"], {**row["properties"], "mainsplan_origin": None})
            for rows in tables
            for row in rows
        ]

    held = contents(url)
    assert len(held) == 2 * (31 + 2) + 6
    assert {row.get("soil") for _, row in held} == {"clay", "sand", None}
    exports = {
        f"{kind}s": http.get(f"{url}/tables/{kind}-register.{form}").content for kind in ("pipe", "valve")
    }
    assert contents(create(http, breaks=BREAKS, options={"records": ON_GRID["records"]}, **exports)) == held
    answer = http.put(url, files=parts(**exports)).json()
    assert (answer["changes"]["pipes"]["unchanged"], answer["options"]) == (31, options)
    assert contents(url) == held


def test_a_network_that_release_1_0_0_stored_takes_a_new_register(deploy):
    service, promised = deploy(workers=0), json.loads(read(RELEASES / "1.0.0", "promises.json"))
    service.settings["data_dir"].mkdir()
    (service.settings["data_dir"] / "mainsplan.db").write_bytes(read(RELEASES / "1.0.0", "mainsplan.db"))
    url = next(path for path in promised["answers"] if path.endswith("/breaks.csv")).removesuffix(
        "/breaks.csv"
    )
    with Client(service.start().url, promised["key"]) as client:
        pipes = pl.read_csv(client.request("GET", f"{url}/tables/pipe-register.csv").content)
        changes = client.request(
            "PUT", url, files=parts(pipes=pipes.filter(pl.col("pipe_id") != "P0228"))
        ).json()
        assert [changes["changes"]["pipes"][name] for name in ("retired", "unchanged")] == [1, 499]
        assert client.request("GET", f"{url}/breaks.csv").text == promised["answers"][f"{url}/breaks.csv"]


def history():
    """Every pipe that a synthetic town ever had, and its log. Each year some are renewed or abandoned."""
    town = synthetic_town(600, seed=3)
    pipes, log = (
        pl.read_csv(io.BytesIO(town[part].content), try_parse_dates=True) for part in ("pipes", "breaks")
    )
    pipes = pipes.filter(pl.col("installed").is_not_null()).with_columns(retired=pl.lit(None, pl.Date))
    worst = (
        log.filter(pl.col("date").dt.year() < 2023).group_by("pipe_id").len().sort("len", "pipe_id").tail(18)
    )
    for at, name in enumerate(worst["pipe_id"]):
        year, fate = 2023 + at % 3, ("abandoned", "same id", "new id")[at // 3 % 3]
        day, old = (
            date(year, 12, 31) if fate == "abandoned" else date(year, 6, 10 + at),
            pl.col("pipe_id") == name,
        )
        heir = name if fate == "same id" else f"N{at}"
        laid = pipes.filter(old).with_columns(pipe_id=pl.lit(heir), installed=day, material=pl.lit("PVC"))
        pipes = pipes.with_columns(retired=pl.when(old).then(day).otherwise("retired"))
        pipes = pipes if fate == "abandoned" else pl.concat([pipes, laid])
        log = log.with_columns(
            pipe_id=pl.when(old & (pl.col("date") > day)).then(pl.lit(heir)).otherwise("pipe_id")
        )
    return pipes, log


def test_three_years_in_one_network_end_as_one_upload_of_the_whole_history(deploy):
    pipes, log = history()

    def in_service(year):
        end = date(year, 12, 31)
        return pipes.filter(pl.col("installed") <= end, (pl.col("retired") > end).fill_null(True)).drop(
            "retired"
        )

    def records(end):
        return {"records": {"from": "2000-01-01", "to": str(end)}}

    service = deploy().start()
    early = log.filter(pl.col("date").dt.year() < 2023)
    url = create(service.http, pipes=in_service(2022), breaks=early, options=records("2022-12-31"))
    job = {"kind": "break-forecast", "input": {"network_id": url.rpartition("/")[2], "years": 5, "seed": 1}}
    schedule = service.http.post("/v1/schedules", json={"cron": "0 3 29 2 *", "job": job}).json()["id"]
    for year in (2023, 2024, 2025):
        for end in pl.date_range(date(year, 1, 1), date(year, 12, 1), "1mo", eager=True).dt.month_end():
            # Each export overlaps the one before.
            rows = log.filter(pl.col("date").is_between(pl.lit(end).dt.offset_by("-45d"), end))
            service.http.post(f"{url}/breaks", files=parts(records(end), breaks=rows)).raise_for_status()
        updated = service.http.put(url, files=parts(pipes=in_service(year))).json()
        assert [updated["changes"]["pipes"][name] for name in ("retired", "replaced")] == [4, 2]
        if year == 2024:
            backup, restored = service.folder / "backup", deploy()
            service.command("backup", backup)
            service.kill(service.server)
            restored.command("restore", backup)
            service = restored.start()
        run = service.client.wait(
            service.http.post(f"/v1/schedules/{schedule}/run").json()["id"], timeout=200
        )
        assert (run.status, run.network_version) == ("succeeded", 1 + 13 * (year - 2022))

    whole = create(service.http, pipes=pipes, breaks=log, options=records("2025-12-31"))
    once = service.client.submit(job["kind"], {**job["input"], "network_id": whole.rpartition("/")[2]})
    assert service.client.wait(once.id, timeout=200).status == "succeeded"
    for name in ("pipes", "breaks"):
        lived, uploaded = (
            sorted(service.http.get(f"{at}/{name}.csv").text.split("\n")) for at in (url, whole)
        )
        assert lived == uploaded
    lived, uploaded = (
        pl.read_csv(service.client.table(each.id, "pipes")).sort("pipe_id") for each in (run, once)
    )
    assert lived["pipe_id"].equals(uploaded["pipe_id"])
    assert lived["expected_breaks"].to_list() == pytest.approx(
        uploaded["expected_breaks"].to_list(), rel=1e-6
    )


@pytest.mark.parametrize("files", [{"valves": VALVES}, {"breaks": BREAKS}], ids=["valves", "log"])
def test_every_table_can_be_read_whatever_the_network_lacks(default_service, files):
    http = default_service.http
    url = create(http, **files)
    for name in get_args(Name):
        total = http.get(f"{url}/tables/{name}.json").json()["total"]
        assert http.get(f"{url}/tables/{name}.csv").text.count("\n") == total + 1
        mapped = http.get(f"{url}/tables/{name}.geojson")
        assert mapped.status_code == 404 or len(mapped.json()["features"]) == total
    assert http.put(url, files=parts(pipes=register())).json()["changes"]["pipes"]["added"] == 30
