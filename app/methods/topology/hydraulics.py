"""Pressure-dependent solves of one EPANET model in memory, with some of its links shut."""

import os
from collections import defaultdict
from dataclasses import dataclass
from types import TracebackType
from typing import NamedTuple, Self

import numpy as np

from app.methods.topology.layout import Floats, Indices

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
        self._controls: dict[int, list[int]] = defaultdict(list)
        for control in range(1, api.getcount(codes.EN_CONTROLCOUNT) + 1):
            if api.getcontrolenabled(control):
                self._controls[api.getcontrol(control)[1]].append(control)
        api.openH()

    def solve(self, shut: Indices) -> Solution | None:
        """With the links at these places shut. None if it does not converge."""
        api, codes = self._api, self._codes
        links = [self._links[place] for place in shut]
        # A check valve refuses to close, and a control or a pump's pattern would open its link again.
        checked = [link for link in links if api.getlinktype(link) == codes.EN_CVPIPE]
        controls = [control for link in links for control in self._controls.get(link, ())]
        pumps = [link for link in links if api.getlinktype(link) == codes.EN_PUMP]
        patterns = [api.getlinkvalue(pump, codes.EN_LINKPATTERN) for pump in pumps]
        self._alter(checked, codes.EN_PIPE, controls, pumps, [0.0] * len(pumps), enabled=False)
        try:
            api.initH(codes.EN_INITFLOW)
            for link in links:
                api.setlinkvalue(link, codes.EN_STATUS, codes.EN_CLOSED)
            return self._run()
        finally:
            self._alter(checked, codes.EN_CVPIPE, controls, pumps, patterns, enabled=True)

    def _alter(
        self,
        checked: list[int],
        kind: int,
        controls: list[int],
        pumps: list[int],
        patterns: list[float],
        *,
        enabled: bool,
    ) -> None:
        api, codes = self._api, self._codes
        if checked:
            api.closeH()
            for link in checked:
                api.setlinktype(link, kind, codes.EN_UNCONDITIONAL)
            api.openH()
        for control in controls:
            api.setcontrolenabled(control, int(enabled))
        for pump, pattern in zip(pumps, patterns, strict=True):
            api.setlinkvalue(pump, codes.EN_LINKPATTERN, pattern)

    def _run(self) -> Solution | None:
        import epanet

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
