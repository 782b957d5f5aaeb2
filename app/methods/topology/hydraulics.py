"""Pressure-dependent solves of one EPANET model in memory, with some of its links shut."""

import os
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from types import TracebackType
from typing import Any, NamedTuple, Self

import numpy as np

from app.methods.topology.layout import Flags, Floats, Indices

# EPANET's codes below 100 are warnings, and these two mean that the solve did not settle.
_UNBALANCED, _UNSTABLE = 1, 2
_FEWEST_TRIALS = 200
_STEADY = "mainsplan-steady"


class ModelRefusedError(ValueError):
    """EPANET cannot read or set up the model."""


@dataclass(frozen=True)
class Conditions:
    """Demand is met in full at `full_pressure_m`, and falls as the root of the pressure below it."""

    full_pressure_m: float
    demand_factor: float


class Solution(NamedTuple):
    """By node, in the order of the ids given."""

    share_delivered: Floats
    pressure_m: Floats


class Solver:
    """Each solve starts afresh, so its answer does not depend on those before it."""

    def __init__(
        self,
        text: str,
        node_ids: list[str],
        link_ids: list[str],
        demand_m3_day: Floats,
        conditions: Conditions,
    ) -> None:
        from epanet_plus import EpanetAPI, EpanetConstants

        self._codes = EpanetConstants
        self._api = EpanetAPI(use_project=True, ignore_error_codes=list(range(1, 100)))
        self._api.createproject()
        try:
            self._api.openfrombuffer(text, os.devnull, os.devnull, "")
            self._nodes = np.array([self._api.getnodeindex(name) for name in node_ids]) - 1
            self._links = [self._api.getlinkindex(name) for name in link_ids]
            self._demand = demand_m3_day * conditions.demand_factor
            self._prepare(conditions)
        except RuntimeError as error:
            self._api.deleteproject()
            raise ModelRefusedError(str(error)) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self._api.closeH()
        self._api.deleteproject()

    def _prepare(self, conditions: Conditions) -> None:
        api, codes = self._api, self._codes
        api.setflowunits(codes.EN_CMD)
        api.setoption(codes.EN_PRESS_UNITS, codes.EN_METERS)
        api.setoption(codes.EN_DEMANDMULT, 1.0)
        api.setoption(codes.EN_TRIALS, max(api.getoption(codes.EN_TRIALS), _FEWEST_TRIALS))
        api.setdemandmodel(codes.EN_PDA, 0.0, conditions.full_pressure_m, 0.5)
        api.setreport("MESSAGES NO")
        api.addpattern(_STEADY)
        steady = api.getpatternindex(_STEADY)
        junctions = api.getcount(codes.EN_NODECOUNT) - api.getcount(codes.EN_TANKCOUNT)
        for node, demand in zip((self._nodes + 1).tolist(), self._demand.tolist(), strict=True):
            for category in range(1, api.getnumdemands(node) + 1 if node <= junctions else 0):
                api.setbasedemand(node, category, demand if category == 1 else 0.0)
                api.setdemandpattern(node, category, steady)
        self._controls: dict[int, list[list[Any]]] = defaultdict(list)
        for control in range(1, api.getcount(codes.EN_CONTROLCOUNT) + 1):
            if api.getcontrolenabled(control):
                terms = api.getcontrol(control)
                self._controls[terms[1]].append([control, *terms])
        api.openH()

    def solve(self, shut: Indices, dry: Flags | None = None) -> Solution | None:
        """With the `shut` links closed and the `dry` nodes cut off. None if it does not converge."""
        api, codes = self._api, self._codes
        links = [self._links[place] for place in shut]
        with ExitStack() as restore:
            # A fixed inflow that is cut off would be forced through the shut links.
            for place in () if dry is None else np.flatnonzero(dry & (self._demand < 0)):
                node = int(self._nodes[place]) + 1
                api.setbasedemand(node, 1, 0.0)
                restore.callback(api.setbasedemand, node, 1, float(self._demand[place]))
            # A check valve refuses to close.
            if checked := [link for link in links if api.getlinktype(link) == codes.EN_CVPIPE]:
                self._retype(checked, codes.EN_PIPE)
                restore.callback(self._retype, checked, codes.EN_CVPIPE)
            for link in links:
                # A control on a junction's pressure acts even when disabled, so it loses its link.
                for control, kind, *action in self._controls.get(link, ()):
                    api.setcontrol(control, kind, 0, *action[1:])
                    restore.callback(api.setcontrol, control, kind, *action)
                if api.getlinktype(link) == codes.EN_PUMP:
                    pattern = api.getlinkvalue(link, codes.EN_LINKPATTERN)
                    api.setlinkvalue(link, codes.EN_LINKPATTERN, 0)
                    restore.callback(api.setlinkvalue, link, codes.EN_LINKPATTERN, pattern)
            api.initH(codes.EN_INITFLOW)
            for link in links:
                api.setlinkvalue(link, codes.EN_STATUS, codes.EN_CLOSED)
            return self._run()

    def _retype(self, links: list[int], kind: int) -> None:
        self._api.closeH()
        for link in links:
            self._api.setlinktype(link, kind, self._codes.EN_UNCONDITIONAL)
        self._api.openH()

    def _run(self) -> Solution | None:
        import epanet  # type: ignore[import-not-found]

        api, codes = self._api, self._codes
        # The wrapper's own record of the last code is never reset.
        code = epanet.EN_runH(api.ph)[0]
        if code in (_UNBALANCED, _UNSTABLE) or code >= 100:
            return None
        # `getnodevalues_numpy` leaks its array.
        delivered, pressure = (
            np.array(api.getnodevalues(quantity))[self._nodes]
            for quantity in (codes.EN_DEMANDFLOW, codes.EN_PRESSURE)
        )
        if not np.isfinite(delivered + pressure).all():
            return None
        share = np.divide(delivered, self._demand, out=np.ones(len(delivered)), where=self._demand > 0)
        return Solution(share.clip(0, 1), pressure)
