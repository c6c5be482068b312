"""The cost of `lookahead` and of the lower bound, as multiples of the ladder's on the same scenario.

Run `python tests/benchmarks/lookahead.py [CASE ...]`. PGLib's grids get eight hard events, and ramps.
"""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import calim
from calim.daemon.engine.bound import lower_bound_mwh
from support.pglib import stressed


def loss_mwh(scenario, policy):
    return calim.run(scenario, policy=policy).summary["weighted_energy_not_served_mwh"]


def timed(function, *arguments):
    began_s = time.process_time()
    return function(*arguments), time.process_time() - began_s


def main(cases):
    loss_mwh("unit-loss", "lookahead")  # So that imports are not timed.
    for case in cases:
        scenario = stressed(case, 8, generators={"*": {"ramp_mw_per_min": 10}})
        found = {policy: timed(loss_mwh, scenario, policy) for policy in ("ladder", "lookahead")}
        found["bound"] = timed(lower_bound_mwh, scenario)
        for name, (mwh, seconds) in found.items():
            print(
                f"{case:18} {name:10} {mwh:9.1f} MWh {seconds:7.2f} s {seconds / found['ladder'][1]:6.1f} x"
            )


if __name__ == "__main__":
    main(sys.argv[1:] or ["case118_ieee", "case1354_pegase"])
