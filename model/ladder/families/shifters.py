"""Phase shifters: degrees up or down from the anchor. `discrete.py` puts them on their steps."""

import numpy as np

from calim.model.arrays import Floats, Ints
from calim.model.devices.shifters import SAME_DEG
from calim.model.ladder.families.family import Answer, Family, tie_break
from calim.model.ladder.headroom import Headroom, Span
from calim.model.ladder.program import Program


class ShifterMoves(Family):
    def __init__(self, port: Ints, islands: int) -> None:
        self.port, self.balance = np.tile(port, 2), np.zeros((islands, 2 * len(port)))
        self.terms = {"travel": np.repeat([1.0, -1.0], len(port))}
        self._nearness = np.outer([1.0, -1.0], tie_break(len(port))).ravel()

    def bounds(self, room: Headroom) -> tuple[Floats, Floats]:
        span = _span(room)
        none = np.zeros(len(span.now))
        return np.append(none, span.low - span.anchor), np.append(span.high - span.anchor, none)

    def change_cost(self, room: Headroom, program: Program) -> Floats:
        return self._nearness

    def read(self, room: Headroom, x: Floats, answer: Answer) -> None:
        span = _span(room)
        shift_deg = span.anchor + x.reshape(2, -1).sum(axis=0)
        answer.shift_deg = np.where(np.abs(shift_deg - span.now) < SAME_DEG, span.now, shift_deg)


def _span(room: Headroom) -> Span:
    assert room.shifters is not None
    return room.shifters
