"""What a plan does with storage, links, shifters and breakers, in an operator's words."""

from collections.abc import Iterator

import numpy as np

from calim.model import switching as breaker_rules
from calim.model.arrays import Floats, indices
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.transition import Transition
from calim.model.wording import duration, listed, mw

_WORTH_TELLING_MW = 0.05


def settings(plan: Transition) -> Iterator[str]:
    before, target, grid = plan.before, plan.target, plan.before.grid
    if grid.links and target.link_mw is not None:
        changes = [
            f"{grid.links.ids[at]} to {mw(target.link_mw[at])}"
            for at in _largest(target.link_mw - before.demand_mw[grid.links.from_load])
        ]
        yield from [f"Setting {listed(changes)}"] if changes else ()
    if target.shift_deg is not None and before.shift_deg is not None:
        changes = [
            f"{grid.lines.ids[at]} to {target.shift_deg[at]:z.3g} degrees"
            for at in _largest(target.shift_deg - before.shift_deg)
        ]
        yield from [f"Shifting {listed(changes)}"] if changes else ()
    if (storage := grid.storage) and before.stored_mwh is not None:
        output_mw, now = target.generation_mw[storage.units], before.stored_mwh
        off = np.abs(output_mw - before.schedule_mw[storage.units]) > TOLERANCE_MW
        for at in _largest(output_mw * (off & (np.abs(output_mw) >= _WORTH_TELLING_MW)))[:2]:
            name, flow_mw = grid.units.ids[storage.units[at]], output_mw[at]
            if flow_mw > 0:
                lasts_s = 3600 * now[at] * storage.discharge_efficiency[at] / flow_mw
                yield f"{name} can give {mw(flow_mw)} for {duration(lasts_s)}"
            else:
                yield f"{name} charges at {mw(-flow_mw)}"


def at_their_limits(plan: Transition) -> list[str]:
    """Why devices can do no more for load that stays shed."""
    before, target, causes = plan.before, plan.target, []
    if (storage := before.grid.storage) and (rated_mw := before.fleet.rated_mw):
        empty = storage.units[before.fleet.max_mw[storage.units] < rated_mw[1][storage.units]]
        causes += [f"{before.grid.units.ids[unit]} is empty" for unit in empty[:2]]
    if (links := before.grid.links) and (orders := before.link_orders) and target.link_mw is not None:
        room_mw = np.minimum(links.max_mw - target.link_mw, target.link_mw - links.min_mw)
        full = indices(links.controllable & before.live_links & (room_mw <= TOLERANCE_MW))
        causes += [f"{links.ids[link]} is at its limit" for link in full[:2]]
        # Into an island with no unit, a link that cannot be steered is all the supply there is.
        unitless = ~before.has_units[before.island_of_load[links.ends]].all(axis=0)
        at_order = np.abs(target.link_mw - orders.set_mw) <= TOLERANCE_MW
        fixed = indices(~links.controllable & before.live_links & unitless & at_order)
        causes += [f"{links.ids[link]} is not controllable" for link in fixed[:2]]
    return causes


def switching(before: Condition, ordered: tuple[int, ...]) -> tuple[str, float]:
    """The order that is given or still stands, and the seconds until the breaker acts."""
    if (breakers := before.breakers) is None or not (lines := ordered or breakers.pending):
        return "", np.inf
    acts_s = breakers.switching_time_s if ordered else breakers.acts_s - before.t_s
    names, when = (
        listed([before.grid.lines.ids[line] for line in lines]),
        f"in {duration(acts_s)}" if acts_s else "now",
    )
    return (
        f"Opening {names} {when}" if before.network.in_service[lines[0]] else f"Closing {names} again {when}"
    ), acts_s


def left_radial(before: Condition, ordered: tuple[int, ...]) -> Iterator[str]:
    """What an opening costs in security."""
    opens = ordered and before.network.in_service[ordered[0]]
    if opens and len(radial := breaker_rules.left_radial(before, ordered)):
        yield f"The opening leaves {listed([before.grid.lines.ids[line] for line in radial])} radial"


def _largest(changes: Floats) -> list[int]:
    chosen = indices(np.abs(changes) > TOLERANCE_MW)
    return [int(at) for at in chosen[np.argsort(-np.abs(changes[chosen]).round(6), kind="stable")]]
