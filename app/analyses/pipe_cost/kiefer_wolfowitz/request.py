"""What `pipe-optimisation` takes."""

from pydantic import Field

from app.analyses.base import SeededInput
from app.analyses.pipe_cost.request import PipeModelInput
from app.methods.pipe_cost.simulation.kiefer_wolfowitz import Tuning
from app.schema import Input


class SearchTuning(Input):
    """Step n moves ln(age) by -a_n (ln cost above - ln cost below) / c_n, from probes at ln(age) ± c_n."""

    steps: int = Field(Tuning.steps, ge=1, le=200)
    """Steps from the given age."""
    gain: float | None = Field(None, ge=1e-6, le=1e6)
    """a_n = gain / n^gain_decay. Left out, it scales itself to the cost curve."""
    gain_decay: float = Field(Tuning.gain_decay, ge=0, le=2)
    """How fast the steps shrink."""
    width: float = Field(Tuning.width, ge=1e-4, le=2)
    """c_n = width / n^width_decay: at 0.25 the first probes are about 25% either side. No step moves
    further than twice this."""
    width_decay: float = Field(Tuning.width_decay, ge=0, le=1)
    """How fast the probes close in."""

    def to_model(self) -> Tuning:
        return Tuning(**self.model_dump())


class PipeOptimisationInput(SeededInput, PipeModelInput):
    """Groups of pipes. Each group's `replacement_age_years` is where its search starts."""

    tuning: SearchTuning = SearchTuning()
    """The sequences of Kiefer-Wolfowitz."""
    events_per_group: int = Field(360_000_000, ge=1_000_000, le=1_000_000_000_000)
    """Roughly the most repairs and replacements to simulate for each group. More tell closer ages apart."""
