"""From a checked scenario to the arrays of its devices. Each is None if it has none."""

import numpy as np

from calim.model.devices.breakers import Breakers
from calim.model.devices.links import LinkOrders, Links
from calim.model.devices.shifters import Shifters
from calim.model.devices.storage import Storage
from calim.scenarios.loading.build import floats, mask
from calim.scenarios.schema.grid import GridSpec
from calim.scenarios.schema.scenario import PolicySpec


def build_storage(spec: GridSpec) -> Storage | None:
    found = {at: unit.storage for at, unit in enumerate(spec.generators) if unit.storage}
    if not (specs := list(found.values())):
        return None
    return Storage(
        units=np.array(list(found), dtype=np.intp),
        capacity_mwh=floats(each.capacity_mwh for each in specs),
        start_mwh=floats(each.capacity_mwh if each.stored_mwh is None else each.stored_mwh for each in specs),
        charge_efficiency=floats(each.charge_efficiency for each in specs),
        discharge_efficiency=floats(each.discharge_efficiency for each in specs),
    )


def build_links(spec: GridSpec) -> Links | None:
    if not (links := spec.links):
        return None
    place = {load.id: at for at, load in enumerate(spec.loads)}
    from_load, to_load = np.array(
        [[place[end] for end in link.ends or ()] for link in links], dtype=np.intp
    ).T
    return Links(
        ids=tuple(link.id for link in links),
        from_load=from_load,
        to_load=to_load,
        min_mw=floats(link.mw if link.min_mw is None else link.min_mw for link in links),
        max_mw=floats(link.mw if link.max_mw is None else link.max_mw for link in links),
        loss_mw=floats(link.loss_mw for link in links),
        loss_fraction=floats(link.loss_fraction for link in links),
        ramp_mw_per_s=floats(link.ramp_mw_per_min for link in links) / 60,
        controllable=mask(link.controllable for link in links),
        grid_forming=mask(link.grid_forming for link in links),
    )


def build_link_orders(spec: GridSpec) -> LinkOrders | None:
    set_mw = floats(link.mw for link in spec.links)
    return LinkOrders(mask(link.in_service for link in spec.links), set_mw, set_mw) if spec.links else None


def build_shifters(spec: GridSpec) -> Shifters | None:
    found = {
        at: line.shift_range_deg
        for at, line in enumerate(spec.lines)
        if line.controllable and line.shift_range_deg
    }
    if not (lines := [spec.lines[at] for at in found]):
        return None
    min_deg, max_deg = np.array(list(found.values()), dtype=np.float64).T
    step_deg, schedule_deg = (
        floats((line.shift_step_deg for line in lines), 0.0),
        floats(line.shift_deg for line in lines),
    )
    return Shifters(np.array(list(found), dtype=np.intp), min_deg, max_deg, step_deg, schedule_deg)


def build_breakers(spec: GridSpec, policy: PolicySpec) -> Breakers | None:
    if not any(line.switchable for line in spec.lines):
        return None
    first: dict[str | int, int] = {}
    group = [
        first.setdefault(line.switch_group or at, at) if line.switchable else -1
        for at, line in enumerate(spec.lines)
    ]
    count, times = len(group), (policy.switching_time, policy.cool_down, policy.max_open)
    return Breakers(np.array(group, dtype=np.intp), np.zeros(count, dtype=bool), np.zeros(count), *times)
