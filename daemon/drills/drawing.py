"""What the console's diagram draws: a small grid whole, and of a large one the part that matters now."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from calim.daemon.drills.actions import position
from calim.daemon.drills.drill import Drill
from calim.daemon.journal.records import Record
from calim.daemon.web.layout import draw
from calim.daemon.web.overview import overview

_MOST_NAMED = 12
_whole: WeakKeyDictionary[Drill, Record] = WeakKeyDictionary()


def whole(drill: Drill) -> Record:
    return overview(drill.scenario.grid, drill.start.grid)


def of(drill: Drill, line_ids: Sequence[str], bus_ids: Sequence[str]) -> Record:
    """Around the given lines and buses, or else around the line that was most loaded at the start."""
    if drill in _whole:
        return _whole[drill]
    grid = drill.start.grid
    lines = [position(grid.lines.ids, name, "line") for name in line_ids[:_MOST_NAMED]]
    buses = [position(grid.bus_ids, name, "bus") for name in bus_ids[:_MOST_NAMED]]
    if not (lines or buses):
        lines = np.argsort(-drill.start.loading, kind="stable")[:1].tolist()
    data = draw(drill.scenario.grid, grid, lines, buses).data
    if len(data["buses"]) == len(grid.bus_ids):
        _whole[drill] = data
    return data
