"""An analysis asked with no server, as the service would ask it."""

import json

import pytest

from app.analyses.base import Context
from app.analyses.direct import run_directly
from app.errors import InputError


def parse(analysis, request):
    return analysis.input_model.model_validate_json(json.dumps(request), strict=True)


def outcome_of(analysis, request, network=None):
    parsed = parse(analysis, request)
    analysis.estimate_seconds(parsed, Context(loaded_network=network))
    return run_directly(analysis, parsed, network, seed=1)


def ask(analysis, request, network=None):
    return json.loads(outcome_of(analysis, request, network).result.model_dump_json())


def refusal(analysis, request, network=None):
    with pytest.raises(InputError) as caught:
        outcome_of(analysis, request, network)
    return caught.value.faults[0]


def assert_reportable(outcome):
    """The result survives storage, and its report names only tables and columns that exist."""
    result = outcome.result
    assert type(result).model_validate_json(result.model_dump_json()) == result
    tables, presentation = outcome.tables(), outcome.presentation()
    assert presentation.headlines
    for listing in presentation.listings:
        assert set(listing.columns or []) <= set(tables[listing.table].columns)
    for chart in presentation.charts:
        assert all(len(series.x) == len(series.y) for series in chart.series)


def answer(analysis, request):
    """The result, once its tables and charts have been built too."""
    outcome = outcome_of(analysis, request)
    assert_reportable(outcome)
    return outcome.result
