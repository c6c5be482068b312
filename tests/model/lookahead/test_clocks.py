from itertools import product

import numpy as np
import pytest

import calim
from calim.daemon.engine.start import starting
from calim.model import allowance
from calim.model.lookahead.clocks import allowed_mw
from support.scenarios import two_bus


def lasts(lines, wear, flows_mw, seconds):
    """By the engine's own clocks."""
    for flow_mw, length_s in zip(flows_mw[:, None], seconds, strict=True):
        if allowance.time_left_s(lines, wear, flow_mw)[0] < length_s - 1e-6:
            return False
        wear = allowance.wear_after(lines, wear, allowance.Path(flow_mw, flow_mw, length_s))
    return True


@pytest.mark.parametrize("seed", range(5))
def test_the_choice_is_the_best_that_the_clock_allows(seed):
    now = starting(calim.load(two_bus(line={"max_heat": 9, "max_overload": 500, "rest": 500}))).condition
    rng = np.random.default_rng(seed)
    seconds, wanted_mw = np.full(7, 250.0), rng.uniform(95, 125, 7)
    worth = seconds * np.exp(-(np.cumsum(seconds) - seconds) / 3600)
    courses = (np.minimum(wanted_mw, caps) for caps in product([100, np.inf], repeat=7))
    best = max(flows @ worth for flows in courses if lasts(now.grid.lines, now.wear, flows, seconds))
    chosen_mw = np.minimum(wanted_mw, allowed_mw(now.grid.lines, now.wear, 0, wanted_mw, seconds))
    assert lasts(now.grid.lines, now.wear, chosen_mw, seconds)
    assert chosen_mw @ worth == pytest.approx(best)


@pytest.mark.parametrize("seed", range(20))
def test_the_clocks_last_whatever_the_periods(seed):
    ratings = [{"mw": 110, "duration": 500}, {"mw": 120, "duration": 200}]
    now = starting(calim.load(two_bus(line={"ratings": ratings, "rest": 450}))).condition
    rng = np.random.default_rng(seed)
    seconds, wanted_mw = rng.choice([60.0, 140.0, 300.0], 12), rng.uniform(95, 125, 12)
    chosen_mw = np.minimum(wanted_mw, allowed_mw(now.grid.lines, now.wear, 0, wanted_mw, seconds))
    assert lasts(now.grid.lines, now.wear, chosen_mw, seconds)
    assert chosen_mw.max() > 100
