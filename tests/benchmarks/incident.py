"""A day of 200 lines at 4 s against `pandas.read_csv` of the same file; then ten days against one.

python tests/benchmarks/incident.py [wide | long | noisy] [--days]

Each is a process of its own, with its log written. Times are of the processor, and leave out the imports on
both sides; `whole` has them in. Flows follow the day, with noise, and a fifth of the lines pass their limit.
In `noisy`, every line is white noise that is above its limit a tenth of the time.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

MAKE = """
import sys
import numpy as np, pandas as pd, pyarrow as pa, pyarrow.csv
form, days, lines = sys.argv[1], int(sys.argv[2]), 200
random, t_s = np.random.default_rng(1), np.arange(0, days * 86400, 4)
times, names = np.datetime64("2026-07-14") + t_s.astype("timedelta64[s]"), [f"L{n}" for n in range(lines)]
def flow_mw():
    if form == "noisy":
        return random.normal(80, 15, len(t_s)).round(2)
    day = 0.8 + 0.2 * np.sin(2 * np.pi * t_s / 86400 + random.uniform(0, 6))
    return (random.uniform(30, 117) * day + random.normal(0, 0.5, len(t_s))).round(2)
columns = {"time": times, **{f"{name} (MW)": flow_mw() for name in names}}
if form == "long":
    values = np.array(list(columns.values())[1:]).T.ravel()
    columns = {"tag": np.tile(names, len(t_s)), "time": times.repeat(lines), "value (MW)": values}
pyarrow.csv.write_csv(pa.table(columns), sys.argv[3], pyarrow.csv.WriteOptions(quoting_style="none"))
"""
TIMED = """
import sys, time
{imports}
began_s = time.process_time()
try:
    {work}
except SystemExit as stop:
    assert not stop.code
print(time.process_time() - began_s)
"""
PANDAS = TIMED.format(imports="import pandas", work="pandas.read_csv(sys.argv[1])")
CALIM = TIMED.format(
    imports="import calim.daemon.cli, calim.daemon.engine.measured.simulation",
    work="calim.daemon.cli.main()",
)


def measured(code, *words):
    """Processor seconds without the imports and with them, and peak megabytes."""
    process = subprocess.Popen([sys.executable, "-c", code, *map(str, words)], stdout=subprocess.PIPE)
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return float(printed.split()[-1]), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def imported(folder, form, days):
    table, log = Path(folder, "flows.csv"), Path(folder, "flows.jsonl")
    subprocess.run([sys.executable, "-c", MAKE, form, str(days), table], check=True)
    flags = ("--calim", "100", "--log", log, "--force", "--json")
    work_s, whole_s, peak_mb = min(
        measured(CALIM, "import", table, *flags) for _ in range(2 if days == 1 else 1)
    )
    sizes = f"{table.stat().st_size / 1e6:.0f} MB to a log of {log.stat().st_size / 1e6:.0f} MB"
    print(f"{form}, {days} d: {work_s:.2f} s, whole {whole_s:.2f} s, {peak_mb:.0f} MB at most; {sizes}")
    return table, work_s, whole_s


def main(form, *flags):
    with tempfile.TemporaryDirectory() as folder:
        table, work_s, whole_s = imported(folder, form, 1)
        theirs_s, their_whole_s, _ = min(measured(PANDAS, table) for _ in range(2))
        print(f"pandas {theirs_s:.2f} s: x{work_s / theirs_s:.1f}; whole, x{whole_s / their_whole_s:.1f}")
        if "--days" in flags:
            _, longer_s, longer_whole_s = imported(folder, form, 10)
            print(f"ten days: x{longer_s / work_s:.1f}; whole, x{longer_whole_s / whole_s:.1f}")


if __name__ == "__main__":
    main(*(sys.argv[1:] or ["wide", "--days"]))
