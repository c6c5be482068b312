"""A hard timeline for any PGLib grid."""

import numpy as np

import calim


def stressed(case, events, *, seed=0, peak=1.08, **more):
    """Every five minutes, in turn: a large unit is lost, demand moves, a lost unit returns, demand moves."""
    grid = calim.load({"grid": f"pglib:{case}", "duration": 60}).grid
    largest = sorted((unit for unit in grid.generators if unit.online), key=lambda unit: -unit.max_mw)
    largest = [unit.id for unit in largest[: max(4, len(largest) // 8)]]
    rng, out, timeline = np.random.default_rng(seed), [], []
    for number in range(events):
        if number % 2:
            event = {"type": "demand", "scale": round(rng.uniform(0.95, peak), 3)}
        elif number % 4 == 2 and len(out) > 1:
            event = {"type": "generator_restore", "generator": out.pop(0)}
        else:
            out.append(str(rng.choice([unit for unit in largest if unit not in out])))
            event = {"type": "generator_trip", "generator": out[-1]}
        timeline.append({"at": 300 * (number + 1), **event})
    return calim.load({"grid": grid, "duration": 300 * (events + 1), "events": timeline, **more})
