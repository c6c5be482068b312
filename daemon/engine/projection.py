"""A run played on from where it stands, as if nothing were to come and no policy acted."""

from calim.daemon.engine.ledger import Ledger
from calim.daemon.engine.policies import Chosen, Manual
from calim.daemon.engine.simulation import Simulation
from calim.daemon.engine.weather import Conductors
from calim.daemon.journal.writer import Journal, Listener

ENDLESS_S = 1e9


class Projection(Simulation):
    """It has no timeline, so it can give none away. It takes orders and switching, but no other event."""

    def __init__(self, live: Simulation, listener: Listener) -> None:
        now = live.condition
        self.scenario = live.scenario.model_copy(update={"duration": ENDLESS_S, "security": False})
        self._journal = Journal(None, [listener])
        self._equip(now, live._plant.disturbances, Chosen(Manual(), "manual"), Ledger(now))
        self._settings, self._delay_s = live._settings, 0.0
        self._agenda.run_through(now.t_s)
        self._plant.monitor.judge(now, "start")
        self._note_expiries()
        self._conclude(None)


def conductors_of(live: Simulation) -> Conductors | None:
    """With their present weather. A run that still follows an incident's records has none."""
    return live._plant.disturbances.conductors if hasattr(live, "_plant") else None
