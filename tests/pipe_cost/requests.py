import json

from app.analyses.base import Context
from app.analyses.direct import run_directly


def answer(analysis, request):
    """Validate, admit and run a request as the service does, and build its tables and charts too."""
    parsed = analysis.input_model.model_validate_json(json.dumps(request), strict=True)
    analysis.estimate_seconds(parsed, Context())
    outcome = run_directly(analysis, parsed)
    tables = outcome.tables()
    assert all(listing.table in tables for listing in outcome.presentation().listings)
    return outcome.result
