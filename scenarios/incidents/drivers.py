"""What drives the model: recorded outputs, demand and weather."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from calim.model.arrays import Floats
from calim.model.signals import Signal, combined, merged
from calim.scenarios.incidents.incident import SeriesKind
from calim.scenarios.incidents.notes import Notes
from calim.scenarios.incidents.series import ALL_LINES, Element, Role, Series
from calim.scenarios.incidents.switching import Switching
from calim.scenarios.schema.events import WeatherChange
from calim.scenarios.schema.grid import GridSpec, StorageSpec
from calim.scenarios.schema.scenario import Profile
from calim.scenarios.schema.scenario import Series as ProfileSeries

_STEP_S = 60.0  # The model follows a ramp in steps no longer than this, as it does a gradual demand.
_NOISY_MW, _NOISY_SHARE = 0.5, 0.02  # What a meter may be off by: in MW, and of a store's capacity.


class Drivers:
    """`series` are the units' outputs and the loads' losses, and `profiles` the demand."""

    def __init__(
        self, grid: GridSpec, signals: Mapping[Series, Sequence[Signal]], switching: Switching, notes: Notes
    ) -> None:
        self._grid, self._notes = grid, notes
        # Several series of one unit or load are its parts. The model cannot do with an unknown value.
        self._signals, gapped = dict[Series, Signal](), []
        for series, parts in signals.items():
            name = (series.unit if series.role == "weather" else series.id) or ""
            gapped += [name] * any(np.isnan(part.first).any() for part in parts)
            if good := [part.filled() for part in parts if not np.isnan(part.first).all()]:
                whole = combined(_mean if series.role == "weather" else _total, *good)
                self._signals[series] = _stepped(switching.applied_to(series.element, name, whole))
        notes.add("warning", gapped, "Where there is no good reading of {}, the model takes the last one.")

        self._outputs = {name: mw for (_, name), mw in self._of("value", "generator").items()}
        served, lost = (self._of(role, "load", "area") for role in ("value", "shed"))
        negative = [name for (_, name), signal in lost.items() if signal.first.min() < -_NOISY_MW]
        notes.add("warning", negative, "The shed of {} is negative, and counts as none: check its sign.")
        self.profiles, lost_mw = _demands(grid, served, lost)
        self.series: dict[tuple[SeriesKind, str], Signal] = {
            **{("output", name): signal for name, signal in self._outputs.items()},
            **{("lost", name): signal for name, signal in lost_mw.items()},
        }

    def note_assumptions(self, duration_s: float) -> None:
        """What the grid's file must supply, and where the records belie it."""
        grid, add = self._grid, self._notes.add
        unmetered = [unit for unit in grid.generators if unit.online and unit.id not in self._outputs]
        text = "Units with no meter start from the grid's output and take up the mismatch: {}."
        add("assumed", [unit.id for unit in unmetered if not unit.storage], text)
        text = "Storage with no meter keeps the grid's output while it can: {}."
        add("assumed", [unit.id for unit in unmetered if unit.storage], text)
        metered = {series.id for profile in self.profiles for series in profile.series}
        settled = metered.union(*(link.ends or () for link in grid.links))
        loads = [load.id for load in grid.loads if load.id not in settled]
        add("assumed", loads, "Loads with no meter keep the grid's demand: {}.")
        links = [link.id for link in grid.links if metered.isdisjoint(link.ends or ())]
        add("assumed", links, "Links with no meter keep the grid's flow: {}.")
        overrun = [
            unit.id
            for unit in grid.generators
            if unit.storage and (mw := self._outputs.get(unit.id)) and _overruns(unit.storage, mw, duration_s)
        ]
        text = "As recorded, {} would pass empty or full: check `stored_mwh`, and that discharge is positive."
        add("warning", overrun, text)

    def weather(self, limited: Collection[str]) -> list[WeatherChange]:
        """`limited` are the lines whose limit is recorded."""
        given = {(s.id, s.unit or ""): signal for s, signal in self._signals.items() if s.role == "weather"}
        conductors = [line.id for line in self._grid.lines if line.conductor and line.calim_mw]
        if not (given and conductors):
            text = "The weather has no effect, because no line has a `conductor`: {}."
            self._notes.add("warning", [key for _, key in given], text)
            return []
        fixed = [name for name in conductors if name in limited]
        self._notes.add("left out", fixed, "The weather does not act on {}, whose limit is recorded.")
        alike = not fixed and all(line == ALL_LINES for line, _ in given)
        keys = sorted({key for _, key in given})
        changes: dict[tuple[float, str], dict[str, float]] = defaultdict(dict)
        for line in [ALL_LINES] if alike else [name for name in conductors if name not in limited]:
            for key in keys:
                if signal := given.get((line, key)) or given.get((ALL_LINES, key)):
                    for at, value in zip(signal.times_s.tolist(), signal.first.tolist(), strict=True):
                        changes[at, line][key] = value
        return [WeatherChange(at=at, type="weather", line=line, **new) for (at, line), new in changes.items()]

    def _of(self, role: Role, *elements: Element) -> dict[tuple[str, str], Signal]:
        chosen = (series for series in self._signals if series.role == role and series.element in elements)
        return {(series.element, series.id): self._signals[series] for series in chosen}


def _overruns(storage: StorageSpec, output: Signal, duration_s: float) -> bool:
    mw, hours = output.first, np.diff(output.times_s, append=duration_s) / 3600
    spent_mw = np.where(mw > 0, mw / storage.discharge_efficiency, mw * storage.charge_efficiency)
    start_mwh = storage.capacity_mwh if storage.stored_mwh is None else storage.stored_mwh
    share = (start_mwh - np.cumsum(spent_mw * hours)) / storage.capacity_mwh
    return bool(share.min() < -_NOISY_SHARE or share.max() > 1 + _NOISY_SHARE)


def _total(*parts: Floats) -> Floats:
    return np.asarray(np.sum(parts, axis=0))


def _mean(*parts: Floats) -> Floats:
    return _total(*parts) / len(parts)


def _stepped(signal: Signal) -> Signal:
    """With no unknown values and no ramps."""
    signal = signal.filled()
    if not signal.holds:
        steps_s = np.arange(0.0, signal.times_s[-1], _STEP_S)
        signal = signal.on(merged([signal.times_s, steps_s]))
    new = np.append(True, np.diff(signal.first) != 0)
    return Signal.held(signal.times_s[new], signal.first[new].round(9))


def _demands(
    grid: GridSpec, served: dict[tuple[str, str], Signal], lost: dict[tuple[str, str], Signal]
) -> tuple[tuple[Profile, ...], dict[str, Signal]]:
    """A profile of demand, which is load served and load lost together; and each load's loss.

    Both are given by element and id.
    """
    served_mw, lost_mw = _by_load(grid, served), _by_load(grid, lost)
    lost_mw = {name: combined(lambda mw: np.maximum(mw, 0.0), signal) for name, signal in lost_mw.items()}
    demand_mw = {}
    for load in grid.loads:
        loss = lost_mw.get(load.id)
        if load.id in served_mw:
            demand_mw[load.id] = combined(np.add, served_mw[load.id], loss) if loss else served_mw[load.id]
        elif loss:
            demand_mw[load.id] = combined(np.maximum, Signal.constant(load.mw), loss)
    if not demand_mw:
        return (), lost_mw
    times_s = merged(signal.times_s for signal in demand_mw.values())
    series = tuple(
        ProfileSeries.model_construct(
            kind="load", id=name, values=tuple(signal.at(times_s).round(9).tolist())
        )
        for name, signal in demand_mw.items()
    )
    return (Profile.model_construct(times_s=tuple(times_s.tolist()), series=series),), lost_mw


def _by_load(grid: GridSpec, signals: Mapping[tuple[str, str], Signal]) -> dict[str, Signal]:
    """What an area has beyond its metered loads is shared by the others, as the grid shares its demand."""
    by_load = {name: signal for (element, name), signal in signals.items() if element == "load"}
    area_of = {bus.id: bus.area for bus in grid.buses}
    for (element, area), whole in signals.items():
        own = [load for load in grid.loads if element == "area" and area_of.get(load.bus) == area]
        own = [load for load in own if load.mw > 0 and not load.fixed]
        metered = [by_load[load.id] for load in own if load.id in by_load]
        rest = combined(lambda mw, *parts: np.maximum(mw - sum(parts), 0.0), whole, *metered)
        others = [load for load in own if load.id not in by_load]
        total_mw = sum(load.mw for load in others)
        by_load |= {load.id: Signal.held(rest.times_s, rest.first * (load.mw / total_mw)) for load in others}
    return by_load
