import pytest

from tests.mains.forecast.running import forecast_of
from tests.mains.forecast.utilities import Kind, simulate


@pytest.fixture(scope="session")
def town():
    return simulate(Kind(pipes=2500, soil=1.2, vintage=0.8, retirement=0.003), seed=1)


@pytest.fixture(scope="session")
def forecast(town):
    return forecast_of(town.network)
