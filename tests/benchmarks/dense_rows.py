"""The solver for dense rows beside HiGHS alone, on the same decisions of hard timelines.

usage: python tests/benchmarks/dense_rows.py

HiGHS is also run a second time, taking up lines in other batches, to show how far it agrees with itself.
"""

import sys
import time
import warnings
from pathlib import Path
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

import calim
from calim.model.ladder import working_set
from calim.model.ladder.policy import Ladder
from calim.model.solvers.highs import HighsSolver
from calim.scenarios.loading.build import build_settings
from support.pglib import stressed

WAYS = {"HiGHS": (np.inf, 20), "HiGHS again": (np.inf, 25), "dense": (working_set._MOST_FOR_HIGHS, 20)}


def compare(case, events, peak):
    scenario = stressed(case, events, peak=peak)
    with patch.object(Ladder, "decide", autospec=True, side_effect=Ladder.decide) as decide:
        calim.run(scenario)
    conditions = [call.args[1] for call in decide.call_args_list]
    ladders = {name: Ladder(build_settings(scenario.policy), HighsSolver) for name in WAYS}
    plans, seconds = {name: [] for name in WAYS}, dict.fromkeys(WAYS, 0.0)
    for condition in conditions:
        for name, (most, at_once) in WAYS.items():
            with (
                patch.object(working_set, "_MOST_FOR_HIGHS", most),
                patch.object(working_set.WorkingSet, "lines_at_once", at_once),
            ):
                began_s = time.perf_counter()
                plans[name].append(ladders[name].decide(condition))
                seconds[name] += time.perf_counter() - began_s
    print(f"{case}, peaks to {peak}: {len(conditions)} decisions")
    for name in list(WAYS)[1:]:
        pairs = list(zip(plans["HiGHS"], plans[name], strict=True))
        shed_mw = max(abs(a.shed_mw.sum() - b.shed_mw.sum()) for a, b in pairs)
        unit_mw = np.array([np.abs(a.generation_mw - b.generation_mw).max() for a, b in pairs])
        print(
            f"  {name}: {seconds['HiGHS'] / seconds[name]:.2f}x; "
            f"{sum(a.rung != b.rung for a, b in pairs)} other rungs; shed within {shed_mw:.1g} MW; "
            f"{(unit_mw > 1).sum()} plans move a unit otherwise, by up to {unit_mw.max():,.0f} MW",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    compare("case2869_pegase", 100, 1.2)
    compare("case9241_pegase", 100, 1.2)
    compare("case9241_pegase", 15, 1.25)
