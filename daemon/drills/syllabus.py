"""The bundled scenarios as drills, from easy to hard. The thesis's cases are studies, and come last."""

from calim.scenarios.library import descriptions

LEVELS = {
    "unit-loss": "easy",
    "italy-2003": "easy",
    "demand-peak": "medium",
    "split": "medium",
    "cascade": "medium",
    "heat-wave": "hard",
    "inertia-buys-a-start": "hard",
}


def in_order() -> dict[str, str]:
    """Each one's description, by name."""
    found = descriptions("scenarios")
    return {name: found[name] for name in (*LEVELS, *found)}
