"""A study's speed, its gain from a second worker, its memory, and its intervals' coverage.

Run `python tests/benchmarks/study.py` on a quiet machine with at least two cores. Each study is the whole
command, from its start to its report. Memory is the peak resident size, read ten times a second.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))

from calim.daemon.study.work import Item, Job
from calim.scenarios.studies.study import load_study
from support.studies import expected_peak_loss_mwh, mean_interval, peak_loss_mwh, peak_study, saved


def measured(source, runs, workers):
    """Seconds, the megabytes of the command and of its largest worker, and the results."""
    with tempfile.TemporaryDirectory() as out:
        words = ["study", source, "--policy", "ladder", "--runs", runs, "--workers", workers, "--out", out]
        words.append("--no-lower-bound")
        began, own_mb, worker_mb = time.perf_counter(), 0.0, 0.0
        command = psutil.Popen([sys.executable, "-m", "calim", *map(str, words)], stdout=subprocess.DEVNULL)
        while command.poll() is None:
            with suppress(psutil.Error):
                own_mb = max(own_mb, command.memory_info().rss / 1e6)
                worker_mb = max([worker_mb, *(child.memory_info().rss / 1e6 for child in command.children())])
            time.sleep(0.1)
        seconds = time.perf_counter() - began
        return seconds, own_mb, worker_mb, Path(out, "results.parquet").read_bytes()


def speed(runs):
    (one_s, *_, one), (two_s, *_, two) = (measured("rts-peak", runs, workers) for workers in (1, 2))
    print(f"{runs:,} runs of ladder on rts-peak: {one_s:.1f} s with one worker, {two_s:.1f} s with two")
    print(f"  {one_s / two_s:.2f} times as fast (aim: 1.7); results {'equal' if one == two else 'DIFFER'}")


def memory(runs):
    with tempfile.TemporaryDirectory() as folder:
        source = saved(Path(folder), peak_study(0.5))
        few, many = (measured(source, count, 2) for count in (2 * runs, 20 * runs))
    print(f"Memory of the two-bus study, at {2 * runs:,} and {20 * runs:,} runs")
    for name, at in (("command", 1), ("worker", 2)):
        print(f"  {name}: {few[at]:.0f} and {many[at]:.0f} MB, a ratio of {many[at] / few[at]:.2f}")


def coverage(studies, runs=200):
    """The study's own draws, with each run's loss in closed form. A test shows that it is the engine's."""
    print(f"Coverage of the expected loss, in {studies:,} two-bus studies of {runs} runs")
    for probability in (1, 0.25, 0.05, 0.015, 0.0025):
        job, truth = Job(load_study(peak_study(probability))), expected_peak_loss_mwh(probability)
        lost = np.array([peak_loss_mwh(job.drawn(Item(k, 0))[1].values) for k in range(studies * runs)])
        lost = lost.reshape(studies, runs)
        low, high = np.array([mean_interval(values, 80) for values in lost]).T
        normal = np.abs(lost.mean(axis=1) - truth) <= 1.96 * lost.std(axis=1, ddof=1) / runs**0.5
        ours = (low <= truth) & (truth <= high)
        print(f"  {probability * runs:5g} losses: {ours.mean():.1%}; the normal interval {normal.mean():.1%}")


if __name__ == "__main__":
    parts = {"speed": speed, "memory": memory, "coverage": coverage}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--size", type=int, default=1000, help="runs, or studies for the coverage")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments.size)
