"""DC links: up or down from the anchor, once for each direction, since the losses differ."""

import numpy as np

from calim.model.arrays import Floats, Ints, clip
from calim.model.devices.links import Links
from calim.model.grid import NOISE_MW
from calim.model.ladder.families.family import Answer, Family, tie_break
from calim.model.ladder.headroom import Headroom, Span
from calim.model.ladder.program import Program
from calim.model.ladder.zone import Zone

# The four blocks: up forwards, up in reverse, down forwards, down in reverse.
_UP = np.array([1.0, 1.0, -1.0, -1.0])


class LinkMoves(Family):
    """`first_port` and those after it are the links running forwards, and then in reverse."""

    def __init__(self, links: Links, zone: Zone, first_port: int) -> None:
        own, count = zone.links, len(zone.links)
        self.port = np.tile(first_port + np.arange(2 * count), 2)
        self.ends: Ints = np.tile([links.from_load[own], links.to_load[own]], 2)  # By port.
        kept = 1 - links.loss_fraction[own]
        self.injected: Floats = np.array(
            [-np.ones(2 * count), np.append(kept, 1 / kept)]
        )  # At each end, per MW.
        balance = np.zeros((len(zone.islands), 2 * count))
        island = zone.island_of_load[np.searchsorted(zone.loads, self.ends)]
        np.add.at(balance, (island, np.arange(2 * count)), self.injected)
        self.balance, self._nearness = np.tile(balance, 2), np.outer(_UP, tie_break(count)).ravel()
        self.terms = {"travel": np.repeat(_UP, count)}
        self._links, self._own = links, own

    def bounds(self, room: Headroom) -> tuple[Floats, Floats]:
        span = _span(room)
        return _split(span.anchor, span.low), _split(span.anchor, span.high)

    def resting(self, room: Headroom) -> Floats:
        span = _span(room)
        return _split(span.anchor, clip(span.now, span.low, span.high))

    def is_at_best(self, room: Headroom) -> bool:
        return False

    def change_cost(self, room: Headroom, program: Program) -> Floats:
        return self._nearness

    def read(self, room: Headroom, x: Floats, answer: Answer) -> None:
        span = _span(room)
        link_mw = span.anchor + x.reshape(4, -1).sum(axis=0)
        answer.link_mw = np.where(np.abs(link_mw - span.now) < NOISE_MW, span.now, link_mw)

    def wasted_mw(self, room: Headroom, x: Floats) -> Floats:
        """What each loses in `x` only by running both ways at once, which no link can."""
        anchor_mw = _span(room).anchor
        true_x = _split(anchor_mw, anchor_mw + x.reshape(4, -1).sum(axis=0))
        wasted_mw: Floats = ((true_x - x) * np.tile(self.injected[1], 2)).reshape(4, -1).sum(axis=0)
        return wasted_mw


def _span(room: Headroom) -> Span:
    assert room.links is not None
    return room.links


def _split(from_mw: Floats, to_mw: Floats) -> Floats:
    """A change of setting, as the four blocks."""
    change_mw = np.append(
        np.maximum(to_mw, 0.0) - np.maximum(from_mw, 0.0), np.minimum(to_mw, 0.0) - np.minimum(from_mw, 0.0)
    )
    return np.append(np.maximum(change_mw, 0.0), np.minimum(change_mw, 0.0))
