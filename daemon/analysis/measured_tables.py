"""What an incident adds to the tidy tables: every reading of the chosen lines, and each line's outcome."""

from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from calim.daemon.analysis.line_by_line import Difference, Outcome, differences, outcomes
from calim.daemon.analysis.playback import View
from calim.daemon.engine.measured.history import History
from calim.model.arrays import indices

if TYPE_CHECKING:
    from pandas import DataFrame


def with_measurements(
    frames: dict[str, "DataFrame"], history: History, view: View, lines: list[int]
) -> dict[str, "DataFrame"]:
    """`view` ends where the records do, and `frames` have the flows and outputs from then on."""
    import pandas as pd

    kinds: dict[str, tuple[Any, Any]] = {
        "lines": (Outcome, outcomes),
        "comparison": (Difference, differences),
    }
    added = {
        name: pd.DataFrame(map(asdict, find(history, view)), columns=[field.name for field in fields(kind)])
        for name, (kind, find) in kinds.items()
    }
    if view.from_s > view.to_s:
        return frames | added
    measured = {
        "flows": [pd.DataFrame(_flows(history, view, line)) for line in lines],
        "dispatch": list(map(pd.DataFrame, _outputs(history, view))),
    }
    later = frames | {"flows": frames["flows"].assign(known=True)}
    for name, parts in measured.items():
        if parts := [part.dropna(axis=1, how="all") for part in (*parts, later[name]) if len(part)]:
            columns = [*later[name].columns, *["model_mw"] * (name == "flows")]
            whole = pd.concat(parts).reindex(columns=columns)
            added[name] = whole.sort_values("t_s", kind="stable", ignore_index=True)
    return frames | added


def _flows(history: History, view: View, line: int) -> dict[str, Any]:
    """A row for each piece of the line's trail. What is not known is left empty."""
    trail, name = history.trail(line, view.to_s, view.from_s), history.ids[line]
    pieces = indices(trail.times_s >= view.from_s)
    times_s, known, rated = trail.times_s[pieces], trail.known[pieces], np.isfinite(trail.calim_mw[pieces])
    in_mw = np.nan if name in history.incident.in_amperes else 1.0
    heat = np.where(trail.begun[pieces] & rated, trail.heat[pieces], np.nan)
    rows = history.model.times_s.searchsorted(times_s, "right") - 1
    return {
        "t_s": times_s,
        "line": name,
        "flow_mw": np.where(known, history.active_mw(line, trail, pieces) * in_mw, np.nan),
        "calim_mw": np.where(rated, trail.calim_mw[pieces] * in_mw, np.nan),
        "loading": np.where(known & rated, np.abs(trail.first_mw[pieces]) / trail.calim_mw[pieces], np.nan),
        "heat": heat,
        "temperature_c": history.celsius(line, times_s, heat),
        "in_service": np.array([each.network.in_service[line] for each in history.model.conditions])[rows],
        "known": known,
        "model_mw": history.model.active_mw(line)[rows] if history.incident.has_grid else np.nan,
        **({"current_mw": np.where(known, np.abs(trail.first_mw[pieces]), np.nan)} if history.is_ac else {}),
    }


def _outputs(history: History, view: View) -> list[dict[str, Any]]:
    parts = []
    for (kind, name), signal in history.incident.series.items():
        if kind == "output":
            changes_s = signal.times_s[(signal.times_s > view.from_s) & (signal.times_s <= view.to_s)]
            to_mw = signal.at(times_s := np.append(view.from_s, changes_s))
            moves = {"from_mw": np.append(to_mw[0], to_mw[:-1]), "to_mw": to_mw, "ramp_s": 0.0}
            parts.append({"t_s": times_s, "seq": -1, "cause": "measured", "generator": name, **moves})
    return parts
