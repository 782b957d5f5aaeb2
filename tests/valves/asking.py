import json

from app.analyses.base import Context
from app.analyses.direct import run_directly
from app.parsing import parse


def ask(analysis, request, network=None):
    """Run a request as the service would, building its tables and presentation too."""
    checked = parse(analysis.input_model, json.dumps(request))
    analysis.estimate_seconds(checked, Context(0, network))
    outcome = run_directly(analysis, checked, network)
    tables = outcome.tables()
    for listing in outcome.presentation().listings:
        assert set(listing.columns or ()) <= set(tables[listing.table].columns)
    return outcome.result, tables
