"""Keep samples of all that a release stores. It uses only the command and the HTTP API.

usage: python tests/released/keep.py FOLDER     (with the release installed; FOLDER is named after its commit)
"""

import gzip
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.daemon import Daemon, answer

INPUTS = Path(__file__).with_name("inputs")
RUNS = {
    "ladder": ("unit-loss",),
    "ladder-with-ramps": ("split",),
    "ladder-with-starts": ("inertia-buys-a-start",),
    "ladder-with-weather": ("heat-wave",),
    "thesis-solver": ("thesis-shed-300", "--solver", "thesis"),
    "shed-first": ("inertia-buys-a-start", "--policy", "shed-first"),
    "none": ("cascade", "--policy", "none"),
    "manual": ("unit-loss", "--policy", "manual"),
    "lookahead": ("demand-peak", "--policy", "lookahead"),
    "own-policy": ("unit-loss", "--policy", "trimmer:Trimmer"),
    **{path.stem: (path.name,) for path in sorted(INPUTS.glob("*.yaml")) if path.stem != "study"},
}
DRILLS = {
    "mid-move": (
        "cascade",
        [
            {"type": "advance", "seconds": 600},
            {"type": "set_output", "generator": "G23", "mw": 220},
            {"type": "request_advice"},
            {"type": "advance", "seconds": 120},
            {"type": "set_output", "generator": "G22", "mw": 100},
            {"type": "acknowledge"},
            {"type": "advance", "seconds": 45},
        ],
    ),
    "sudden-calm": (
        json.loads((INPUTS / "sudden-calm.yaml").read_text()),
        [{"type": "advance", "seconds": 700}],
    ),
    "noise-reactance": (
        json.loads((INPUTS / "noise-reactance.yaml").read_text()),
        [{"type": "advance", "seconds": 100}],
    ),
}


def calim(*words):
    words = [sys.executable, "-m", "calim", *map(str, words)]
    return subprocess.run(words, cwd=INPUTS, check=True, capture_output=True).stdout


def keep_logs(folder, scratch):
    for name, words in RUNS.items():
        calim("run", *words, "--log", scratch / f"{name}.jsonl")
    calim(
        *("whatif", scratch / "ladder.jsonl", "--at", "10min", "--policy", "shed-first"),
        *("--log", scratch / "what-if.jsonl"),
    )
    folder.mkdir(parents=True)
    for log in scratch.glob("*.jsonl"):
        (folder / f"{log.name}.gz").write_bytes(gzip.compress(log.read_bytes(), mtime=0))


def keep_drills(folder, scratch):
    with Daemon(scratch) as daemon:
        for name, (scenario, commands) in DRILLS.items():
            drill = daemon.create(scenario)
            for command in commands:
                drill.do(**command)
            shutil.copytree(daemon.data / "drills" / drill.id, folder / name / drill.id)
            (folder / name / "view.json").write_text(json.dumps(answer(drill.get())))


def keep_json(path):
    """What programs read from each command."""
    commands = [
        "check cascade",
        "flow thesis-overload",
        "screen thesis-overload",
        "plan thesis10 --growth 1.25 --max-added 150",
        "run unit-loss",
        f"report ../{path.parent.name}/logs/ladder.jsonl.gz",
        f"verify ../{path.parent.name}/logs/ladder.jsonl.gz",
        f"whatif ../{path.parent.name}/logs/ladder.jsonl.gz --at 5min --policy shed-first",
    ]
    path.write_text(json.dumps({words: json.loads(calim(*words.split(), "--json")) for words in commands}))


if __name__ == "__main__":
    out = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as name:
        keep_logs(out / "logs", Path(name))
        keep_drills(out / "drills", Path(name))
    keep_json(out / "commands.json")
    calim("study", "study.yaml", "--out", out / "study")
    (out / "study" / "report.html").unlink()
