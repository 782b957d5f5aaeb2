"""Reference cases and a real utility's files, kept beside the checkout. Tests skip without them."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
KITCHENER = SHARED / "data" / "kitchener"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is not beside the checkout")


def reference_cases(topic):
    file = SHARED / "cases" / f"{topic}.json"
    return json.loads(file.read_text()) if file.exists() else []
