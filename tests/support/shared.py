"""Reference cases and a real utility's files, kept beside the checkout. Tests skip without them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.deployment import clean_environment

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
KITCHENER = SHARED / "data" / "kitchener"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is not beside the checkout")


def reference_cases(topic):
    file = SHARED / "cases" / f"{topic}.json"
    return json.loads(file.read_text()) if file.exists() else []


def assert_checker_passes(script, service, *folders):
    """One of the shared scripts, on a running service and on shared folders of cases."""
    command = [sys.executable, SHARED / script, service.url, *(SHARED / folder for folder in folders)]
    checked = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), check=False)
    assert checked.returncode == 0, checked.stdout + checked.stderr
