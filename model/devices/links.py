"""DC links. A link's MW are those drawn at its from end, and its ends are two fixed loads of the grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, clip, some


@dataclass(frozen=True)
class Links:
    ids: tuple[str, ...]
    from_load: Ints
    to_load: Ints
    min_mw: Floats
    max_mw: Floats
    loss_mw: Floats
    loss_fraction: Floats
    ramp_mw_per_s: Floats
    controllable: Mask
    grid_forming: Mask

    @cached_property
    def ends(self) -> Ints:
        return np.array([self.from_load, self.to_load])

    def formed(self, has_units: Mask, island_of_load: Ints, in_service: Mask) -> Mask:
        """The islands that have a unit, or a grid-forming link from one that is live."""
        live, islands = has_units.copy(), island_of_load[self.ends]
        while some(forms := self.grid_forming & in_service & (live[islands[0]] != live[islands[1]])):
            live[islands[:, forms]] = True
        return live

    def demand_with(self, demand_mw: Floats, link_mw: Floats, live: Mask) -> Floats:
        """The loads' demand, with what the ends draw for `link_mw`."""
        (from_mw, to_mw), changed_mw = demand_mw[self.ends], demand_mw.copy()
        # Half way through a reversal the ends draw a little more, since each moves in a straight line.
        to_mw = np.maximum(self.drawn_at_to_mw(link_mw), np.where(link_mw == from_mw, to_mw, -np.inf))
        changed_mw[self.ends] = np.where(live, [link_mw, to_mw], 0.0)
        return changed_mw

    def drawn_at_to_mw(self, mw: Floats) -> Floats:
        """Negative where it delivers. Either way, it loses `loss_mw` and a fraction of what is sent."""
        kept = 1 - self.loss_fraction
        return self.loss_mw - np.where(mw >= 0, mw * kept, mw / kept)

    def reversing_mw(self, demand_mw: Floats) -> Floats:
        """How much more each one's ends draw than its MW would have them, half way through a reversal."""
        return demand_mw[self.to_load] - self.drawn_at_to_mw(demand_mw[self.from_load])

    def for_to_end_mw(self, drawn_mw: Floats) -> Floats:
        """The MW at which the to end draws this."""
        arriving_mw, kept = self.loss_mw - drawn_mw, 1 - self.loss_fraction
        return np.where(arriving_mw >= 0, arriving_mw / kept, arriving_mw * kept)

    def cut_back_mw(self, demand_mw: Floats, curtailed_mw: Floats, island_of_load: Ints) -> Floats:
        """Each link's MW, once links alone have borne what governors curtailed in their ends' islands."""
        mw, ends = demand_mw[self.from_load], self.ends
        island, islands = island_of_load[ends], int(island_of_load.max()) + 1
        cut_mw = np.bincount(island_of_load, curtailed_mw, islands)[island]
        adds_mw = np.where((demand_mw[ends] * cut_mw > 0) & (mw != 0), demand_mw[ends], 0.0)
        all_mw = np.bincount(island.ravel(), adds_mw.ravel(), islands)[island]
        part = np.minimum(np.divide(cut_mw, all_mw, out=np.zeros(ends.shape), where=adds_mw != 0), 1.0)
        by_from_mw, by_to_mw = mw * (1 - part[0]), self.for_to_end_mw(demand_mw[self.to_load] * (1 - part[1]))
        least_mw = np.where((part[1] > 0) & (np.sign(mw) * (by_to_mw - by_from_mw) < 0), by_to_mw, by_from_mw)
        return clip(least_mw, np.minimum(mw, 0.0), np.maximum(mw, 0.0))


@dataclass(frozen=True)
class LinkOrders:
    """What each link is told to carry. It carries less if one end cannot send or take that much."""

    in_service: Mask
    set_mw: Floats
    schedule_mw: Floats
