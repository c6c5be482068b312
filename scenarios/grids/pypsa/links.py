"""A PyPSA link or process as fixed loads at its ports, and as a DC link where it is one."""

from typing import Any

from calim.scenarios.grids.conventions import given
from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.links import End, fitted_losses
from calim.scenarios.grids.pypsa.components import Row

_LEAST_YIELD = 0.5


def ports(table: str, row: Row) -> list[tuple[str, str, float]]:
    """Each port's number and bus, and what it takes for each MW set."""
    numbers = (key[3:] for key in row if key.startswith("bus") and key[3:].isdigit())
    used = [port for port in numbers if row[f"bus{port}"] and isinstance(row[f"bus{port}"], str)]
    return [(port, row[f"bus{port}"], -_yield(table, row, port)) for port in used]


def add_link(
    draft: GridDraft,
    name: str,
    ends: list[End],
    per_mw: list[float],
    row: Row,
    size_mw: float | None,
    ramp: float | None,
) -> None:
    """`ends` are its electric ports. Only power that is carried from one bus to another makes a link."""
    if len(ends) == 2 and per_mw[0] < 0:
        ends, per_mw = ends[::-1], per_mw[::-1]
    if (
        len(ends) != 2
        or ends[0].bus == ends[1].bus
        or not 0 < _LEAST_YIELD * per_mw[0] <= -per_mw[1] <= per_mw[0]
    ):
        if row["active"] and ends:
            text = "Links that do not carry power from one bus to one other hold their flow, as fixed loads"
            draft.note("approximated", text, name)
        return
    (start, end), fraction = ends, 1 + per_mw[1] / per_mw[0]
    if start.taken_mw + end.taken_mw < -1e-9:
        if row["active"]:
            text = (
                "Links with losses that run backwards make power in PyPSA, so they are only two fixed loads"
            )
            draft.note("warning", text, name)
        return
    low_mw, high_mw = (
        None if size_mw is None else size_mw * per_mw[0] * row[limit] if row[limit] else 0.0
        for limit in ("p_min_pu", "p_max_pu")
    )
    fields: dict[str, Any] = fitted_losses(start.taken_mw, end.taken_mw, fraction)
    fields |= {"ends": (start.id, end.id), "in_service": row["active"], "ramp_mw_per_min": ramp}
    draft.bare_link(name, start.bus, end.bus, start.taken_mw, low_mw, high_mw, **fields)


def _yield(table: str, row: Row, port: str) -> float:
    """What reaches a port for each MW set."""
    if table == "processes":
        return given(row.get(f"rate{port}"), 1)
    return -1.0 if port == "0" else given(row.get("efficiency" if port == "1" else f"efficiency{port}"), 1)
