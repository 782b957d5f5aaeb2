import functools
import os
import shutil
from contextlib import ExitStack, closing

import pytest
import scipy.linalg  # noqa: F401 - loads the thread pool that one_thread limits
from threadpoolctl import threadpool_limits

from tests.support.deployment import Deployment
from tests.support.servers import Postgres, Redis, postgres_binaries, program


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process takes each file, and one takes all that share a service, so that each starts once."""
    for item in items:
        group = "shared-service" if "lasting_services" in item.fixturenames else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


def require(found, what):
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


@pytest.fixture(scope="session")
def needs():
    """Call it with the programs that the test starts."""
    return lambda *names: [require(program(name), name) for name in names]


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """As in the product's own processes, whose answers the tests compare to the last digit."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def postgres():
    require(postgres_binaries(), "Postgres (initdb)")
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="session")
def redis_server():
    require(shutil.which("redis-server"), "Redis (redis-server)")
    with closing(Redis()) as server:
        yield server


@pytest.fixture(scope="session")
def mode_settings(request):
    def settings_for(mode):
        if mode == "default":
            return {}
        database_url = request.getfixturevalue("postgres").new_database()
        return {"database_url": database_url, "broker_url": request.getfixturevalue("redis_server").url}

    return settings_for


@pytest.fixture(params=["default", "scaled"])
def mode(request):
    return request.param


def _deployments(tmp_path_factory, mode_settings):
    with ExitStack() as stack:

        def deploy(mode="default", **settings):
            folder = tmp_path_factory.mktemp(mode)
            return stack.enter_context(Deployment(folder, **{**mode_settings(mode), **settings}))

        yield deploy


@pytest.fixture
def deploy(tmp_path_factory, mode_settings):
    """Makes deployments, not yet started, that last for one test."""
    yield from _deployments(tmp_path_factory, mode_settings)


@pytest.fixture(scope="session")
def lasting_services(tmp_path_factory, mode_settings):
    settings = {"webhook_hosts": "127.0.0.1", "webhook_retry_seconds": 0.05}
    # The modes differ in their number of workers too, which no answer may depend on.
    workers = {"default": 1, "scaled": 2}
    for deploy in _deployments(tmp_path_factory, mode_settings):
        yield functools.cache(
            lambda mode, deploy=deploy: deploy(mode, workers=workers[mode], **settings).start()
        )


@pytest.fixture
def service(lasting_services, mode):
    """A running service in each mode, shared between tests."""
    return lasting_services(mode)


@pytest.fixture
def default_service(lasting_services):
    return lasting_services("default")
