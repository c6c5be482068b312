"""Points with load shed evenly. Near collapse tangents mislead, so the rounds start again from one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calim.model.ac.flow import AcFlow
from calim.model.ladder.ac.reached import Reached
from calim.model.ladder.headroom import Headroom

_SHARES = 0.1, 0.25, 0.5, 0.9  # Of the load that can still be shed.


def calmer(room: Headroom, near: AcFlow) -> Iterator[Reached]:
    """With more and more shed, and each island's units run back to match."""
    zone, now, islands = room.zone, room.condition.point, len(room.zone.islands)
    load_mw = np.maximum(room.sheddable_mw - room.shed_now_mw, 0.0)
    output_mw = np.maximum(room.now_mw - room.min_mw, 0.0)
    loads_mw = np.bincount(zone.island_of_load, load_mw, islands)
    outputs_mw = np.bincount(zone.island_of_unit, output_mw, islands)
    most_mw = np.minimum(loads_mw, outputs_mw)
    load_mw = load_mw * (most_mw / np.maximum(loads_mw, 1e-300))[zone.island_of_load]
    output_mw = output_mw * (most_mw / np.maximum(outputs_mw, 1e-300))[zone.island_of_unit]
    for share in _SHARES if most_mw.any() else ():
        generation_mw, shed_mw = now.generation_mw.copy(), now.shed_mw.copy()
        generation_mw[room.units] -= share * output_mw
        shed_mw[room.loads] += share * load_mw
        reached = Reached(room, replace(now, generation_mw=generation_mw, shed_mw=shed_mw), near)
        if reached.is_whole:
            yield reached
