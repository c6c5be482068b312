"""Makes the exports of the bundled incident: python tests/support/north_tie.py scenarios/library/incidents

The flows are those of a hand-written DC solve on a grid that differs a little from the incident's model.
"""

import math
import random
import sys
from datetime import datetime, timedelta
from pathlib import Path

START = datetime(2026, 7, 14, 16)
FIRST_TRIP_S, SECOND_TRIP_S, SHED_S, BACK_S = 312.48, 1941.12, 2010, 3305.9
TAGS = """NORTH.220.TIE1.AMP NORTH.220.TIE2.AMP NORTH.220.HILL1.AMP NORTH.HYDRO.MW CITY.GAS.MW CITY.LOAD.MW
CITY.SHED.MW HILL.LOAD.MW CITY.MET.TEMP NORTH.220.BUS.HZ"""
AMPERES_PER_MW = 1000 / (math.sqrt(3) * 220 * 0.985)  # With a little reactive power.


def readings(t_s, noise):
    ties = 2 - (t_s > FIRST_TRIP_S) - (SECOND_TRIP_S < t_s < BACK_S)
    demand_mw, hill_mw = 712 - 12 * t_s / 3600, 60
    shed_mw = 240 if SHED_S <= t_s < BACK_S + 120 else 0
    gas_mw = min(120 + max(t_s - SHED_S, 0) / 5, 300)
    import_mw = demand_mw - shed_mw - gas_mw
    tie_mw = (0.16 * import_mw + 0.075 * hill_mw) / (0.16 * ties + 0.06) if ties else 0.0
    flows_mw = [tie_mw * (t_s < FIRST_TRIP_S), tie_mw, import_mw + hill_mw - ties * tie_mw]
    amperes = [f"{mw * AMPERES_PER_MW * noise.gauss(1, 0.003):.0f}" for mw in flows_mw]
    if 1080 <= t_s < 1200:
        amperes[1] = "I/O Timeout"
    powers_mw = (1.01 * (import_mw + hill_mw), gas_mw, demand_mw - shed_mw, shed_mw, hill_mw)
    return [
        *amperes,
        *(f"{mw:.1f}" for mw in powers_mw),
        f"{37 - t_s // 1200 / 2}",
        f"{noise.gauss(50, 0.01):.2f}",
    ]


def exports():
    noise = random.Random(1)
    flows = [
        ",".join([f"{START + timedelta(seconds=t_s):%d-%b-%y %H:%M:%S}", *readings(t_s, noise)])
        for t_s in range(0, 3601, 30)
    ]
    operations = [
        (191.02, "CITY CAP 1", "CLOSED"),
        (FIRST_TRIP_S, "NORTH CB 2101", "TRIP"),
        (SECOND_TRIP_S, "NORTH CB 2102", "TRIP"),
        (BACK_S, "NORTH CB 2102", "CLOSED"),
    ]
    breakers = [
        f"{(START + timedelta(seconds=t_s)).isoformat(' ', 'milliseconds')},{name},{state}"
        for t_s, name, state in operations
    ]
    mark = "# Synthetic: these are not the records of any real grid."
    return {
        "north-tie-flows.csv": "\n".join([mark, ",".join(["Timestamp", *TAGS.split()]), *flows, ""]),
        "north-tie-breakers.csv": "\n".join([mark, "time,element,state", *breakers, ""]),
    }


if __name__ == "__main__":
    for name, text in exports().items():
        Path(sys.argv[1], name).write_text(text)
