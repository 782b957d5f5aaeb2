"""What a plan takes from the network's graph: which pipes touch, and whom a break cuts off."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from app.analyses.cache import NO_CACHE, Cache, Work
from app.analyses.mains import connections
from app.analyses.mains.costs import PlanCosts
from app.analyses.mains.renewal_plan.request import RenewalPlanInput
from app.analyses.mains.renewal_plan.terms import Terms
from app.errors import InputError
from app.intake.network import Network
from app.wording import counted


def check_connections(request: RenewalPlanInput, network: Network, cache: Cache = NO_CACHE) -> float:
    """Raises InputError if the request needs a graph that the network lacks. Gives its rough seconds."""
    seconds, shut_offs = 0.0, connections.shut_off_work(network, request.connections)
    if request.costs.per_customer_hour is not None and not _is_kept(shut_offs, cache):
        try:
            seconds += connections.check_shut_offs(network, request.connections, "/connections")
        except InputError as error:
            detail = f"per_customer_hour needs to know whom each break cuts off. {error.detail}"
            raise InputError(detail, "/costs/per_customer_hour") from None
    touching = connections.touching_work(network, request.connections)
    if request.projects is not None and not _is_kept(touching, cache):
        if not (joining := _joining_seconds(network)) and request.group_by is None:
            raise InputError(
                "Projects are formed from the pipes' lines, and this network has none. Upload the register "
                "with its geometry, or name a column such as the street in group_by (--group-by).",
                "/projects",
            )
        seconds += joining
    return seconds


def _is_kept(work: Work[Any], cache: Cache) -> bool:
    """Then the network's largest tables need not be read to check that the work can be done."""
    return cache.read(work.key) is not None


def _joining_seconds(network: Network) -> float:
    """Zero where nothing shows how the pipes connect."""
    with suppress(InputError):
        return connections.check_lines(network)
    return 0.0


def graph_work(request: RenewalPlanInput, network: Network, cache: Cache) -> Iterator[Work[Any]]:
    if request.costs.per_customer_hour is not None:
        yield connections.shut_off_work(network, request.connections, cache)
    if request.projects is not None and _joining_seconds(network):
        yield connections.touching_work(network, request.connections)


def connected(terms: Terms, request: RenewalPlanInput, network: Network, cache: Cache = NO_CACHE) -> Terms:
    if request.costs.per_customer_hour is not None:
        shut_offs = connections.find_shut_offs(network, request.connections, cache=cache)
        terms = _with_shut_offs(terms, request.costs, shut_offs)
    return joined(terms, request, network, cache)


def joined(terms: Terms, request: RenewalPlanInput, network: Network, cache: Cache = NO_CACHE) -> Terms:
    work = connections.touching_work(network, request.connections)
    if request.projects is not None and (_is_kept(work, cache) or _joining_seconds(network)):
        touching = cache.get(work)
        if touching.connected.any():
            terms = replace(terms, touching=(touching.first, touching.second), mapped=touching.connected)
    return terms


def _with_shut_offs(terms: Terms, costs: PlanCosts, shut_offs: connections.ShutOffs) -> Terms:
    prices, known = terms.prices, ~np.isnan(shut_offs.cut_off)
    if not known.any():
        raise InputError(
            "No pipe of the register is on the map or in the model, so whom a break cuts off is unknown. "
            "Give them the same ids, or leave per_customer_hour out.",
            "/costs/per_customer_hour",
        )
    lost = np.where(known, shut_offs.cut_off, np.median(shut_offs.cut_off[known]))
    hours, assumed = lost * costs.customer_hours(shut_offs.unit), costs.placeholders(shut_offs.unit, "costs")
    warnings = [*prices.warnings, *shut_offs.warnings]
    if unknown := int((~known & terms.allowed).sum()):
        warnings.append(f"The median shut-off stands in for that of {counted(unknown, 'pipe')} with no line.")
    per_break = prices.per_break + hours * (costs.per_customer_hour or 0.0)
    prices = replace(prices, per_break=per_break, assumed=[*prices.assumed, *assumed], warnings=warnings)
    return replace(terms, prices=prices, customer_hours=hours)
