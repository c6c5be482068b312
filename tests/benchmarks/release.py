"""This checkout's speed as a multiple of an earlier release's. Above 1 is faster.

usage: python tests/benchmarks/release.py CHECKOUT [pair] [plain] [loading] [startup] [peaks]

The two take turns at each piece of work, and the least processor time of some
rounds counts. It needs the extra pglib.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

HERE = Path(__file__).resolve().parents[2]


def serve():
    """In either checkout, with names that both have: do each piece of work that is asked for, and time it."""
    import calim
    from calim.daemon.engine.batch import run_to_end
    from calim.daemon.engine.policies import choose
    from calim.daemon.study.api import load_study
    from calim.daemon.study.work import Item, Job

    job = Job(load_study("rts-peak"))
    for line in sys.stdin:
        source, policy, logged = json.loads(line)
        began_s = time.process_time()
        scenario = job.drawn(Item(source, 0))[0] if type(source) is int else calim.load(source)
        outcome, records = [], []
        if policy:
            log = {"log": Path("run.jsonl"), "overwrite": True, "listeners": [records.append]}
            began_s = time.process_time()
            summary = run_to_end(*choose(scenario, policy, explained=logged), **(log if logged else {}))
            outcome = [summary["energy_not_served_mwh"], summary["moved_mw"]]
        decisions = sum(record["event"] == "decision" for record in records)
        print(json.dumps([time.process_time() - began_s, decisions, outcome]), flush=True)


class Checkout:
    def __init__(self, root, folder):
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
        self._place = {"cwd": folder, "env": environment | {"PYTHONPATH": str(root)}}
        self._place["env"]["OPENBLAS_NUM_THREADS"] = "1"  # Idle threads spin, which would count as work.
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._server = subprocess.Popen([sys.executable, __file__, "--serve"], **pipes, **self._place)

    def run(self, source, policy, logged):
        """Seconds, decisions and outcome. A number is a run of rts-peak. With no policy, it only loads."""
        print(json.dumps([source, policy, logged]), file=self._server.stdin, flush=True)
        return json.loads(self._server.stdout.readline())

    def command(self, *words):
        began_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(
            [sys.executable, "-m", "calim", *words], capture_output=True, check=True, **self._place
        )
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began_s, 0, []

    def close(self):
        self._server.communicate()


class Contest:
    def __init__(self, release, folder):
        self.sides, self._folder = [Checkout(root, folder) for root in (release, HERE)], Path(folder)

    def saved(self, name, document):
        (path := self._folder / f"{name}.json").write_text(json.dumps(document))
        return str(path)

    def hard_timeline(self, case, events, peak):
        from support.pglib import stressed

        scenario = stressed(case, events, peak=peak)
        timeline = scenario.document()["events"]
        return self.saved(case, {"grid": f"pglib:{case}", "duration": scenario.duration, "events": timeline})

    def race(self, name, work, pieces, rounds):
        """Each side's mean seconds: for a decision if they are logged, else for a piece."""
        best = []
        for piece in pieces:
            turns = [[work(side, *piece) for side in self.sides] for _ in range(rounds)]
            best.append([min(answers) for answers in zip(*turns, strict=True)])
        then_s, now_s = (
            sum(seconds / max(decisions, 1) for seconds, decisions, _ in answers) / len(pieces)
            for answers in zip(*best, strict=True)
        )
        gaps = [abs(a - b) for then, now in best for a, b in zip(then[2], now[2], strict=True)]
        more = f"; MWh lost and MW moved differ by up to {max(gaps):.1g}" if gaps else ""
        before, after = (sum(answer[1] for answer in answers) for answers in zip(*best, strict=True))
        show(name, then_s, now_s, more + (f"; {before} decisions, now {after}" if before != after else ""))
        return then_s, now_s


def show(name, then_s, now_s, more=""):
    print(
        f"{name}: {1e3 * then_s:,.1f} ms, now {1e3 * now_s:,.1f} ms, {then_s / now_s:.2f}x{more}", flush=True
    )


def pair(contest):
    both = [
        contest.race(f"rts-peak, {policy}", Checkout.run, [(run, policy, False) for run in range(8)], 3)
        for policy in ("ladder", "lookahead")
    ]
    show("rts-peak, the pair", *map(sum, zip(*both, strict=True)))


def plain(contest):
    pieces = [(name, "ladder", True) for name in ("unit-loss", "demand-peak", "cascade", "split")]
    contest.race("bundled scenarios, a decision", Checkout.run, pieces, 9)
    for case in ("case118_ieee", "case1354_pegase"):
        for peak in (1.08, 1.2):
            pieces = [(contest.hard_timeline(case, 60, peak), "ladder", True)]
            contest.race(f"{case}, peaks to {peak}, a decision", Checkout.run, pieces, 12)


def loading(contest):
    for case in ("case118_ieee", "case1354_pegase", "case9241_pegase"):
        path = contest.saved(case, {"grid": f"pglib:{case}", "duration": 60})
        contest.race(f"loading {case}", Checkout.run, [(path, None, False)], 7)


def startup(contest):
    contest.race("calim run unit-loss", Checkout.command, [("run", "unit-loss")], 8)


def peaks(contest):
    for events, peak in ((100, 1.2), (15, 1.25)):
        pieces = [(contest.hard_timeline("case9241_pegase", events, peak), "ladder", True)]
        contest.race(f"case9241_pegase, peaks to {peak}, a decision", Checkout.run, pieces, 3)


def main(release, *names):
    sys.path[:0] = [str(HERE), str(HERE / "tests")]
    parts = {part.__name__: part for part in (pair, plain, loading, startup, peaks)}
    if not Path(release, "calim", "__init__.py").is_file() or set(names) - set(parts):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        contest = Contest(Path(release).resolve(), folder)
        try:
            for name in names or parts:
                parts[name](contest)
        finally:
            for side in contest.sides:
                side.close()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    serve() if sys.argv[1:] == ["--serve"] else main(*sys.argv[1:] or ["-"])
