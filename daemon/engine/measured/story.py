"""What an incident's history comes to: the records of its log, and its totals."""

from dataclasses import replace
from typing import get_args

import numpy as np

from calim.daemon.engine import timeline
from calim.daemon.engine.ledger import Ledger, rounded
from calim.daemon.engine.measured.history import History
from calim.daemon.engine.monitor import Episode
from calim.daemon.engine.recording import allowance_used
from calim.daemon.journal.bulk import Bulk
from calim.daemon.journal.records import Record
from calim.model.arrays import Floats, Ints, Mask, indices
from calim.model.condition import State
from calim.model.grid import NOISE_MW
from calim.model.signals import Signal
from calim.model.trail import Trail
from calim.scenarios.schema.events import LineSwitch

# The order of records within an instant, which is the engine's.
_RAN_OUT, _EVENT, _LOSS, _ENDED, _UNKNOWN, _STARTED, _HAD_RUN_OUT, _STATE = range(8)
_STATES: tuple[State, ...] = ("normal", "restorative", "emergency")


class Story:
    """Records up to `until_s`, and totals from `from_s` to then."""

    def __init__(self, history: History, from_s: float = 0.0, until_s: float | None = None) -> None:
        self._history, self._from_s = history, from_s
        self.until_s = history.duration_s if until_s is None else until_s
        self.open: dict[int, Episode] = {}  # Overloads that have not ended.
        self._above_s: dict[str, float] = {}  # In those that have.
        self._unknown_s: dict[str, float] = {}
        self._peak_heat, self.records = 0.0, Bulk(history.incident.scenario.start)
        self._spans: list[tuple[Floats, Floats]] = []
        self._switching: dict[str, list[tuple[int, LineSwitch]]] = {}
        for place, event in enumerate(history.incident.events):
            if isinstance(event, LineSwitch) and event.type == "line_trip" and event.at <= self.until_s:
                self._switching.setdefault(event.line, []).append((place, event))
        self._trips: dict[int, Record] = {}
        for line in range(len(history.ids)):
            self._follow(line, history.trail(line, self.until_s, from_s))
        self._tell_events()
        self._states = self._tell_states()

    def settle(self, ledger: Ledger) -> None:
        """Give a ledger the totals that follow from the lines' measurements."""
        states = self._states
        seconds = np.diff(np.maximum(states.times_s, self._from_s), append=self.until_s)
        in_state = {
            state: float(seconds[states.first == _STATES.index(state)].sum()) for state in get_args(State)
        }
        ledger.settle(in_state, self._peak_heat)
        ledger.generation_cost = self._history.model.generation_cost(self._from_s, self.until_s)
        ledger.state, ledger.seconds_unknown = _STATES[int(states.first[-1])], dict(self._unknown_s)

    def ledger(self) -> Ledger:
        """All the totals of a story from 0, as the engine would have them by now."""
        model = self._history.model
        now = replace(model.conditions[0], shed_mw=0 * model.conditions[0].shed_mw)
        ledger = Ledger(now)
        for row in model.shed_rows[model.times_s[model.shed_rows] <= self.until_s]:
            was, now = now, model.conditions[row]
            ledger.elapse(was, replace(was, t_s=now.t_s))
            ledger.jump(was, now, ordered=model.is_ordered(now))
        ledger.elapse(now, replace(now, t_s=self.until_s))
        self.settle(ledger)
        ledger.seconds_above_calim = dict(self._above_s)
        ledger.lines_tripped = [self._trips[place]["line"] for place in sorted(self._trips)]
        return ledger

    def _follow(self, line: int, trail: Trail) -> None:
        name, times_s = self._history.ids[line], trail.times_s
        inside = times_s >= self._from_s
        self._peak_heat = max(self._peak_heat, float(trail.peak_heat[inside].max()))
        if not trail.known.all():
            self._unknown_s[name] = float(trail.seconds[inside & ~trail.known].sum())
            first, after = _runs(~trail.known)
            seconds = (times_s[np.minimum(after, len(times_s) - 1)] - times_s[first]).round(6)
            fields = {"event": "line_unknown", "line": name, "duration_s": seconds}
            self.records.add(times_s[first], _UNKNOWN, "warning", fields)
        for place, event in self._switching.get(name, ()):
            piece = int(times_s.searchsorted(event.at)) - 1
            # Many lists say only "open", whatever opened the breaker.
            if place in self._history.incident.trips or (piece >= 0 and trail.above[piece]):
                loading = rounded(abs(trail.last_mw[piece]) / trail.calim_mw[piece]) if piece >= 0 else 0.0
                self._trips[place] = {
                    "event": "line_tripped",
                    "line": name,
                    "cause": "recorded",
                    "loading": loading,
                }
        if trail.above.any():
            first, after = _runs(trail.above)  # The state, like the heat, runs on with the last good value.
            self._spans.append((times_s[first], np.append(times_s, np.inf)[after]))
            self._tell_overloads(line, trail)
            self._tell_expiries(line, trail)

    def _tell_overloads(self, line: int, trail: Trail) -> None:
        history, times_s, above = self._history, trail.times_s, trail.above & trail.known
        name, (first, after) = history.ids[line], _runs(above)
        if not len(first):
            return
        loading = np.abs(trail.first_mw[first]) / trail.calim_mw[first]
        started: Record = {
            "event": "overload_started",
            "line": name,
            "flow_a" if name in history.incident.in_amperes else "flow_mw": _figures(
                history.active_mw(line, trail, first)
            ),
            "loading": _figures(loading),
            "heat": _figures(trail.heat[first]),
            "time_left_s": _figures(trail.time_left_s(first)),
        }
        if history.is_ac:
            started["current_mw"] = _figures(np.abs(trail.first_mw[first]))
        peaks = {
            "peak_loading": _figures(np.maximum.reduceat(trail.peak_loading() * above, first)),
            "peak_heat": _figures(np.maximum.reduceat(np.where(above, trail.peak_heat, -np.inf), first)),
        }
        if (celsius := history.celsius(line, times_s[first], trail.heat[first])) is not None:
            started["temperature_c"] = celsius.round(3)
            # The hottest piece of each stretch of one weather.
            parts = indices(above & np.append(True, ~above[:-1] | (np.diff(trail.period) != 0)))
            heats = np.maximum.reduceat(np.where(above, trail.peak_heat, -np.inf), parts)
            hottest_c = np.asarray(history.celsius(line, times_s[parts], heats))
            peaks["peak_temperature_c"] = np.maximum.reduceat(hottest_c, parts.searchsorted(first)).round(3)
        self.records.add(times_s[first], _STARTED, "warning", started)

        start_s, end_s = times_s[first], np.append(times_s, np.inf)[after]
        if after[-1] == len(times_s):
            self.open[line] = Episode(float(start_s[-1]), *(float(peak[-1]) for peak in peaks.values()))
            start_s, end_s, after = start_s[:-1], end_s[:-1], after[:-1]
        opened = np.isin(end_s, [event.at for _, event in self._switching.get(name, ())])
        cause = np.where(opened, "opened", np.where(trail.known[after], "relieved", "unknown"))
        seconds = _figures(end_s - start_s)
        self._above_s[name] = float(seconds.sum())
        ended = {"event": "overload_ended", "line": name, "cause": cause, "duration_s": seconds, **peaks}
        self.records.add(end_s, _ENDED, "info", ended)

    def _tell_expiries(self, line: int, trail: Trail) -> None:
        spec, times_s = self._history.incident.scenario.grid.lines[line], trail.times_s
        unknown_s = np.append(0.0, np.cumsum(trail.seconds * (trail.begun & ~trail.known)))
        for t_s, piece, limit, step in trail.expiries():
            record, began = allowance_used(spec, limit, step), trail.spell.searchsorted(trail.spell[piece])
            lately_s = 0.0 if trail.known[piece] else t_s - times_s[piece]
            if seconds := rounded(unknown_s[piece] - unknown_s[began] + lately_s):
                record["unknown_s"] = seconds
            self.records.add(t_s, _RAN_OUT if t_s > times_s[piece] else _HAD_RUN_OUT, "warning", record)

    def _tell_events(self) -> None:
        model = self._history.model
        for place, event in enumerate(self._history.incident.events):
            if place in self._trips:
                self.records.add(event.at, _EVENT, "error", self._trips[place])
            elif event.at <= self.until_s and event.type != "weather":
                self.records.add(
                    event.at, _EVENT, "info", {"event": "disturbance", **timeline.as_applied(event)}
                )
        islands, out = 1, np.zeros(len(model.conditions[0].shed_mw), dtype=bool)
        for now in (
            model.conditions[: model.row_at(self.until_s) + 1] if self._history.incident.has_grid else ()
        ):
            if islands != (islands := now.network.islands):
                dead = int((~now.live_islands).sum())
                self.records.add(
                    now.t_s, _LOSS, "warning", {"event": "islands_changed", "islands": islands, "dead": dead}
                )
            if (out != (out := now.shed_mw > NOISE_MW)).any():
                lost = {"event": "disturbance", "type": "load_lost", "mw": rounded(now.shed_mw[out].sum())}
                self.records.add(now.t_s, _LOSS, "warning" if out.any() else "info", lost)

    def _tell_states(self) -> Signal:
        """Each state as its place in `_STATES`."""
        model = self._history.model
        starts_s, ends_s = (
            np.sort(np.concatenate([[], *(span[at] for span in self._spans)])) for at in (0, 1)
        )
        times_s = np.unique(np.concatenate([[0.0], starts_s, ends_s, model.times_s[model.shed_rows]]))
        times_s = times_s[times_s <= self.until_s]
        shed_mw = Signal.held(model.times_s, np.array([each.shed_mw.sum() for each in model.conditions]))
        above = starts_s.searchsorted(times_s, "right") > ends_s.searchsorted(times_s, "right")
        state = np.where(above, 2, shed_mw.at(times_s) > NOISE_MW)
        was, names = np.append(0, state[:-1]), np.array(_STATES)
        changes = indices(state != was)
        fields = {
            "event": "state_changed",
            "from": names[was[changes]],
            "to": names[state[changes]],
            "cause": np.where(times_s[changes] > 0, "measurement", "start"),
        }
        self.records.add(times_s[changes], _STATE, np.where(state[changes], "warning", "info"), fields)
        return Signal.held(times_s, state.astype(np.float64))


def _runs(mask: Mask) -> tuple[Ints, Ints]:
    """Where each unbroken run of true values begins, and the place after its end."""
    edges = indices(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _figures(values: Floats) -> Floats:
    return values.round(6) + 0.0
