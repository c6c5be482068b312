"""The equivalent gives the figures that it was fitted to. That checks the fit, and nothing more."""

import math
import re

import pytest

import calim
from calim.daemon.analysis.last_chance import last_chance
from calim.daemon.journal.reader import Log
from calim.scenarios.library import bundled
from support.logs import bundled_run
from support.scenarios import of_kind


def test_the_sequence_is_that_of_the_accounts():
    records = bundled_run("italy-2003").records
    flows = calim.tables(records, lines="*")["flows"]
    before, after = (flows.query(f"t_s == {t_s}").groupby("line").last() for t_s in (0, 60))
    assert before.loc["Mettlen-Lavorgo", ["flow_mw", "loading"]].tolist() == pytest.approx(
        [1300, 0.86], rel=2e-3
    )
    assert after.loc["Sils-Soazza", "loading"] == pytest.approx(1.1, abs=1e-3)
    x_pu = calim.load("italy-2003").grid.lines[1].x_pu
    assert math.degrees(after.loc["Sils-Soazza", "flow_mw"] / 100 * x_pu) == pytest.approx(42, abs=0.1)
    trips = [(r["line"], r["time"][11:19]) for r in of_kind(records, "line_tripped")]
    assert trips == [("Sils-Soazza", "03:25:21"), ("Other ties", "03:25:34")]


def test_the_last_chance_is_as_long_before_the_allowance_ends_as_the_units_need():
    """By 03:16, imports must fall to 1/1.1 of 6,650 MW. Governors share out 150 MW of pumps."""
    found = last_chance(Log(bundled_run("italy-2003").records))
    by_units_mw = 6650 * (1 - 1 / 1.1) - 150 * 10000 / 31750
    assert found.best.at_s == pytest.approx(960 - by_units_mw / 50 * 60, abs=1)
    assert found.lines["Sils-Soazza"].plan[0].changes[0].id == "Pumps"


def test_every_figure_is_marked():
    lines = bundled("scenarios")["italy-2003"].read_text(encoding="utf-8").splitlines()
    figures = [line for line in lines if re.match(r" *(- \{at|\w+): \d", line) and "version" not in line]
    assert len(figures) > 20
    assert [line for line in figures if not re.search("# (sourced|fitted|assumed)", line)] == []
