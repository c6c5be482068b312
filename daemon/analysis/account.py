"""What happened in a run, from one pass over its log: states, overloads, shedding, and the summary."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import get_args

import numpy as np

from calim.daemon.analysis.comparison import differing
from calim.daemon.analysis.devices import DeviceAccount
from calim.daemon.analysis.playback import WHOLE, Playback, Step, View
from calim.daemon.analysis.playbacks import playback_of
from calim.daemon.analysis.rows import Row
from calim.daemon.analysis.sequence import Sequencer
from calim.daemon.analysis.times import Clock
from calim.daemon.analysis.voltages import AcAccount
from calim.daemon.engine.ledger import rounded
from calim.daemon.journal.phrases import phrase
from calim.daemon.journal.reader import Log
from calim.daemon.journal.records import LossCause, Record, Summary
from calim.model.condition import Condition
from calim.model.fleet import Status
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.scenarios.input.faults import Fault, InputError

_CAUSES: tuple[LossCause, ...] = get_args(LossCause)
_TRIGGERS = ("disturbance", "command", "line_tripped", "storage_empty", "storage_full", "line_switched")
_OF_ONE_LINE = ("overload_started", "overload_ended", "allowance_used")
_SCAN_S = 300.0  # A reading this long after an event is not put down to it.
_NOT_RECORDED = "The records do not say why."
_UNORDERED = {
    "underfrequency": "The running units could not cover the demand.",
    "cut_off": "No running unit was left in the island.",
    "undervoltage": "Voltage collapsed, and relays shed load until it held.",
}


@dataclass
class StateSpan:
    state: str
    start_s: float
    end_s: float
    cause: str


@dataclass
class Episode:
    """A line above CALIM. Its figures are the whole episode's; `total_s` is the line's within the span."""

    line: str
    start_s: float
    end_s: float
    peak_loading: float
    peak_heat: float
    peak_temperature_c: float | None
    ended: str = "unfinished"
    total_s: float = 0.0


@dataclass
class Spell:
    """A load's unbroken shedding for one cause, with the reasons given when it began and at its peak."""

    load: str
    cause: str
    start_s: float
    end_s: float
    peak_mw: float
    energy_mwh: float
    reason: str
    peak_s: float
    peak_reason: str


@dataclass
class Account:
    log: Log
    view: View
    summary: Summary = field(init=False)
    end: Condition = field(init=False)
    states: list[StateSpan] = field(default_factory=list)
    rungs: list[tuple[str, float, float]] = field(default_factory=list)  # Each with its start and end.
    episodes: list[Episode] = field(default_factory=list)
    spells: list[Spell] = field(default_factory=list)
    peak_loading: np.ndarray = field(init=False)  # Of each line.
    swing_mw: np.ndarray = field(init=False)  # Each unit's highest output less its lowest.
    lost_units: np.ndarray = field(init=False)  # Whether each was ever out.
    peak_shed_mw: float = 0.0
    first_trouble: tuple[float, str] | None = None  # When the state first left normal, and on what.
    trips_s: dict[str, float] = field(default_factory=dict)  # When protection first opened each line.
    expiries: dict[str, Record] = field(default_factory=dict)  # Each line's first `allowance_used`.
    switched: dict[int, None] = field(default_factory=dict)  # Lines that opened or closed, in order.
    policies: list[str] = field(default_factory=list)
    shed_for: Counter[str] = field(default_factory=Counter)  # The MW of excess that forced shedding, by line.
    ac: AcAccount | None = None
    devices: DeviceAccount | None = None

    @property
    def clock(self) -> Clock:
        return Clock.of(self.log.scenario)


def read_account(
    log: Log,
    view: View = WHOLE,
    rows: Callable[[Row], None] | None = None,
    *,
    every: bool = False,
    progress: Callable[[float], None] = lambda t_s: None,
) -> Account:
    """`rows` is given the sequence of events as it is read."""

    def hand_on(row: Row) -> None:
        if rows and view.from_s <= row.t_s <= view.to_s and (not view.lines or row.lines & set(view.lines)):
            rows(row)

    playback, sequencer = playback_of(log, view), Sequencer(hand_on, every=every, routine=bool(view.lines))
    reader = _Reader(Account(log, view), playback)
    for step in playback:
        reader.read(step)
        if (record := step.record) is None:
            progress(step.after.t_s)
        elif rows and (record["event"] not in _OF_ONE_LINE or view.shows(record["line"])):
            sequencer(record)
    sequencer.flush()
    return reader.close()


class _Reader:
    def __init__(self, account: Account, playback: Playback) -> None:
        self._account, self._playback, self._last = account, playback, account.log.started
        self._state = StateSpan("normal", 0.0, 0.0, "start")
        self._episodes: dict[str, Episode] = {}
        self._totals_s: dict[str, float] = {}
        self._spells: dict[tuple[int, int], Spell] = {}
        self._rung: tuple[str, float] = ("none", 0.0)
        self._triggers, self._reason = ["The start"], _NOT_RECORDED * playback.measuring
        self._trigger_s = -np.inf
        self._told_mwh: dict[tuple[int, int], float] = {}  # In the spells that have ended.
        self._why: dict[tuple[int, int], str] = {}
        self._shed_mw = np.zeros_like(playback.ledger.shed_mw)
        self._highest_mw = np.full(len(playback.condition.generation_mw), -np.inf)
        self._lowest_mw = -self._highest_mw
        account.peak_loading = np.zeros(len(playback.condition.flow_mw))
        account.lost_units = np.zeros(len(self._highest_mw), dtype=bool)
        account.policies.append(self._last["policy"])
        account.devices = DeviceAccount.of(playback.condition)

    @property
    def _trigger(self) -> str:
        """The latest events."""
        return "; ".join(self._triggers[:3]) + "; and more" * (len(self._triggers) > 3)

    def read(self, step: Step) -> None:
        record, account = step.record, self._account
        if step.inside and step.after.ac and (not record or record["event"] == "operating_point"):
            account.ac = account.ac or AcAccount(step.before.t_s)
            account.ac.read(step)
        if step.inside and account.devices:
            account.devices.read(step)
        if record:
            self._note(record, step.inside)
            self._last = record
        if record and record["event"] != "operating_point":
            if step.inside and step.after.network is not step.before.network:
                changed = np.flatnonzero(step.after.network.in_service != step.before.network.in_service)
                account.switched.update(dict.fromkeys(changed.tolist()))
        elif step.after is not step.before or (record and record["cause"] == "start"):
            self._measure(step.after, step.before.t_s)

    def close(self) -> Account:
        account, end = self._account, self._playback.condition
        if end.t_s < account.view.from_s:
            raise InputError(
                Fault(f"the log ends at {account.clock(end.t_s)}, before the span", account.log.name)
            )
        self._end_state(self._last["t"])
        self._end_rung(self._last["t"])
        for line in list(self._episodes):
            self._end_episode(line, self._last["t"])
        self._end_spells(list(self._spells), end.t_s)
        account.episodes.sort(key=lambda episode: episode.start_s)
        account.spells.sort(key=lambda spell: (spell.start_s, spell.cause, -spell.energy_mwh))
        ledger = self._playback.ledger
        ledger.seconds_above_calim = self._totals_s
        ledger.lines_tripped = list(filter(account.view.shows, ledger.lines_tripped))
        account.end, account.summary = end, ledger.summary(end)
        account.summary["duration_s"] = rounded(end.t_s - account.view.from_s)
        account.swing_mw = np.maximum(self._highest_mw - self._lowest_mw, 0.0)
        stated = self._last.get("summary") if account.view == WHOLE else None
        if stated and (wrong := differing("summary", stated, account.summary)):
            account.log.warn(f"{wrong}; `calim verify` finds the first wrong record")
        return account

    def _note(self, record: Record, inside: bool) -> None:
        account, kind = self._account, record["event"]
        if kind in _TRIGGERS:
            self._trigger_s = record["t"]
            together = kind == "disturbance" and (self._last["event"], self._last["t"]) == (kind, record["t"])
            self._triggers = [*self._triggers * together, phrase(record) or ""][:4]
            if self._playback.measuring and kind == "line_tripped":
                self._blame_on_trip(record["t"])
            if kind == "line_tripped" and inside:
                account.trips_s.setdefault(record["line"], record["t"])
            if kind == "command" and record["type"] == "policy":
                account.policies.append(str(record["policy"]))
        elif kind == "decision":
            self._reason = record["reason"]
            if inside and record["tried"] and record["total_shed_mw"] > self._shed_mw.sum() + TOLERANCE_MW:
                account.shed_for.update(record["tried"][-1]["over_mw"])
            if record["rung"] != self._rung[0]:
                self._end_rung(record["t"])
                self._rung = (record["rung"], record["t"])
        elif kind == "state_changed":
            self._end_state(record["t"])
            self._state = StateSpan(record["to"], record["t"], record["t"], record["cause"])
            if inside and account.first_trouble is None and record["from"] == "normal":
                unprompted = self._playback.measuring and record["t"] - self._trigger_s > _SCAN_S
                account.first_trouble = (record["t"], "as measured" if unprompted else self._trigger)
        elif kind == "allowance_used" and inside:
            account.expiries.setdefault(record["line"], record)
        elif kind == "overload_started":
            figures = record["loading"], record["heat"], record.get("temperature_c")
            self._episodes[record["line"]] = Episode(record["line"], record["t"], record["t"], *figures)
        elif kind == "overload_ended" and (episode := self._episodes.get(record["line"])):
            episode.peak_loading, episode.peak_heat = record["peak_loading"], record["peak_heat"]
            episode.peak_temperature_c, episode.ended = record.get("peak_temperature_c"), record["cause"]
            self._end_episode(record["line"], record["t"])

    def _blame_on_trip(self, t_s: float) -> None:
        """Measurements show an instant's loss of load before its records tell of the trip."""
        for key, spell in self._spells.items():
            if spell.peak_s == t_s and spell.cause in _UNORDERED:
                spell.peak_reason = self._why[key] = f"{self._trigger}. {_UNORDERED[spell.cause]}"
                spell.reason = spell.peak_reason if spell.start_s == t_s else spell.reason

    def _end_state(self, t_s: float) -> None:
        span, view = self._state, self._account.view
        if view.overlap_s(span.start_s, t_s) >= 0 and (t_s > 0 or span.state != "normal"):
            span.start_s, span.end_s = max(span.start_s, view.from_s), min(t_s, view.to_s)
            self._account.states.append(span)

    def _end_rung(self, t_s: float) -> None:
        (rung, start_s), view = self._rung, self._account.view
        if view.overlap_s(start_s, t_s) >= 0:
            self._account.rungs.append((rung, max(start_s, view.from_s), min(t_s, view.to_s)))

    def _end_episode(self, line: str, t_s: float) -> None:
        episode, view = self._episodes.pop(line), self._account.view
        if (seconds := view.overlap_s(episode.start_s, t_s)) >= 0 and view.shows(line):
            self._totals_s[line] = self._totals_s.get(line, 0.0) + rounded(seconds)
            episode.end_s, episode.total_s = t_s, rounded(self._totals_s[line])
            self._account.episodes.append(episode)

    def _measure(self, condition: Condition, since_s: float) -> None:
        account, playback = self._account, self._playback
        inside, loading = condition.t_s >= account.view.from_s, condition.loading
        for episode in self._episodes.values():  # In case the log breaks off before they end.
            line = playback.decoder.index("line", episode.line)
            episode.peak_loading = max(episode.peak_loading, rounded(loading[line]))
            if (heat := rounded(condition.wear.heat[line])) > episode.peak_heat:
                episode.peak_heat = heat
                episode.peak_temperature_c = playback.conductors.temperature_c(line, heat)
        if self._spells or self._shed_mw.any() or condition.shed_mw.any():
            self._follow_shedding(condition, since_s, inside)
        if inside:
            np.maximum(account.peak_loading, loading, out=account.peak_loading)
            np.maximum(self._highest_mw, condition.generation_mw, out=self._highest_mw)
            np.minimum(self._lowest_mw, condition.generation_mw, out=self._lowest_mw)
            account.lost_units |= condition.fleet.status == Status.TRIPPED
            account.peak_shed_mw = max(account.peak_shed_mw, float(condition.shed_mw.sum()))

    def _follow_shedding(self, condition: Condition, since_s: float, inside: bool) -> None:
        """Shed that a move passes from one load to another has grown from nothing since `since_s`."""
        shed_mw, t_s = self._playback.ledger.shed_mw.copy(), condition.t_s
        reasons = [f"{self._trigger}. {_UNORDERED[c]}" if c in _UNORDERED else self._reason for c in _CAUSES]
        for cause, load in np.argwhere(shed_mw > np.maximum(self._shed_mw, NOISE_MW)).tolist():
            self._why[cause, load] = reasons[cause]
        self._shed_mw = shed_mw
        if not inside:
            return
        self._end_spells([key for key in self._spells if shed_mw[key] <= NOISE_MW], t_s)
        for cause, load in np.argwhere(shed_mw > NOISE_MW).tolist():
            key, name = (cause, load), condition.grid.loads.ids[load]
            if (spell := self._spells.get(key)) is None:
                why, start_s = self._why[key], max(since_s, self._account.view.from_s)
                spell = Spell(name, _CAUSES[cause], start_s, t_s, 0.0, 0.0, why, t_s, why)
                self._spells[key] = spell
            if shed_mw[key] > spell.peak_mw + NOISE_MW:
                spell.peak_mw, spell.peak_s, spell.peak_reason = rounded(shed_mw[key]), t_s, self._why[key]

    def _end_spells(self, keys: Sequence[tuple[int, int]], t_s: float) -> None:
        unserved_mwh = self._playback.ledger.unserved_mwh
        for key in keys:
            spell = self._spells.pop(key)
            spell.end_s, spell.energy_mwh = t_s, rounded(unserved_mwh[key] - self._told_mwh.get(key, 0.0))
            self._told_mwh[key] = unserved_mwh[key]
            self._account.spells.append(spell)
