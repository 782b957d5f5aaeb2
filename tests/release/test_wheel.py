"""The wheel holds everything, and works away from the checkout."""

import re
import subprocess
import sys
import zipfile

from tests.support.deployment import clean_environment
from tests.support.shared import ROOT

MIGRATE = """
import app.cli, migrations
print(app.__file__, migrations.__file__)
app.cli.main()
"""


def test_the_wheel_is_whole_and_builds_its_own_database(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = set(wheel.namelist())
    sources = (
        file
        for package in ("app", "mainsplan_client", "workers", "migrations")
        for file in (ROOT / package).rglob("*.*")
    )
    assert {
        file.relative_to(ROOT).as_posix() for file in sources if "__pycache__" not in file.parts
    } <= packed

    environment = {**clean_environment(), "PYTHONPATH": str(tmp_path / "site")}
    command = [sys.executable, "-c", MIGRATE, "keys", "create", "first"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True, text=True)
    assert done.stdout.count(str(tmp_path / "site")) == 2
    assert done.stdout.split()[-1].startswith("mp_")


ALONE = """
import sys
import app
from mainsplan_client import Client

with Client() as client:
    marks = {"water_quality": 3, "price_acceptance": 1, "confidence": 2, "life_quality": {"health": 3.5}}
    print(app.OWNER, client.run("acceptance", marks)["level"])
assert not {"numpy", "polars", "fastapi"} & set(sys.modules)
"""


def test_the_client_builds_alone_and_works_beside_another_app(default_service, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT / "mainsplan_client", check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    (metadata,) = tmp_path.glob("*.dist-info/METADATA")
    assert re.findall(r"Requires-Dist: (\w+)", metadata.read_text()) == ["httpx", "pydantic"]
    assert (tmp_path / "mainsplan_client" / "py.typed").exists()
    (tmp_path / "app.py").write_text("OWNER = 'theirs'")
    command, environment = [sys.executable, "-c", ALONE], default_service.environment
    done = subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True, text=True)
    assert done.stdout == "theirs low\n"
