"""What `calim check` says of a grid's AC data and devices."""

from typing import Any

from calim.model.wording import counted, listed
from calim.scenarios.schema.grid import GridSpec
from calim.scenarios.schema.scenario import Scenario

_MOST_SHOWN = 10


def equipment_facts(scenario: Scenario) -> dict[str, Any]:
    grid = scenario.grid
    return {
        "flows": scenario.flows,
        "has_ac_data": grid.has_ac_data,
        "storage": _storage(grid),
        "links": [
            {
                **link.model_dump(mode="json"),
                "min_mw": link.mw if link.min_mw is None else link.min_mw,
                "max_mw": link.mw if link.max_mw is None else link.max_mw,
            }
            for link in grid.links
        ],
        "shifters": [
            line.model_dump(
                mode="json", include={"id", "shift_deg", "shift_range_deg", "shift_step_deg", "controllable"}
            )
            for line in grid.lines
            if line.shift_range_deg
        ],
        "switchable_lines": [
            line.model_dump(include={"id", "switch_group"}) for line in grid.lines if line.switchable
        ],
    }


def equipment_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    rows = [("AC data", _ac_data(facts))]
    for title, key, described in (
        ("Storage", "storage", _store),
        ("DC links", "links", _link),
        ("Phase shifters", "shifters", _shifter),
    ):
        texts = [f"{device['id']}: {described(device)}" for device in facts[key][:_MOST_SHOWN]]
        if more := len(facts[key]) - len(texts):
            texts.append(f"and {more:,} more, which --json lists")
        rows += [("" if number else title, text) for number, text in enumerate(texts)]
    if lines := facts["switchable_lines"]:
        names = [
            line["id"] + (f" ({line['switch_group']})" if line["switch_group"] else "") for line in lines
        ]
        rows.append(("Switchable", f"{counted(len(names), 'line')}: {listed(names, _MOST_SHOWN)}"))
    return rows


def _storage(grid: GridSpec) -> list[dict[str, Any]]:
    return [
        {
            **unit.model_dump(include={"id", "min_mw", "max_mw"}),
            **store.model_dump(),
            "stored_mwh": store.capacity_mwh if store.stored_mwh is None else store.stored_mwh,
        }
        for unit in grid.generators
        if (store := unit.storage)
    ]


def _ac_data(facts: dict[str, Any]) -> str:
    if not facts["has_ac_data"]:
        return "none"
    return "yes, and flows are AC" if facts["flows"] == "ac" else "yes, but flows are DC without --ac"


def _span(low: float, high: float) -> str:
    return f"{_number(low)} to {_number(high)}"


def _number(value: float) -> str:
    return f"{round(value, 3) + 0.0:,.10g}"


def _store(store: dict[str, Any]) -> str:
    energy = f"{_number(store['stored_mwh'])} of {_number(store['capacity_mwh'])} MWh"
    round_trip = 100 * store["charge_efficiency"] * store["discharge_efficiency"]
    return f"{energy}, {_span(store['min_mw'], store['max_mw'])} MW, round trip {round_trip:.3g} %"


def _link(link: dict[str, Any]) -> str:
    parts = [f"{_number(link['mw'])} MW from {link['from']} to {link['to']}"]
    parts += [f"range {_span(link['min_mw'], link['max_mw'])} MW"] if link["min_mw"] < link["max_mw"] else []
    parts.append("controllable" if link["controllable"] else "held")
    parts += ["grid-forming"] if link["grid_forming"] else []
    return ", ".join(parts if link["in_service"] else [*parts, "out of service"])


def _shifter(line: dict[str, Any]) -> str:
    steps = f" in steps of {_number(line['shift_step_deg'])}" if line["shift_step_deg"] else ""
    state = "controllable" if line["controllable"] else "held"
    return f"{_number(line['shift_deg'])} degrees, range {_span(*line['shift_range_deg'])}{steps}, {state}"
