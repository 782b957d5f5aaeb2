"""Shut-offs in a network that release 1.0.0 stored."""

from dataclasses import replace

from app.intake.network import VALVES
from tests.mains.shut_off.asking import lines, network_of, point, shut_off


def test_a_closed_valve_that_was_kept_only_as_text_is_still_closed():
    network = network_of(
        [{"pipe_id": "A", "installed": 1970, "wkt": lines([(0, 0), (300, 0)])}],
        [
            {"valve_id": x, "Status": status, "wkt": point(x, 0)}
            for x, status in ((100, "Open"), (200, "CLOSED"))
        ],
        sources=[{"source_id": "S", "wkt": point(0, 0)}],
    )
    account = network.account.model_copy(
        update={"valves": network.account.valves.model_copy(update={"headers": {}})}
    )
    stored = replace(network, valves=network.valves.select(VALVES.names()), account=account)
    assert round(shut_off(stored)[0].never_supplied) == round(shut_off(network)[0].never_supplied) == 100
