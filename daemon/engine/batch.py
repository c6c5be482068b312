"""A whole run, as fast as it goes."""

from collections.abc import Sequence
from pathlib import Path

from calim.daemon.engine.policies import Chosen
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.records import Summary
from calim.daemon.journal.writer import Journal, Listener, open_log
from calim.scenarios.schema.scenario import Scenario


def run_to_end(
    scenario: Scenario,
    chosen: Chosen,
    *,
    log: Path | None = None,
    overwrite: bool = False,
    listeners: Sequence[Listener] = (),
) -> Summary:
    with open_log(log, overwrite=overwrite) as file:
        simulation = Simulation(scenario, chosen, Journal(file, listeners))
        simulation.advance(scenario.duration)
        return simulation.finish()
