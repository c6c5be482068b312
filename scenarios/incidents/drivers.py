"""What drives the model: recorded outputs, demand and weather."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from calim.model.arrays import Floats
from calim.model.signals import Signal, combined, merged
from calim.scenarios.incidents.series import ALL_LINES
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.schema.events import WeatherChange
from calim.scenarios.schema.grid import GridSpec
from calim.scenarios.schema.scenario import Profile, Series

_STEP_S = 60.0  # The model follows a ramp in steps no longer than this, as it does a gradual demand.


def stepped(signal: Signal) -> Signal:
    """With no unknown values and no ramps."""
    signal = signal.filled()
    if not signal.holds:
        steps_s = np.arange(0.0, signal.times_s[-1], _STEP_S)
        signal = signal.on(merged([signal.times_s, steps_s]))
    new = np.append(True, np.diff(signal.first) != 0)
    return Signal.held(signal.times_s[new], signal.first[new].round(9))


def demands(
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
        Series.model_construct(kind="load", id=name, values=tuple(signal.at(times_s).round(9).tolist()))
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


def weather_events(
    signals: Mapping[tuple[str, str], tuple[Signal, str]], lines: Sequence[str], *, every_conductor: bool
) -> list[WeatherChange]:
    """`signals` and their files are by line and key. `lines` are those that the weather acts on."""
    keys = {key for _, key in signals}
    own = {line for line, _ in signals} - {ALL_LINES}
    changes: dict[tuple[float, str], dict[str, float]] = defaultdict(dict)
    for line in [ALL_LINES] if every_conductor and not own else lines:
        for key in sorted(keys):
            if given := signals.get((line, key)) or signals.get((ALL_LINES, key)):
                signal, file = given
                _check_range(key, signal.first, file)
                for at, value in zip(signal.times_s.tolist(), signal.first.tolist(), strict=True):
                    changes[at, line][key] = value
    return [WeatherChange(at=at, type="weather", line=line, **given) for (at, line), given in changes.items()]


def _check_range(key: str, values: Floats, file: str) -> None:
    for value in (values.min(), values.max()):
        try:
            validate(WeatherChange, Document({"at": 0, "type": "weather", key: float(value)}))
        except InputError as error:
            raise InputError(Fault(error.faults[0].cause, file, field=key)) from None
