"""The manual's examples run, and its links lead somewhere.

Blocks marked `http`, `python` and `bash` are run, in order. Those marked `sh` install or deploy, and are not.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from app.settings import Settings
from tests.support.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    chosen = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.stem)


@pages_with("http")
def test_requests(default_service, page):
    client = default_service.client
    for block in blocks(page, "http"):
        first_line, _, body = block.partition("\n")
        answer = client.request(*first_line.split(), json=json.loads(body) if body.strip() else None)
        if answer.status_code == 202:
            job = client.wait(answer.json()["id"], timeout=200)
            assert (job.status, job.error) == ("succeeded", None)


def run_script(service, folder, command):
    (folder / "examples").symlink_to(ROOT / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**service.environment, "PATH": path, "no_proxy": "127.0.0.1"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


@pages_with("python")
def test_python(default_service, page, tmp_path):
    run_script(default_service, tmp_path, [sys.executable, "-c", "\n".join(blocks(page, "python"))])


@pages_with("bash")
def test_shell(default_service, page, tmp_path):
    script = "\n".join(blocks(page, "bash")).replace("http://127.0.0.1:8000", default_service.url)
    run_script(default_service, tmp_path, ["bash", "-euo", "pipefail", "-c", script])


def test_links_lead_somewhere_and_the_readme_reaches_every_page():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            file = page.parent / target if target else page
            assert file.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", file.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings], anchor
    assert [page for page in PAGES[1:] if str(page.relative_to(ROOT)) not in PAGES[0].read_text()] == []


def test_every_setting_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in Settings.model_fields if f"MAINSPLAN_{name.upper()}" not in manual] == []
