"""A second pass over a log, once it is known what mattered: traces to plot, and frames of the diagram."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calim.daemon.analysis.account import Account
from calim.daemon.analysis.devices import levels
from calim.daemon.analysis.playback import Playback, Step
from calim.daemon.analysis.playbacks import playback_of
from calim.daemon.web.layout import Drawing
from calim.model.arrays import Floats
from calim.model.condition import Condition
from calim.model.readings import voltage_range

LINE_TRACES = ("loading", "heat", "max_heat", "clock", "celsius", "max_celsius", "trip_celsius", "trip_heat")
_TOTALS = ("demand", "served", "shed", "losses", "lowest_pu", "highest_pu")
_CURVE_POINTS = 240  # Over the whole span, between records: heat curves while flows stand still.
_BUCKETS = 600
_MOST_POINTS = 4 * _BUCKETS
_FRAMES_A_BUCKET = 6


class Traces:
    """Named series on one clock. A long one keeps each bucket's first, lowest, highest and last points."""

    def __init__(self, names: Sequence[str], from_s: float, to_s: float) -> None:
        self._from_s, self._bucket_s = from_s, max(to_s - from_s, 1e-6) / _BUCKETS
        self._kept = {name: np.empty((0, 2)) for name in names}
        self._fresh: list[Floats] = []

    def add(self, t_s: float, values: Floats) -> None:
        self._fresh.append(np.append(t_s, values))
        if len(self._fresh) >= _MOST_POINTS:
            self._thin()

    def points(self) -> dict[str, list[list[float | None]]]:
        """Each series as its times and its values; None where it has none."""
        self._thin()
        return {
            name: [kept[:, 0].round(3).tolist(), [v if np.isfinite(v) else None for v in kept[:, 1].tolist()]]
            for name, kept in self._kept.items()
        }

    def _thin(self) -> None:
        fresh, self._fresh = np.array(self._fresh).reshape(-1, 1 + len(self._kept)), []
        fresh[:, 1:] = fresh[:, 1:].round(3)
        for column, (name, kept) in enumerate(self._kept.items(), 1):
            points = np.vstack([kept, fresh[:, [0, column]]])
            points[np.isnan(points)] = np.inf  # So that a series with no values is level, too.
            level = np.zeros(len(points), dtype=bool)
            level[1:-1] = (points[1:-1, 1] == points[:-2, 1]) & (points[1:-1, 1] == points[2:, 1])
            points = points[~level]
            self._kept[name] = self._extremes(points) if len(points) > _MOST_POINTS else points

    def _extremes(self, points: Floats) -> Floats:
        bucket = np.minimum((points[:, 0] - self._from_s) // self._bucket_s, _BUCKETS - 1)
        firsts = np.flatnonzero(np.diff(bucket, prepend=-1))
        lasts, by_value = np.append(firsts[1:], len(points)) - 1, np.lexsort((points[:, 1], bucket))
        kept: Floats = points[np.unique(np.concatenate([firsts, lasts, by_value[firsts], by_value[lasts]]))]
        return kept


@dataclass
class _Frames:
    """Where a bucket has too many, the least loaded goes, but never the one with most shed."""

    drawing: Drawing
    from_s: float
    bucket_s: float
    buckets: dict[int, list[dict[str, Any]]] = field(default_factory=dict)

    def add(self, condition: Condition, *, event: bool, brief: bool = False) -> None:
        bucket = self.buckets.setdefault(int((condition.t_s - self.from_s) / self.bucket_s + 1e-6), [])
        gravity = float(condition.loading[self.drawing.lines].max(initial=0.0))
        if len(bucket) >= _FRAMES_A_BUCKET:
            most_shed = max(bucket, key=lambda frame: frame["shed"])
            bucket.remove(min((f for f in bucket if f is not most_shed), key=lambda frame: frame["loading"]))
        shed_mw = round(float(condition.shed_mw.sum()), 2)
        head = {"t": round(condition.t_s, 3), "event": event, "brief": brief, "state": condition.state}
        bucket.append(
            {
                **head,
                "shed": shed_mw,
                "loading": round(gravity, 4),
                "readings": self.drawing.readings(condition),
            }
        )

    def changes(self) -> list[dict[str, Any]]:
        """Each frame with only the readings that differ from the one before."""
        frames, last = [frame for bucket in self.buckets.values() for frame in bucket], dict[str, Any]()
        for frame in frames:
            whole = frame["readings"]
            frame["readings"], last = {key: v for key, v in whole.items() if last.get(key) != v}, whole
        return frames


def read_series(
    account: Account, lines: list[int], units: list[int], devices: list[int], drawing: Drawing
) -> dict[str, Any]:
    """Traces are named as in `loading 0`, by place in `lines`, `units` or `devices`; and as in `_TOTALS`."""
    from_s, to_s = account.view.from_s, account.end.t_s
    names = [f"{name} {at}" for name in LINE_TRACES for at in range(len(lines))]
    names += [*(f"output {at}" for at in range(len(units))), *(f"device {at}" for at in range(len(devices)))]
    traces = Traces([*names, *_TOTALS], from_s, to_s)
    every_s = max(to_s - from_s, 1e-3) / _CURVE_POINTS
    frames, playback = _Frames(drawing, from_s, 2 * every_s), playback_of(account.log, account.view)
    eventful, brief = True, None
    for step in playback:
        if not step.inside:
            continue
        if step.record is None:
            for number, condition in enumerate(_samples(step, from_s, every_s)):
                traces.add(condition.t_s, _values(condition, lines, units, devices, playback))
                on_grid = round((condition.t_s - from_s) / every_s) % 2 == 0
                if condition is not step.after and (on_grid or not number):
                    frames.add(condition, event=eventful and not number)
            eventful, brief = False, None
        elif step.record["event"] == "operating_point" and step.after is not step.before:
            if brief is not None and not np.array_equal(brief.flow_mw, step.after.flow_mw):
                frames.add(brief, event=True, brief=True)
            unplanned = step.record["cause"] not in ("plan", "shed", "resume")
            eventful, brief = True, step.after if unplanned and step.after.above_calim.any() else None
            traces.add(step.after.t_s, _values(step.after, lines, units, devices, playback))
        else:
            eventful = True
    frames.add(playback.condition, event=True)
    return {"traces": traces.points(), "frames": frames.changes()}


def _samples(step: Step, from_s: float, every_s: float) -> Iterator[Condition]:
    yield step.before
    number = int((step.before.t_s - from_s) / every_s + 1e-6) + 1
    while (t_s := from_s + number * every_s) < step.after.t_s - 1e-6:
        yield step.before.later(t_s)
        number += 1
    yield step.after


def _values(
    condition: Condition, lines: list[int], units: list[int], devices: list[int], playback: Playback
) -> Floats:
    limits, wear, demand_mw = condition.grid.lines, condition.wear, condition.customer_demand_mw.sum()
    allowed_s = limits.step_duration_s[:, lines]
    used = np.divide(wear.clock_s[:, lines], allowed_s, out=np.zeros(allowed_s.shape), where=allowed_s > 0)
    celsius = [
        playback.conductors.temperature_c(line, heat[line]) if np.isfinite(heat[line]) else None
        for heat in (wear.heat, limits.max_heat, limits.trip_heat)
        for line in lines
    ]
    return np.concatenate(
        [
            np.where(
                playback.known[lines], 100 * np.abs(condition.flow_mw[lines]) / limits.calim_mw[lines], np.nan
            ),
            wear.heat[lines],
            limits.max_heat[lines],
            100 * used.max(axis=0),
            np.array(celsius, dtype=np.float64),
            limits.trip_heat[lines],
            condition.generation_mw[units],
            levels(condition)[devices],
            [demand_mw, demand_mw - condition.shed_mw.sum(), condition.shed_mw.sum()],
            [condition.ac.losses_mw.sum() if condition.ac else np.nan],
            [each.pu for each in voltage_range(condition) or ()] or [np.nan, np.nan],
        ]
    )
