"""The manual's backup and restore, performed on a running service."""

import subprocess

from tests.support.requests import BREAKS, PIPES, QUICK_JOB


def test_a_restored_service_has_the_data_and_finishes_the_queue(deploy, mode, request):
    original, restored = deploy(mode).start(), deploy(mode)
    network = original.client.upload(PIPES, BREAKS)
    done = original.client.wait(original.client.submit("break-forecast", {"network_id": network.id}).id)
    for process in (original.server, *original.workers):
        original.kill(process)
    original.settings["workers"] = 0
    original.start_server()
    queued = original.client.submit(**QUICK_JOB)

    backup = original.folder / "backup"
    if mode == "default":
        original.command("backup", backup)
        assert "never overwritten" in original.command("restore", backup, check=False).stderr
        assert "not a sound" in restored.command("restore", PIPES, check=False).stderr
        restored.command("restore", backup)
    else:
        tools = request.getfixturevalue("postgres").binaries
        source, target = original.settings["database_url"], restored.settings["database_url"]
        subprocess.run([tools / "pg_dump", "--format=custom", f"--file={backup}", source], check=True)
        restore = [tools / "pg_restore", "--single-transaction", "--no-owner", f"--dbname={target}", backup]
        subprocess.run(restore, check=True)

    restored.start()
    assert restored.client.report(done.id) == original.client.report(done.id)
    assert restored.client.wait(queued.id, timeout=200).status == "succeeded"
    again = restored.client.run("break-forecast", {"network_id": network.id, "seed": done.seed})
    assert again == original.client.result(done.id)
