"""The bundled scenarios as drills, from easy to hard. The thesis's cases are studies, and come last."""

from calim.scenarios.library import descriptions

LEVELS = {
    "unit-loss": "easy",
    "italy-2003": "easy",
    "inertia-buys-a-switching": "easy",
    "battery-carries-a-peak": "easy",
    "demand-peak": "medium",
    "split": "medium",
    "cascade": "medium",
    "inertia-buys-a-start": "hard",
    "heat-wave": "hard",
}


def in_order() -> dict[str, str]:
    """Each one's description, by name."""
    found = descriptions("scenarios")
    return {name: found[name] for name in (*LEVELS, *found)}
