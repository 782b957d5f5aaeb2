"""Small runs that load the compiled kernels before the first request."""

from app.analyses.pipe_cost.request import PipeModelInput, published_example
from app.methods.pipe_cost.exact import expect_model
from app.methods.pipe_cost.simulation.parts import Simulation


def warm_up_exact() -> None:
    expect_model(PipeModelInput.model_validate(published_example()).to_model())


def warm_up_simulation() -> None:
    Simulation(PipeModelInput.model_validate(published_example()).to_model(), 2).run_part(0, 0)
