"""How flows follow small changes: exactly under DC flow, and along the tangent under AC flow."""

import numpy as np

from calim.model import readings
from calim.model.ac.flow import Slack
from calim.model.arrays import Floats, indices
from calim.model.condition import Condition
from calim.model.ladder.ac.tangents import Tangents
from calim.model.ladder.zone import Zone


def signed_mw(condition: Condition) -> Floats:
    """Under AC flow the currents, with the sign of the MW. Every flow here is of this kind."""
    flow_mw: Floats = np.copysign(condition.flow_mw, readings.active_mw(condition))
    return flow_mw


class Slopes:
    def __init__(self, now: Condition) -> None:
        self._now, self._buses, self._tangents = now, len(now.grid.bus_ids), None
        if now.ac:
            self._zone = Zone.of(now, indices(now.live_islands))
            self._tangents, self._sign = Tangents(now, self._zone), np.copysign(1.0, signed_mw(now))
            slack = Slack.by_size(now.fleet.running, now.fleet.max_mw)
            self._tangents.start(now, now.point, now.ac_problem(now.point).solve(now.ac, slack), exactly=True)

    def of_line(self, line: int) -> tuple[Floats, Floats]:
        """Its flow for each MW injected at each bus, and for each MW shed of each load."""
        if self._tangents is None or line not in self._tangents.own:
            by_bus = self._now.network.sensitivity(np.array([line]))[0]
            return by_bus, by_bus[self._now.grid.loads.bus]
        row = self._sign[line] * self._tangents.sensitivity(np.array([line]))[0]
        return row[: self._buses], row[self._tangents.port_of_load]

    def response_mw(self, output_mw: Floats, less_load_mw: Floats) -> Floats:
        grid = self._now.grid
        at_buses_mw = np.bincount(grid.units.bus, output_mw, self._buses).astype(np.float64)
        if self._tangents:
            return self._along(
                np.concatenate([at_buses_mw, less_load_mw, np.zeros(len(self._zone.shifters))])
            )
        at_buses_mw = at_buses_mw + np.bincount(grid.loads.bus, less_load_mw, self._buses)
        return self._now.network.response_mw(at_buses_mw) * self._now.network.in_service

    def per_deg(self, line: int) -> Floats:
        network = self._now.network
        if tangents := self._tangents:
            port = tangents.port_of_shifter[self._zone.shifter_lines == line]
            return self._along(np.isin(np.arange(tangents.ports), port).astype(np.float64))
        one_rad = np.radians(1.0) * (np.arange(len(network.in_service)) == line)
        return network.shift_response_mw(one_rad) * network.in_service

    def _along(self, ports: Floats) -> Floats:
        assert self._tangents is not None
        return self._sign * self._tangents.response_mw(ports)[: len(self._sign)]
