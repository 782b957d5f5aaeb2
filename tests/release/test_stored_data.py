"""Migrations agree with the tables, and what each release stored opens whole, on both databases."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import MetaData, create_engine, text

from app.client import Client
from app.store.migrate import alembic_config
from app.store.tables import metadata
from tests.release.snapshot import RELEASES, read
from tests.support.requests import QUICK_JOB, direct_answer, simulation


def test_processes_that_migrate_at_once_reach_the_schema_in_the_code(deploy, mode):
    service = deploy(mode)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: service.command("keys", "list"), range(3)))
    with service.database() as database, database.write() as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, metadata) == []
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    assert "later release" in service.command("keys", "list", check=False).stderr


def copy_to_postgres(file, service):
    """The same rows, in the schema that their release would have built there."""
    source, stored, config = create_engine(f"sqlite:///{file}"), MetaData(), alembic_config()
    with source.connect() as reader, service.database() as database, database.write() as writer:
        stored.reflect(reader)
        config.attributes["connection"] = writer
        command.upgrade(config, reader.scalar(text("SELECT version_num FROM alembic_version")))
        target = MetaData()
        target.reflect(writer)
        for table in stored.sorted_tables:
            rows = reader.execute(table.select()).mappings().all()
            if rows and table.name != "alembic_version":
                writer.execute(target.tables[table.name].insert(), rows)
            if "number" in table.c:
                sequence = f"pg_get_serial_sequence('{table.name}', 'number')"
                writer.execute(text(f"SELECT setval({sequence}, max(number)) FROM {table.name}"))
    source.dispose()


def holds(promised, found):
    """Later releases may add fields."""
    if isinstance(promised, dict):
        return all(name in found and holds(value, found[name]) for name, value in promised.items())
    return promised == found


@pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda folder: folder.name)
def test_what_a_release_stored_opens_whole(deploy, mode, release):
    service, promised = deploy(mode), json.loads(read(release, "promises.json"))
    service.settings["data_dir"].mkdir()
    file = service.settings["data_dir"] / "mainsplan.db"
    file.write_bytes(read(release, "mainsplan.db"))
    if mode == "scaled":
        copy_to_postgres(file, service)
    service.sql("UPDATE idempotency_keys SET created_at = 1e10")  # As if the upgrade came within their week.

    with Client(service.start().url, promised["key"]) as client:
        for path, answer in promised["answers"].items():
            found = client.request("GET", path)
            assert (
                found.text == answer if path.endswith(".csv") else holds(json.loads(answer), found.json())
            ), path
        jobs = {(job.kind, job.status): job for job in client.jobs()}
        plan = jobs["renewal-plan", "succeeded"]
        assert plan.network_fingerprint.encode() in client.report(plan.id)
        assert client.submit(**QUICK_JOB, idempotency_key="kept").id == jobs["acceptance", "succeeded"].id

        (half_done,) = client.jobs(kind="pipe-simulation")
        assert client.wait(half_done.id, timeout=200).status == "succeeded"
        resumed, fresh = client.result(half_done.id), direct_answer("pipe-simulation", simulation(20_000))
        # Its first part came from another processor, whose last digits may differ.
        assert resumed["present_value"]["mean"] == pytest.approx(fresh["present_value"]["mean"], rel=1e-9)

        (schedule,) = client.request("GET", "/v1/schedules").json()["items"]
        rerun = client.request("POST", f"/v1/schedules/{schedule['id']}/run").json()
        assert client.wait(rerun["id"], timeout=200).status == "succeeded"
