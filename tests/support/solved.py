"""A grid's AC flow, as `calim flow --ac --slack reference` gives it."""

from calim.daemon.engine.start import with_reference_slack
from calim.scenarios.loading.scenario import build_scenario


def solved_ac(grid, reactive_limits=True):
    """Voltages by bus in per unit, the greater end's current by line as MW at nominal voltage, and losses."""
    keys = {"grid": grid, "duration": 60, "flows": "ac", "reactive_limits": reactive_limits}
    condition = with_reference_slack(build_scenario(keys))
    grid, flow = condition.grid, condition.ac
    return (
        dict(zip(grid.bus_ids, flow.voltage_pu, strict=True)),
        dict(zip(grid.lines.ids, abs(flow.current_mw), strict=True)),
        flow.losses_mw.sum(),
    )
