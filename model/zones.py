"""What a plan may do with each link, and so which islands are one problem."""

import numpy as np

from calim.model.arrays import Floats, Ints, some
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW


def link_range_mw(condition: Condition) -> tuple[Floats, Floats]:
    """Ramps aside. An uncontrollable one may only return to its order, or follow an island that it forms."""
    links, orders = condition.grid.links, condition.link_orders
    assert links is not None and orders is not None
    now_mw, has_units = condition.demand_mw[links.from_load], condition.has_units[condition.island_of_load]
    least_mw = np.where(has_units[links.from_load] & has_units[links.to_load], now_mw, 0.0)
    low_mw, high_mw = (
        np.where(links.controllable, limit_mw, least_mw) for limit_mw in (links.min_mw, links.max_mw)
    )
    allowed_mw = np.array([low_mw, high_mw, now_mw, orders.set_mw]) * condition.live_links
    return allowed_mw.min(axis=0), allowed_mw.max(axis=0)


def steered_links(condition: Condition) -> Ints:
    if condition.link_orders is None:
        return np.zeros(0, dtype=np.intp)
    low_mw, high_mw = link_range_mw(condition)
    return (high_mw - low_mw > NOISE_MW).nonzero()[0]


def zone_of_island(condition: Condition) -> Ints:
    """Each zone has the number of its first island."""
    zone = np.arange(condition.network.islands)
    if (links := condition.grid.links) and len(steered := steered_links(condition)):
        start, end = (condition.island_of_load[loads[steered]] for loads in (links.from_load, links.to_load))
        while some(zone[start] != zone[end]):
            np.minimum.at(zone, np.append(start, end), np.tile(np.minimum(zone[start], zone[end]), 2))
    return zone
