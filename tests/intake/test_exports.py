"""The shared folders of small exports, through a running service."""

import subprocess
import sys

from tests.support.deployment import clean_environment
from tests.support.shared import SHARED, needs_shared


@needs_shared
def test_every_export_case_holds(default_service):
    command = [sys.executable, SHARED / "check_folders.py", default_service.url, SHARED / "exports"]
    checked = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), check=False)
    assert checked.returncode == 0, checked.stdout + checked.stderr
