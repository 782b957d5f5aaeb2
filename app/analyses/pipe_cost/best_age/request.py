"""What `/v1/pipes/optimise` takes."""

from app.analyses.pipe_cost.request import PipeModelInput


class PipeOptimiseInput(PipeModelInput):
    """Groups of pipes. The saving is measured against each group's `replacement_age_years`."""
