"""The economic start of each PGLib case beside one cold sparse LP by HiGHS's interior point. Run it alone.

usage: python tests/benchmarks/economic_start.py [MOST_BUSES | CASE...]

The peer is stopped once it has taken as long as calim, unless the cases are named.
"""

import multiprocessing
import re
import sys
import time
import warnings

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import calim
from calim.daemon.engine.start import as_given, dispatched
from calim.scenarios.grids.pglib import pglib_cases

FORK_S = 0.1  # For the peer's process to start.


def interior_point(now):
    """Outputs, angles and flows, with the flows within CALIM."""
    grid, lines, closed = now.grid, now.grid.lines, np.flatnonzero(now.network.in_service)
    buses, units, count = len(grid.bus_ids), len(grid.units.ids), len(closed)
    places = np.tile(np.arange(count), 2), np.append(lines.from_bus[closed], lines.to_bus[closed])
    ends = sparse.csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, buses))
    at_bus = sparse.csr_array((np.ones(units), (grid.units.bus, np.arange(units))), shape=(buses, units))
    drop = sparse.diags_array(lines.x_pu[closed])
    matrix = sparse.block_array([[at_bus, None, -ends.T], [None, ends, -drop]])
    demand_mw = np.bincount(grid.loads.bus, now.demand_mw * now.live_islands[now.island_of_load], buses)
    angle = np.full(buses, np.inf)
    angle[np.unique(now.network.island_of_bus, return_index=True)[1]] = 0
    limit = np.append(angle, lines.calim_mw[closed])
    bounds = np.c_[
        np.append(now.fleet.min_mw * now.fleet.running, -limit),
        np.append(now.fleet.max_mw * now.fleet.running, limit),
    ]
    cost, known = (
        np.append(grid.units.cost_per_mwh, np.zeros(len(limit))),
        np.append(demand_mw, grid.base_mva * lines.shift_rad[closed]),
    )
    return linprog(cost, A_eq=matrix, b_eq=known, bounds=bounds, method="highs-ipm")


def peer(now, limit_s):
    """Its cost and time; None if it is stopped. HiGHS's own limit does not always stop it."""

    def solve():
        began_s = time.perf_counter()
        sending.send((interior_point(now).fun, time.perf_counter() - began_s))

    receiving, sending = multiprocessing.Pipe(duplex=False)
    (process := multiprocessing.get_context("fork").Process(target=solve)).start()
    answer = receiving.recv() if receiving.poll(limit_s) else None
    process.kill()
    process.join()
    return answer


def compare(case, *, patient):
    scenario = calim.load({"grid": f"pglib:{case}", "duration": 60, "dispatch": "economic"})
    given, began_s = as_given(scenario)[0], time.perf_counter()
    start = dispatched(scenario, given).condition
    ours_s, binding = time.perf_counter() - began_s, (start.loading > 1 - 1e-7).sum()
    cost, peer_s = (answer := peer(given, None if patient else ours_s + FORK_S)) or (None, ours_s)
    verdict = f"{ours_s / peer_s:.2f} times the peer's" if answer else "the peer was stopped"
    if cost is not None:
        gap = abs(start.generation_mw @ start.grid.units.cost_per_mwh - cost) / max(abs(cost), 1)
        verdict += f"; costs within {gap:.0e}"
    elif answer:
        verdict += ", which found none"
    print(f"{case:28} {binding:5} bind {ours_s:7.3f} s: {verdict}", flush=True)
    return ours_s / peer_s, case


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    words = sys.argv[1:] or ["30000"]
    sizes = {case: int(re.search(r"\d+", case)[0]) for case in pglib_cases() if "__sad" not in case}
    named = not words[0].isdigit()
    cases = (
        words if named else sorted((case for case in sizes if sizes[case] <= int(words[0])), key=sizes.get)
    )
    compare("case5_pjm", patient=True)  # Imports are nobody's time.
    ratios = [compare(case, patient=named) for case in cases]
    print(f"{sum(ratio <= 2 for ratio, _ in ratios)} of {len(ratios)} within 2; at worst {max(ratios)}")
