"""Users' own policies: the documented example, the ways to name one, and every way for one to go wrong."""

import math
import re
import sys
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import calim
from calim import Plan
from calim.daemon.engine.start import starting
from calim.model.policy import Tried
from support.command import calim_command
from support.scenarios import demand, of_kind, two_bus

PAGE = (Path(__file__).parents[3] / "docs" / "policies.md").read_text(encoding="utf-8")
PEAK = two_bus(events=[demand("10min", 120)])


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with the page's example as mine.py."""
    (tmp_path / "mine.py").write_text(block("python"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for name in ("mine", "broken"):
        sys.modules.pop(name, None)


def install(folder, package, line):
    info = folder / "site" / f"{package}-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[calim.policies]\n{line}\n")
    sys.path += [str(folder / "site"), str(folder)]


def test_the_example_sheds_a_minute_before_the_heat_runs_out(folder):
    assert len(block("python").splitlines()) <= 20
    result = calim.run(PEAK, policy="mine:LastMinute")
    sheds_s = 600 + 600 * math.log((1.44 - 0.64) / (1.44 - 1.2)) - 60
    assert result.summary["energy_not_served_mwh"] == pytest.approx(20 * (3600 - sheds_s) / 3600, abs=1e-4)
    assert result.records[0]["policy"] == "mine:LastMinute"
    assert of_kind(result.records, "decision")[-2]["reason"] == "Shedding 20 MW of D1."


def test_the_page_s_command_runs(folder):
    summary = calim_command(*block("sh").split()[1:], "--json").json()
    assert summary["highest_rung"] == "shed"
    assert summary["lines_tripped"] == []


def test_all_that_the_page_says_is_shown_is_there():
    table = PAGE.split("| of `condition` |")[1].split("\n\n")[0]
    names = [name for row in table.splitlines()[2:] for name in re.findall(r"`([\w.]+)", row.split("|")[1])]
    condition = starting(calim.load(PEAK)).condition
    assert len(names) > 30
    for name in names:
        reduce(getattr, name.split("."), condition)


def test_a_class_an_instance_and_an_entry_point_do_the_same(folder):
    install(folder, "mine", block("toml").splitlines()[1].replace('"', ""))
    by_entry_point = calim.run(PEAK, policy="last-minute").summary
    own = sys.modules["mine"].LastMinute
    assert by_entry_point["energy_not_served_mwh"] > 0
    assert calim.run(PEAK, policy=own).summary == calim.run(PEAK, policy=own()).summary == by_entry_point
    assert "did you mean 'last-minute'" in calim_command("run", "unit-loss", "--policy", "lastminute").stderr


@pytest.mark.parametrize(
    ("lines", "words"),
    [(["x = gone:Away"], "'x' cannot be loaded"), (["x = mine:LastMinute", "x = a:B"], "installed twice")],
)
def test_a_bad_entry_point(folder, lines, words):
    for number, line in enumerate(lines):
        install(folder, f"package{number}", line)
    with pytest.raises(calim.InputError, match=words):
        calim.run(PEAK, policy="x")


def test_a_scenario_cannot_name_code(folder):
    install(folder, "mine", "last-minute = mine:LastMinute")
    for name in ("mine:LastMinute", "last-minute"):
        with pytest.raises(calim.InputError, match="policy"):
            calim.run({**PEAK, "policy": name})
    assert "mine" not in sys.modules


@pytest.mark.parametrize(
    ("name", "source", "words"),
    [
        ("absent:P", "", "no module 'absent'"),
        ("mine:LastMinut", "", "did you mean 'LastMinute'"),
        ("mine.py:LastMinute", "", "must be written module:Class"),
        ("mine:", "", "must be written module:Class"),
        ("mine:np", "", "has no method `decide`"),
        ("mine", "", "your own as module:Class"),
        ("", "", "there is no policy ''"),
        ("broken:P", "import absent", "No module named 'absent' (broken.py, line 1)"),
        ("broken:P", "class P(:", "SyntaxError"),
        ("broken:P", "raise SystemExit(0)", "cannot be imported: SystemExit"),
        ("broken:P", "class P:\n def __init__(s, x): ...\n def decide(s, c): ...", "P cannot be made"),
        (
            "broken:P",
            "class P:\n def decide(s, c):\n  return c.t_s and {}['key'] or None",
            "P failed at 600 s: KeyError: 'key' (broken.py, line 3)",
        ),
    ],
)
def test_a_fault_is_bad_input(folder, name, source, words):
    (folder / "broken.py").write_text(source)
    done = calim_command("run", "demand-peak", "--policy", name, "--json")
    assert done.status == 2
    assert words in " ".join(done.stderr.split())


def returning(**changes):
    class Odd:
        def decide(self, condition):
            return replace(Plan(condition.generation_mw, condition.shed_mw), **changes)

    return Odd


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"generation_mw": [85]}, "generation less load is +5.000 MW"),
        ({"generation_mw": [math.nan]}, "the output of G1 is nan MW"),
        ({"generation_mw": [80, 0]}, "an array of 1 values"),
        ({"generation_mw": {"G1": 80}}, "`generation_mw` must be an array"),
        ({"generation_mw": ["80"]}, "`generation_mw` must be an array"),
        ({"generation_mw": [[80], []]}, "`generation_mw` must be an array"),
        ({"shed_mw": None}, "`shed_mw` must be an array"),
        ({"shed_mw": [-1], "generation_mw": [81]}, "the shed of D1 is -1 MW"),
        ({"start": ("G1",)}, "by index"),
        ({"start": np.array([True])}, "by index"),
        ({"start": 0}, "by index"),
        ({"start": [0]}, "G1 cannot be ordered on"),
        ({"review_s": "5min"}, "`review_s` must be a number"),
        ({"review_s": 0}, "at least 1"),
        ({"at_once": ([80], [0])}, "`at_once` must be a Point"),
        ({"reason": None}, "must be text"),
        ({"rung": "panic"}, "there is no rung"),
        ({"tried": (Tried("shed", "why", math.nan),)}, "`tried` must be"),
    ],
)
def test_nonsense_is_refused(changes, words):
    with pytest.raises(calim.PlanError, match=f"^Odd's plan at 0 s: .*{re.escape(words)}"):
        calim.run(PEAK, policy=returning(**changes))


def test_lists_of_whole_numbers_will_do():
    summary = calim.run(two_bus(), policy=returning(generation_mw=[70], shed_mw=[10])).summary
    assert summary["energy_not_served_mwh"] == 10


@pytest.mark.parametrize("name", ["shed_mw", "wear.heat", "grid.lines.calim_mw", "network.in_service"])
def test_a_policy_cannot_write_into_the_grid(name):
    class Vandal:
        def decide(self, condition):
            reduce(getattr, name.split("."), condition)[0] = 1

    with pytest.raises(calim.PlanError, match=r"Vandal failed at 0 s: .*read-only"):
        calim.run(PEAK, policy=Vandal)
