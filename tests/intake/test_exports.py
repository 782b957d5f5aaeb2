"""The shared folders of small exports, through a running service."""

from tests.support.shared import assert_checker_passes, needs_shared


@needs_shared
def test_every_export_case_holds(default_service):
    assert_checker_passes("check_folders.py", default_service, "exports")
