import pytest

from app.methods.pipe_cost.exact import expect_group
from app.methods.pipe_cost.model import PipeModel
from app.methods.pipe_cost.simulation import lanes
from app.methods.pipe_cost.simulation.parts import Simulation
from app.methods.pipe_cost.simulation.tally import TOTAL_PRESENT_VALUE
from tests.pipe_cost.models import random_model

HISTORIES = 20_000


@pytest.mark.parametrize("seed", range(100, 120))
def test_random_models_match_their_simulation(seed):
    group, horizon, discount = random_model(seed)
    simulation = Simulation(PipeModel(horizon, discount, (group,)), HISTORIES)
    parts = (simulation.run_part(seed, part) for part in range(simulation.parts))
    moments = simulation.merge(parts).outcomes.moments
    exact = expect_group(group, horizon, discount)
    for column, expected in (
        (TOTAL_PRESENT_VALUE, exact.present_value),
        (lanes.COUNT + lanes.REPAIR, exact.repairs),
        (lanes.COUNT + lanes.REPLACEMENT, exact.replacements),
    ):
        # The second term allows for an outcome too rare to have been drawn.
        allowed = 4.5 * moments.sd[0, column] / HISTORIES**0.5 + 5 / HISTORIES
        assert moments.mean[0, column] == pytest.approx(expected, abs=allowed, rel=1e-5)
