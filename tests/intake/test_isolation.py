"""A reader that crashes, runs away or hangs costs one request, and leaves nothing behind."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from app.errors import InputError, TooLargeError
from app.intake.isolation import isolated
from app.intake.isolation.memory import memory
from app.intake.upload import IntakeLimits, read_network
from tests.intake.files import HEADER, PIPES, as_xlsx, as_zip, load, options_of, upload
from tests.support.servers import eventually

MIB = 2**20
LIMITS = IntakeLimits(memory_bytes=1024 * MIB)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_child_gives_the_same_network_or_the_same_refusal_and_is_used_again():
    child = isolated(os.getpid, limits=LIMITS)
    assert child != os.getpid()
    network = isolated(read_network, upload(PIPES), None, None, options=options_of(), limits=LIMITS)
    assert network.pipes.equals(load().pipes)
    assert network.account == load().account
    with pytest.raises(InputError, match="is empty") as caught:
        isolated(read_network, upload(""), None, None, options_of(), limits=LIMITS)
    assert caught.value.faults[0].pointer == "/pipes"
    assert isolated(print, "not part of the answer", flush=True, limits=LIMITS) is None
    assert isolated(os.getpid, limits=LIMITS) == child


@pytest.mark.parametrize(
    ("call", "limits", "kind", "words"),
    [
        ((ctypes.string_at, 0), LIMITS, InputError, "crashed the reader"),
        ((bytearray, 2**60), LIMITS, TooLargeError, "more memory than this machine has"),
        ((time.sleep, 600), IntakeLimits(seconds=0.1), TooLargeError, "0.1 seconds"),
        ((int, "a fault of the code"), LIMITS, RuntimeError, "ValueError"),
    ],
    ids=["crash", "allocation", "hang", "fault"],
)
def test_a_child_that_fails_is_removed_with_its_files(call, limits, kind, words):
    child, folder = isolated(os.getpid, limits=LIMITS), isolated(tempfile.gettempdir, limits=LIMITS)
    with pytest.raises(kind, match=words):
        isolated(*call, limits=limits)
    assert is_gone(child)
    assert not Path(folder).exists()


def test_a_busy_child_ends_when_its_parent_is_killed():
    script = """
import os, tempfile, types
from app.intake.isolation import isolated
limits = types.SimpleNamespace(memory_bytes=None, seconds=600)
print(isolated(os.getpid, limits=limits), isolated(tempfile.gettempdir, limits=limits), flush=True)
isolated(exec, "import tempfile, time; tempfile.mkdtemp('busy'); time.sleep(600)", {}, limits=limits)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as parent:
        child, folder = parent.stdout.readline().split()
        eventually(lambda: list(Path(folder).glob("*busy")))
        parent.kill()
    eventually(lambda: is_gone(int(child)))
    assert not Path(folder).exists()


@pytest.mark.parametrize(
    ("line", "folder", "limit", "usage", "cached"),
    [
        ("0::/service/web", "service", "memory.max", "memory.current", "inactive_file"),
        (
            "4:memory:/docker/1f",
            "memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_inactive_file",
        ),
    ],
)
def test_the_limit_of_a_container_counts(tmp_path, line, folder, limit, usage, cached):
    group = f"sys/fs/cgroup/{folder}"
    files = {"proc/self/cgroup": line, f"{group}/{limit}": 1000, f"{group}/{usage}": 900}
    for name, text in (files | {f"{group}/memory.stat": f"anon 600\n{cached} 300"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory(tmp_path) == (1000, 400)


def test_a_server_under_a_memory_cap_outlives_every_file(deploy):
    service = deploy(workers=0, max_read_memory_bytes=400 * MIB).start()

    def send(content):
        return service.http.post("/v1/networks", files={"pipes": ("export", content)})

    def reader():
        family = service.family(service.server)
        return next(each for each in family if "app.intake.isolation.child" in each.cmdline())

    rows = [line.split(",") for line in PIPES.split()]
    stray = send(as_xlsx(Mains=dict(enumerate(rows)) | {150_999: [None] * 998 + ["x"]}))
    assert (stray.status_code, stray.json()["pipes"]["used"]) == (201, 3)

    # Within every limit on size, and far past the one on memory.
    vast = as_zip({"mains.csv": f"{HEADER}\n" + "A,1950,CI,150,100\n" * 5_000_000})
    runaway = send(vast)
    assert runaway.status_code == 413
    assert "MAINSPLAN_MAX_READ_MEMORY_BYTES" in runaway.json()["detail"]

    assert send(PIPES).status_code == 201
    child = reader()
    # Stopped, it cannot finish before the fault arrives.
    child.suspend()
    folder = Path(child.environ()["TMPDIR"])
    shutil.rmtree(folder)
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(send, PIPES)
        # The server makes the folder again as it hands the file over.
        eventually(folder.exists)
        child.send_signal(signal.SIGSEGV)
        child.resume()
        assert answer.result().status_code == 422
    assert "crashed the reader" in answer.result().json()["detail"]

    assert send(PIPES).status_code == 201
    assert len(service.http.get("/v1/networks").json()["items"]) == 3
    last = reader().pid
    service.server.kill()
    eventually(lambda: is_gone(last))
