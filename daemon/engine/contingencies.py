"""Each single outage of a scenario's starting point, and the rung that it needs."""

from collections.abc import Iterator
from typing import NotRequired

from typing_extensions import TypedDict

from calim.daemon.engine.ledger import rounded
from calim.model import readings, screening
from calim.model.condition import Condition
from calim.model.ladder.policy import Ladder
from calim.model.policy import Rung
from calim.model.solvers.highs import HighsSolver
from calim.scenarios.loading.build import build_settings
from calim.scenarios.schema.scenario import PolicySpec


class Contingency(TypedDict):
    id: str
    kind: screening.Kind
    overloaded: list[str]
    highest_loading: float | None  # Of those lines.
    trips_at_once: list[str]  # Those of them that a relay would trip before anyone could act.
    lost_mw: float
    islands: int
    rung: Rung | None  # None where it was not asked for.
    # Under AC flow only. The voltages are those after the relays have acted.
    collapses: NotRequired[bool]
    low_voltage: NotRequired[list[str]]  # The buses whose loads are under their floor, lowest first.
    lowest_voltage_pu: NotRequired[float | None]


def contingencies(condition: Condition, policy: PolicySpec, *, rungs: bool = True) -> Iterator[Contingency]:
    ladder, line_ids = Ladder(build_settings(policy), HighsSolver, explained=False), condition.grid.lines.ids
    for outage in screening.outages(condition):
        after = outage.after
        low = readings.low_buses(after, policy.min_voltage_pu).tolist() if after else []
        collapses = after is not None and after.undervoltage_mw is not None
        rung: Rung | None = "none" if outage.is_harmless and not (low or collapses) else None
        if rungs and rung is None:
            rung = ladder.decide(after or screening.after_outage(condition, outage.kind, outage.index)).rung
        found: Contingency = {
            "id": outage.id,
            "kind": outage.kind,
            "overloaded": [line_ids[line] for line in outage.overloaded.tolist()],
            "highest_loading": rounded(outage.loading.max()) if len(outage.loading) else None,
            "trips_at_once": [line_ids[line] for line in outage.trips_at_once.tolist()],
            "lost_mw": rounded(outage.lost_mw),
            "islands": outage.islands,
            "rung": rung,
        }
        if after:
            live = readings.voltage_range(after)
            found["collapses"], found["low_voltage"] = collapses, [after.grid.bus_ids[bus] for bus in low]
            found["lowest_voltage_pu"] = rounded(live[0].pu) if live else None
        yield found
