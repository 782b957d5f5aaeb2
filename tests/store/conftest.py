from contextlib import closing

import pytest

from app.jobs.service import Service
from app.settings import Settings
from app.store.migrate import open_database
from workers.runner import Runner


@pytest.fixture
def settings(tmp_path, mode, mode_settings):
    return Settings(data_dir=tmp_path, workers=0, **mode_settings(mode))


@pytest.fixture
def idle(settings):
    """A service on each database, with no server and no worker."""
    with closing(open_database(settings)) as database:
        yield Service(settings, database, Runner(settings))
