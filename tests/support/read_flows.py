"""The flows of a grid that a reader returned, as `calim flow --slack reference` gives them."""

import pytest

from calim.daemon.engine.start import with_reference_slack
from calim.scenarios.loading.scenario import build_scenario
from support.reference_flow import reference_flows_mw


def flows_mw(grid):
    """Checked against an independent solve, so that a reader's fault cannot hide behind the model's."""
    condition = with_reference_slack(build_scenario({"grid": grid, "duration": 60}))
    found = dict(zip(condition.grid.lines.ids, condition.flow_mw.tolist(), strict=True))
    expected = reference_flows_mw(grid)
    found = {name: found[name] for name in expected}
    assert found == pytest.approx(expected, abs=1e-5)
    return found
