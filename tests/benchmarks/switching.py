"""How good the search for an opening is, and what it costs.

Run `python tests/benchmarks/switching.py [gain|time]`. `gain` holds it against every single opening that
the same rules allow. `time` gives a decision's processor time with every line switchable, as a multiple of
that with none.
"""

import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

import calim
from calim.daemon.engine.policies import choose
from calim.model.ladder.openings import Search
from support.pglib import stressed

SWITCHABLE = {"*": {"switchable": True}}


def shedding_conditions(scenario, most):
    """Those in a run with no switching in which the ladder cannot do without an overload or shedding."""
    ladder, found = choose(scenario)[1].policy, []

    class Watcher:
        def decide(self, now):
            plan = ladder.decide(replace(now, breakers=None))
            if any(tried.over_mw for tried in plan.tried) and not (found and now.t_s < found[-1].t_s + 300):
                found.append(replace(now, untouched=None))
            return plan

    calim.run(scenario, policy=Watcher())
    return found[:most]


@contextmanager
def gains_noted(gains_mw, *, every):
    """The shed that each search saves; with `every`, it solves for every line that may open."""
    opening, promising = Search.opening, Search._promising

    def noted(search, island):
        if lines := opening(search, island):
            before = search._need(island, island.shed_needed(search.now, search.horizon_s))
            gains_mw[-1] += before[2] - search._need_with(lines, island)[2]
        return lines

    def each_line(search, island, able):
        return list(search._groups(np.flatnonzero(able)))

    with mock.patch.multiple(Search, opening=noted, _promising=each_line if every else promising):
        yield


def gain(case):
    scenario, gains_mw = stressed(case, 60, peak=1.15, lines=SWITCHABLE), {False: [], True: []}
    conditions = shedding_conditions(scenario, 40)
    for every, noted_mw in gains_mw.items():
        with gains_noted(noted_mw, every=every):
            for now in conditions:
                noted_mw.append(0.0)
                choose(scenario, explained=False)[1].policy.decide(now)
    found_mw, best_mw = np.array(gains_mw[False]), np.array(gains_mw[True])
    print(
        f"{case:22} {len(conditions)} conditions, {np.count_nonzero(best_mw)} with a gain: "
        f"{found_mw.sum():,.0f} of {best_mw.sum():,.0f} MW, or {100 * found_mw.sum() / best_mw.sum():.1f} %"
    )


def decision_time(case):
    scenario, seconds, opened = stressed(case, 16, peak=1.15, lines=SWITCHABLE), np.zeros(2), 0
    for now in (conditions := shedding_conditions(scenario, 6)):
        for at, shown in enumerate((replace(now, breakers=None), now)):
            ladder, began_s = choose(scenario)[1].policy, time.process_time()
            opened += bool(ladder.decide(shown).switch)
            seconds[at] += time.process_time() - began_s
    print(
        f"{case:22} {len(conditions)} decisions, {opened} with an opening: "
        f"{seconds[0] / len(conditions):.3f} s with no line switchable, "
        f"and {seconds[1] / seconds[0]:.1f} times that with all"
    )


if __name__ == "__main__":
    if sys.argv[1:] != ["time"]:
        gain("case24_ieee_rts__api")
        gain("case118_ieee")
    if sys.argv[1:] != ["gain"]:
        decision_time("case2869_pegase")
