"""The cache of fits and graphs, and the parts that fill it, on both databases. No answer may depend on it."""

import functools
import json
from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy import delete, func, select, update

from app.analyses.cache import Work
from app.analyses.direct import run_directly
from app.analyses.mains.forecast import source
from app.analyses.mains.shut_off import from_lines
from app.analyses.registry import ANALYSES
from app.intake.options import NetworkOptions
from app.intake.synthetic import synthetic_town
from app.intake.upload import read_network
from app.jobs import claims, submit, sweep
from app.jobs.execute import Executor
from app.parsing import parse
from app.store import blobs, groundwork, networks, results, rows, tables
from app.store.groundwork import StoredCache

on_sqlite = pytest.mark.parametrize("mode", ["default"])
FORECAST = ("break-forecast", {"seed": 1})
PLAN = {"years": 3, "budget_per_year": 200_000, "costs": {"per_customer_hour": 10}, "projects": {}, "seed": 3}


@functools.cache
def town():
    files = synthetic_town(600, seed=1)
    main = [files.pop(part) for part in ("pipes", "breaks", "valves")]
    return read_network(*main, NetworkOptions(), **files)


@functools.cache
def _uncached(kind, content):
    analysis = ANALYSES[kind]
    packed = results.pack(run_directly(analysis, parse(analysis.input_model, content), town()), town())
    return packed.result.content, {name: table.digest for name, (_, table) in packed.tables.items()}


def uncached(kind, fields):
    return _uncached(kind, json.dumps({"network_id": "town", **fields}))


def upload(service, workspace="default"):
    with service.database.write() as connection:
        networks.create(connection, workspace, networks.pack(town()), "{}", network_id="town")
        return networks.latest(connection, workspace, "town")


def queue(service, kind, fields, workspace="default"):
    return submit.submit(service, workspace, kind, json.dumps({"network_id": "town", **fields}))


def step(service):
    return Executor(service.settings, service.database).run_next()


def finish(service, job):
    """The result's bytes, and the digest of each table's."""
    while step(service):
        pass
    with service.database.read() as connection:
        done = results.succeeded_job(connection, job["workspace"], job["id"])
        own = tables.result_tables.c
        digests = dict(
            connection.execute(select(own.name, own.parquet).where(own.job == job["number"])).all()
        )
        return results.read(connection, done, "result")["result"], digests


def change(service, statement):
    with service.database.write() as connection:
        connection.execute(statement)


def kept(service):
    with service.database.read() as connection:
        return connection.scalar(select(func.count()).select_from(tables.groundwork))


@pytest.fixture
def service(idle, monkeypatch):
    """Even this small town's work becomes parts."""
    monkeypatch.setattr(submit, "_LONG_SECONDS", 0)
    upload(idle)
    return idle


@pytest.fixture
def made(monkeypatch):
    """The names of the long steps, as they are run."""
    calls = []

    def count(module, name):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: calls.append(name) or real(*given))

    uncached(*FORECAST)
    count(source, "learn")
    count(from_lines, "place_on_lines")
    return calls


@on_sqlite
def test_five_questions_share_one_fit_and_one_graph_and_answer_as_without(service, made):
    questions = [
        FORECAST,
        ("break-forecast", {"seed": 2, "years": 20, "ageing": {"cast iron": 2}}),
        ("shut-off", {}),
        ("renewal-plan", PLAN),
        ("risk-register", {"shut_off": {}, "seed": 4}),
        ("valve-programme", {"shut_off": {}}),
    ]
    answers = [finish(service, queue(service, *question)) for question in questions]
    assert made == ["learn", "learn", "place_on_lines"]
    assert answers == [uncached(*question) for question in questions]


@on_sqlite
def test_a_setting_that_matters_is_worked_out_afresh(service, made):
    for kind, fields, again in [
        ("break-forecast", {}, ["learn"] * 2),
        ("break-forecast", {"backtest_years": 2}, ["learn"]),
        ("break-forecast", {"extra_columns": ["street"]}, ["learn"] * 2),
        ("break-forecast", {"use_geometry": True}, ["learn"] * 2),
        ("break-forecast", {"new_material": "cast iron"}, ["learn"] * 2),
        ("shut-off", {}, ["place_on_lines"]),
        ("shut-off", {"snap_m": 0}, ["place_on_lines"]),
        ("shut-off", {"valve_reach_m": 5}, ["place_on_lines"]),
    ]:
        made.clear()
        finish(service, queue(service, kind, fields))
        assert made == again, fields


def test_the_fits_are_parts_until_they_are_kept(service, made):
    first = queue(service, *FORECAST)
    assert (first["parts"], finish(service, first)) == (2, uncached(*FORECAST))
    second = queue(service, *FORECAST)
    assert (second["parts"], finish(service, second)) == (0, uncached(*FORECAST))
    assert made == ["learn"] * 2


@on_sqlite
def test_a_small_network_has_no_parts(idle):
    upload(idle)
    assert queue(idle, *FORECAST)["parts"] == 0


@on_sqlite
def test_a_crash_costs_only_its_own_part_even_with_no_cache(service, made):
    service = replace(service, settings=service.settings.model_copy(update={"cache_bytes": 0}))
    job = queue(service, *FORECAST)
    with service.database.write() as connection:
        claims.claim_next(connection, "crashed:1", lease_seconds=-1)
    step(service)
    sweep.recover_lost_steps(service.database)
    assert finish(service, job) == uncached(*FORECAST)
    assert (made, kept(service)) == (["learn"] * 2, 0)


@on_sqlite
@pytest.mark.parametrize("harm", ["dropped", "garbled", "cut short", "swapped"])
def test_harm_in_the_middle_of_a_job_changes_nothing(service, harm):
    first = queue(service, *FORECAST)
    step(service)
    step(service)
    second, cache, pieces = queue(service, *FORECAST), tables.groundwork.c, tables.blob_pieces
    of_cache = pieces.c.digest.in_(select(cache.arrays))
    one = select(func.min(cache.arrays)).scalar_subquery()
    harms = {
        "dropped": delete(tables.groundwork),
        "garbled": update(pieces).where(of_cache).values(content=bytes(2**20)),
        "cut short": delete(pieces).where(of_cache),
        "swapped": update(tables.groundwork).values(arrays=one),
    }
    change(service, harms[harm])
    assert second["parts"] == 0
    assert finish(service, first) == finish(service, second) == uncached(*FORECAST)


def counter(service, network, most_bytes=2**20):
    """A function that asks the cache for a value of 80 kB, and says whether it had to be made."""
    cache = StoredCache(service.database, network["number"], network["version"], most_bytes)

    def was_made(settings):
        calls = []
        value = cache.get(Work("ones", settings, np.ndarray, lambda _: calls.append(1) or np.ones(10_000)))
        assert value.sum() == 10_000
        return bool(calls)

    return was_made


def test_nothing_crosses_a_workspace_a_version_or_a_release(idle, monkeypatch):
    ours, theirs = upload(idle), upload(idle, "other")
    assert [counter(idle, ours)(0), counter(idle, ours)(0)] == [True, False]
    assert counter(idle, theirs)(0)
    assert counter(idle, {**ours, "version": 2})(0)
    monkeypatch.setattr(groundwork.app, "__version__", "99.0.0")
    monkeypatch.setattr(groundwork, "this_build", groundwork.this_build.__wrapped__)
    assert counter(idle, ours)(0)


def test_the_least_recently_used_go_first_and_the_rest_with_their_network(idle):
    network, used_at = upload(idle), tables.groundwork.c.used_at
    was_made = counter(idle, network, most_bytes=200_000)
    made = []
    for name in "abaca":
        made.append(was_made(name))
        change(idle, update(tables.groundwork).values(used_at=used_at - 100))
    assert (made, kept(idle), was_made("b")) == ([True, True, False, True, False], 2, True)
    assert counter(idle, network, most_bytes=1000)("too large")
    with idle.database.write() as connection:
        rows.remove(connection, tables.networks, "default", "town")
    assert kept(idle) == 0
    assert was_made("after the deletion")


def test_a_damaged_value_is_kept_again_once_collected(idle):
    network = upload(idle)
    counter(idle, network)(0)
    pieces = tables.blob_pieces
    change(idle, delete(pieces).where(pieces.c.digest.in_(select(tables.groundwork.c.arrays))))
    assert counter(idle, network)(0)
    blobs.collect(idle.database)
    assert [counter(idle, network)(0), counter(idle, network)(0)] == [True, False]


@on_sqlite
def test_the_operator_drops_it(service, deploy):
    finish(service, queue(service, *FORECAST))
    said = deploy(data_dir=service.settings.data_dir).command("drop-cache").stdout
    assert (said.startswith("Dropped 2 values"), kept(service)) == (True, 0)
