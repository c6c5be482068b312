"""A log as tidy tables: pandas frames, and files of them."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np

from calim.daemon.analysis import arguments, devices, focus
from calim.daemon.analysis.account import Account, Episode, Spell, StateSpan, read_account
from calim.daemon.analysis.measured import history_of, records_end_s
from calim.daemon.analysis.playback import Step
from calim.daemon.analysis.playbacks import playback_of
from calim.daemon.analysis.voltages import is_ac
from calim.daemon.journal.phrases import phrase
from calim.daemon.journal.reader import Log, Source
from calim.daemon.journal.records import Record
from calim.model.condition import Condition
from calim.model.readings import active_mw
from calim.model.wording import plain

if TYPE_CHECKING:
    from pandas import DataFrame

Format = Literal["csv", "parquet"]
NAMES = ("states", "episodes", "shedding", "events", "decisions", "dispatch", "flows")
_OF_INCIDENTS = ("lines", "comparison")
_OF_AC = ("voltages", "losses")
_MOST_BUSES = 30  # In `voltages`, beside the ends of the lines in `flows`.
_MOST_LINES = 20  # In `flows`, unless lines are chosen.
_DECIDED = ("cause", "rung", "total_overload_mw", "overload_cost", "total_shed_mw", "weighted_shed", "reason")
_COLUMNS = {
    "events": ("t_s", "seq", "event", "element", "text"),
    "decisions": ("t_s", "seq", *_DECIDED),
    "dispatch": ("t_s", "seq", "cause", "generator", "from_mw", "to_mw", "ramp_s"),
    "flows": ("t_s", "line", "flow_mw", "calim_mw", "loading", "heat", "temperature_c", "in_service"),
    "voltages": ("t_s", "bus", "voltage_pu"),
    "losses": ("t_s", "losses_mw"),
    **devices.COLUMNS,
}
_DTYPES = {"seq": "int64", **dict.fromkeys(("in_service", "known", "measured", "meter_reversed"), "bool")}
_FLOATS = ("_s", "_mw", "_mwh", "_pu", "_deg", "_c", "loading", "heat", "_cost", "_shed")


class _Run(Protocol):
    @property
    def records(self) -> Sequence[Record]: ...


def tables(
    log: Source | _Run,
    *,
    lines: str | Iterable[str] = (),
    start: arguments.Time | None = None,
    end: arguments.Time | None = None,
) -> dict[str, "DataFrame"]:
    """A log's file, or a run's `Result`, as frames by name.

    They are `states`, `episodes`, `shedding`, `events`, `decisions`, `dispatch` and `flows`; for an
    incident, `lines` and `comparison`; under AC flow, `voltages` and `losses`; and `storage`, `links` and
    `shifters` where the grid has them. The argument `lines` has ids or globs; without it, `flows` has the
    lines that mattered. `start` and `end` are times such as "20min".
    """
    import warnings

    opened = Log(getattr(log, "records", log))  # type: ignore[arg-type]
    view = arguments.view_of(opened.scenario, [lines] if isinstance(lines, str) else list(lines), start, end)
    frames = frames_of(read_account(opened, view))
    for warning in opened.warnings:
        warnings.warn(warning, stacklevel=2)
    return frames


def frames_of(account: Account) -> dict[str, "DataFrame"]:
    import pandas as pd

    names = _names(account.log)
    columns = _COLUMNS | ({"flows": (*_COLUMNS["flows"], "current_mw")} if "losses" in names else {})
    read = _Rows(account, ac="losses" in names).read()
    frames = {name: pd.DataFrame(rows, columns=columns[name]) for name, rows in read.items()}
    spans: dict[str, tuple[Any, Sequence[Any]]] = {
        "states": (StateSpan, account.states),
        "episodes": (Episode, account.episodes),
        "shedding": (Spell, account.spells),
    }
    for name, (kind, items) in spans.items():
        frame = frames[name] = pd.DataFrame(
            map(asdict, items), columns=[field.name for field in fields(kind)]
        )
        frame.insert(list(frame).index("end_s") + 1, "duration_s", frame["end_s"] - frame["start_s"])
    if history := history_of(account.log):
        from calim.daemon.analysis.measured_tables import with_measurements

        view = replace(account.view, to_s=min(account.view.to_s, records_end_s(account.log)))
        frames = with_measurements(frames, history, view, _lines_shown(account))
    for name, frame in frames.items():
        frame = frames[name] = frame.astype({column: _dtype(column) for column in frame.columns}).round(6)
        if (began := account.log.scenario.start) and name not in _OF_INCIDENTS:
            elapsed = pd.to_timedelta(frame["t_s" if "t_s" in frame else "start_s"], unit="s").dt.round("us")
            frame.insert(0, "time", pd.Timestamp(began) + elapsed)
    return {name: frames[name] for name in names}


def table_paths(folder: Path, kind: Format, log: Log) -> list[Path]:
    return [folder / f"{name}.{kind}" for name in _names(log)]


def _names(log: Log) -> tuple[str, ...]:
    more = *_OF_INCIDENTS * ("measured" in log.started), *_OF_AC * is_ac(log)
    return (*NAMES, *more, *devices.table_names(log.scenario.grid))


def write_tables(account: Account, folder: Path, kind: Format) -> None:
    """In CSV, accents get a UTF-8 mark, control characters are spelt out, and formulas get a leading `'`."""
    frames = frames_of(account)
    folder.mkdir(parents=True, exist_ok=True)
    for frame, path in zip(frames.values(), table_paths(folder, kind, account.log), strict=True):
        if kind == "parquet":
            frame.to_parquet(path, index=False)
            continue
        texts = [column for column in frame.columns if frame[column].dtype == "string"]
        for column in texts:
            frame[column] = frame[column].map(as_text, na_action="ignore").astype("string")
        ascii_only = all("".join(frame[column].dropna()).isascii() for column in texts)
        frame.to_csv(path, index=False, encoding="utf-8" if ascii_only else "utf-8-sig")


def as_text(cell: str) -> str:
    """A cell of a CSV file that no spreadsheet takes for a formula, and no terminal obeys."""
    shown = plain(cell)
    return f"'{shown}" if shown.lstrip().startswith(("=", "+", "-", "@")) else shown


def _dtype(column: str) -> str:
    return "float64" if column.endswith(_FLOATS) else _DTYPES.get(column, "string")


def _lines_shown(account: Account) -> list[int]:
    return focus.lines_that_mattered([account], len(account.view.lines) or _MOST_LINES)


def _buses_shown(account: Account, lines: list[int]) -> list[int]:
    """Those whose voltage fell lowest, and the ends of the lines."""
    if account.ac is None:
        return []
    limits, lowest = account.end.grid.lines, np.argsort(account.ac.lowest_pu, axis=None, kind="stable")
    buses = np.concatenate([lowest[:_MOST_BUSES], limits.from_bus[lines], limits.to_bus[lines]])
    return sorted(set(buses.tolist()))


class _Rows:
    """The tables that have a row for each record, or for each corner of a line's flow."""

    def __init__(self, account: Account, *, ac: bool) -> None:
        self._view, self._playback = account.view, playback_of(account.log, account.view)
        self._lines, self._ac = _lines_shown(account), ac
        self._buses = _buses_shown(account, self._lines)
        self._rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _COLUMNS}
        self._last: dict[tuple[str, int], tuple[Any, ...]] = {}

    def read(self) -> dict[str, list[tuple[Any, ...]]]:
        for step in self._playback:
            simulated = not self._playback.measuring
            if simulated and step.record is None and step.after.t_s == self._view.from_s:
                self._open(step.after)
            if not step.inside:
                continue
            if simulated and (step.record is None or step.record["event"] == "operating_point"):
                self._add_flows(step.after)
            if step.record is None or step.record["event"] == "operating_point":
                self._add_voltages(step.after)
                self._add_devices(step.after)
            if step.record:
                self._add_record(step.record, step)
        return self._rows

    def _open(self, condition: Condition) -> None:
        """Where every unit stands when the span begins."""
        move, now_mw = condition.move, condition.generation_mw
        to_mw, ramp_s = (move.target.generation_mw, move.ends_s - condition.t_s) if move else (now_mw, 0.0)
        for unit, name in enumerate(condition.grid.units.ids):
            self._rows["dispatch"].append(
                (condition.t_s, -1, "start", name, now_mw[unit], to_mw[unit], ramp_s)
            )
        self._add_flows(condition)
        self._add_voltages(condition)
        self._add_devices(condition)

    def _add_record(self, record: Record, step: Step) -> None:
        head, kind = (record["t"], record["seq"]), record["event"]
        if text := phrase(record):
            element = next(
                (str(record[k]) for k in ("line", "generator", "load", "link") if record.get(k)), None
            )
            if "line" not in record or self._view.shows(element or ""):
                self._rows["events"].append((*head, kind, element, text))
        if kind == "decision":
            self._rows["decisions"].append((*head, *(record[key] for key in _DECIDED)))
        elif kind == "operating_point":
            was_mw = (step.after if record["cause"] == "start" else step.before).generation_mw
            for name, to_mw in record["generation_mw"].items():
                from_mw = was_mw[self._playback.decoder.index("unit", name)]
                self._rows["dispatch"].append(
                    (*head, record["cause"], name, from_mw, to_mw, record["ramp_s"])
                )

    def _add_flows(self, condition: Condition) -> None:
        limits = condition.grid.lines
        for line in self._lines:
            flow_mw, calim_mw, heat = (
                condition.flow_mw[line],
                limits.calim_mw[line],
                condition.wear.heat[line],
            )
            rated = (calim_mw, abs(flow_mw) / calim_mw, heat) if np.isfinite(calim_mw) else (None,) * 3
            celsius, closed = (
                self._playback.conductors.temperature_c(line, heat),
                condition.network.in_service[line],
            )
            row = (condition.t_s, limits.ids[line], active_mw(condition)[line], *rated, celsius, closed)
            self._add("flows", line, (*row, *[abs(flow_mw) if condition.ac else None] * self._ac))

    def _add_voltages(self, condition: Condition) -> None:
        if flow := condition.ac:
            self._add("losses", 0, (condition.t_s, flow.losses_mw.sum()))
            for bus in self._buses:
                self._add("voltages", bus, (condition.t_s, condition.grid.bus_ids[bus], flow.voltage_pu[bus]))

    def _add_devices(self, condition: Condition) -> None:
        for table, device, row in devices.rows(condition):
            self._add(table, device, row)

    def _add(self, table: str, element: int, row: tuple[Any, ...]) -> None:
        if self._last.get((table, element)) != row:
            self._rows[table].append(row)
            self._last[table, element] = row
