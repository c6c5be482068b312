"""Ten times the log should take about ten times as long, and no more memory than its report needs.

python tests/benchmarks/log_streaming.py [MINUTES]

The shorter run is `thesis10` for MINUTES (default 2,000), with a step of demand each minute and a loss of
unit 1 every 500. The steps are those of a few gradual events, so that the first record stays small.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

MAKE = """
import sys
from pathlib import Path
import calim
from calim.daemon.engine.batch import run_to_end
from calim.daemon.engine.policies import choose
minutes, events = int(sys.argv[1]), []
for start in range(0, minutes, 500):
    events += [
        {"at": 60 * start, "type": "demand", "scale": 1.02, "over": 60 * 250},
        {"at": 60 * (start + 250), "type": "demand", "scale": 0.9, "over": 60 * 249},
        {"at": 60 * (start + 200), "type": "generator_trip", "generator": "G1"},
        {"at": 60 * (start + 240), "type": "generator_restore", "generator": "G1"},
    ]
scenario = calim.load({"grid": "thesis10", "duration": 60 * minutes, "events": events})
run_to_end(*choose(scenario), log=Path(sys.argv[2]))
"""


def measured(*words):
    """Processor seconds and peak megabytes of one command."""
    process = subprocess.Popen([sys.executable, "-m", "calim", *map(str, words)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main(minutes):
    with tempfile.TemporaryDirectory() as folder:
        logs = [Path(folder, f"{size}.jsonl") for size in (1, minutes, 10 * minutes)]
        for log in logs:
            subprocess.run([sys.executable, "-c", MAKE, log.stem, log], check=True, stderr=subprocess.DEVNULL)
        print("logs:", *(f"{len(log.read_bytes().splitlines()):,} records" for log in logs[1:]))
        page = Path(folder, "report.html")
        for name, *flags in (("verify",), ("report",), ("report", "--force", "--html", page)):
            (idle_s, _), (short_s, short_mb), (long_s, long_mb) = (
                measured(name, log, *flags) for log in logs
            )
            print(
                f"{name + ' --html' * bool(flags):14} {short_s:5.1f} s, {long_s:5.1f} s: "
                f"x{(long_s - idle_s) / (short_s - idle_s):.1f} after a start of {idle_s:.1f} s; "
                f"{short_mb:.0f} MB, {long_mb:.0f} MB: x{long_mb / short_mb:.2f}"
            )
        print(f"page: {page.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
