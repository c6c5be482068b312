"""The preventive dispatch against PyPSA's, for line outages; and alone on a large grid, for every outage.

Run `python tests/benchmarks/security.py [LARGE_CASE]`. Times are CPU time, without reading the grid.
"""

import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

from calim.daemon.engine.start import starting
from calim.model.contingencies import outage_factors
from support.secure import cost_per_h, loaded
from support.secure_oracle import by_pypsa


def timed(function, *arguments):
    began_s = time.process_time()
    return function(*arguments), time.process_time() - began_s


def scenario(case, contingencies=None):
    settings = {"duration": 60, "dispatch": "preventive", "contingencies": contingencies}
    return loaded({"grid": f"pglib:{case}", **settings})


def lines_in_a_mesh(case):
    condition = starting(scenario(case, [])).condition
    ids = np.array(condition.grid.lines.ids)
    return ids[outage_factors(condition, np.arange(len(ids)))[1]].tolist()


def against_pypsa(case):
    """PyPSA fails on an outage that splits the grid or that nothing secures, so neither is given any."""
    ids = lines_in_a_mesh(case)
    left_out = {outage["id"] for outage in starting(scenario(case, ids)).unsecured}
    ids = [name for name in ids if name not in left_out]
    ours, our_s = min((timed(starting, scenario(case, ids)) for _ in range(3)), key=lambda pair: pair[1])
    theirs, their_s = min((timed(by_pypsa(ours.condition), ids) for _ in range(2)), key=lambda pair: pair[1])
    print(f"{case}, {len(ids)} line outages: calim {cost_per_h(ours):.4f} in {our_s:.3f} s,", end=" ")
    print(f"PyPSA {theirs:.4f} in {their_s:.2f} s, {their_s / our_s:.0f} x")


def alone(case):
    for what, ids in (("lines in a mesh", lines_in_a_mesh(case)), ("every outage", None)):
        found, seconds = timed(starting, scenario(case, ids))
        left_out = dict(Counter(outage["why"] for outage in found.unsecured))
        print(f"{case}, {what}: {cost_per_h(found):.0f} in {seconds:.1f} s; left out: {left_out}", flush=True)


if __name__ == "__main__":
    against_pypsa("case118_ieee")
    alone(sys.argv[1] if sys.argv[1:] else "case2869_pegase")
