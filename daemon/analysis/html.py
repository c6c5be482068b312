"""The report as one self-contained page. `static/report.js` draws its chart and diagram."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from calim.daemon import VERSION
from calim.daemon.analysis import findings, focus
from calim.daemon.analysis.account import Account, read_account
from calim.daemon.analysis.devices import named
from calim.daemon.analysis.measured import as_imported
from calim.daemon.analysis.playback import WHOLE, View
from calim.daemon.analysis.rows import GravestRows, Row
from calim.daemon.analysis.series import read_series
from calim.daemon.journal.phrases import setting
from calim.daemon.journal.reader import Log
from calim.daemon.web.layout import Drawing, draw
from calim.daemon.web.page import Html, asset, chart_text, page, table, tag
from calim.model.wording import counted, duration, mw
from calim.scenarios.input.faults import AC_ONLY, Fault, InputError

_MOST_LINES, _MOST_UNITS, _MOST_PLACES = 5, 6, 4
_MOST_ROWS, _MOST_EPISODES, _MOST_SHEDDINGS, _MOST_LOADS = 80, 25, 6, 6
_RUNG_BUCKETS = 600


@dataclass
class _Run:
    """An account, with as much of its sequence as a page can hold."""

    account: Account
    sequence: GravestRows


def report_html(
    log: Log,
    other: Log | None = None,
    view: View = WHOLE,
    *,
    title: str = "",
    difference: str = "",
    names: tuple[str, str] = findings.NAMES,
) -> str:
    """`other` is a run on the same grid to overlay, and `difference` a sentence on how it differs."""
    runs = [_read(each, view) for each in (log, other) if each]
    accounts = [run.account for run in runs]
    grid = accounts[0].end.grid
    if other:
        check_same_grid(log, other)
    lines = focus.lines_to_plot(accounts, 8 if view.lines else _MOST_LINES)
    units = focus.units_that_moved(accounts, _MOST_UNITS)
    devices, device_names = focus.devices_that_moved(accounts, _MOST_UNITS), named(grid)
    places = [*lines, *list(accounts[0].switched)[:_MOST_PLACES]]
    drawing = draw(log.scenario.grid, grid, places, focus.buses_that_lost_load(accounts, 2))
    data = {
        "span": [view.from_s, max(account.end.t_s for account in accounts)],
        "start": log.scenario.start and log.scenario.start.replace(tzinfo=None).isoformat(),
        "dated": accounts[0].clock.dated,
        "lines": [chart_text(grid.lines.ids[line]) for line in lines],
        "units": [chart_text(grid.units.ids[unit]) for unit in units],
        "devices": [(device_names[at][0], chart_text(device_names[at][1])) for at in devices],
        "in_celsius": bool(lines) and all(log.scenario.grid.lines[line].conductor for line in lines),
        "has_grid": _has_grid(log),
        "ac": any(account.ac for account in accounts),
        "min_voltage_pu": log.scenario.policy.min_voltage_pu,
        "unit_count": len(grid.units.ids),
        "other": names[1],
        "drawing": drawing.data,
        "runs": [_plotted(run, lines, units, devices, drawing) for run in runs],
    }
    name = title or log.scenario.name or Path(log.name).name
    suffixes = [f": the {each}" for each in names] if other else [""]
    body = [
        *_head(name, accounts),
        *_findings(accounts, difference, names),
        tag("section", tag("h2", "Timeline"), tag("div", id="chart", class_="figure"), class_="whole"),
        _diagram(drawing, names if other else (), shown=_has_grid(log), ac=bool(data["ac"])),
        *(part for run, suffix in zip(runs, suffixes, strict=True) for part in _details(run, suffix)),
        _footer(accounts),
    ]
    main = tag("main", *body, class_="document")
    scripts = [asset(script) for script in ("diagram.js", "timeline.js", "report.js")]
    return page(f"{name}: event report", main, data, scripts)


def check_same_grid(log: Log, other: Log) -> None:
    for part in ("lines", "generators", "loads"):
        ours, theirs = ([each.id for each in getattr(one.scenario.grid, part)] for one in (log, other))
        if ours != theirs:
            raise InputError(Fault(f"this is another grid than {log.name}'s: its {part} differ", other.name))


def _read(log: Log, view: View) -> _Run:
    sequence = GravestRows(_MOST_ROWS)
    return _Run(read_account(log, view, sequence), sequence)


def _plotted(
    run: _Run, lines: list[int], units: list[int], devices: list[int], drawing: Drawing
) -> dict[str, Any]:
    account = run.account
    events = [
        {
            "t": row.t_s,
            "grave": bool(row.grave),
            "weight": row.weight,
            "label": chart_text(_label(row)),
            "phrases": [chart_text(text) for text in row.told()[:12]],
        }
        for row in run.sequence.rows
        if row.phrases and row.phrases != ["End"]
    ]
    states = [(span.state, span.start_s, span.end_s) for span in account.states]
    bands = {"states": _band(states, account), "rungs": _band(account.rungs, account)}
    return {"events": events, **bands, **read_series(account, lines, units, devices, drawing)}


def _label(row: Row) -> str:
    """The row's first trip or loss of load, else its first event, else its first news; cut short."""
    news = [text for text in row.told() if text in row.news]
    text = next((text for text in row.phrases if text in row.grave), (row.causes or news or row.told())[0])
    text = re.split(r", at |; | after ", text)[0]
    return text if len(text) <= 40 else f"{text[:39]}…"


def _band(spans: Sequence[tuple[str, float, float]], account: Account) -> list[tuple[str, float, float]]:
    """Of very many spans, those of a kind that all but touch are joined."""
    gap_s = account.summary["duration_s"] / _RUNG_BUCKETS if len(spans) > _RUNG_BUCKETS else -np.inf
    joined: dict[str, list[tuple[str, float, float]]] = {}
    for name, start_s, end_s in spans:
        own = joined.setdefault(name, [])
        own.append((name, own.pop()[1] if own and start_s - own[-1][2] < gap_s else start_s, end_s))
    return [span for own in joined.values() for span in own]


def _head(name: str, accounts: Sequence[Account]) -> list[Html]:
    account = accounts[0]
    clock, view = account.clock, account.view
    span = f"From {clock(view.from_s)} to {clock(account.end.t_s)}. {clock.explained}".strip()
    chosen = f" Lines chosen: {', '.join(view.lines[:8])}." if view.lines else ""
    return [
        tag("p", "Event report", class_="kicker"),
        tag("h1", name),
        tag("p", setting(account.log.started), tag("br"), span, chosen, class_="muted"),
        *(tag("p", f"Warning: {text}", class_="warning") for each in accounts for text in each.log.warnings),
    ]


def _findings(accounts: Sequence[Account], difference: str, names: tuple[str, str]) -> list[Html]:
    account, summary = accounts[0], accounts[0].summary
    lead, *rest = findings.findings(account)
    told = tag("p", tag("strong", lead)), tag("ul", *(tag("li", sentence) for sentence in rest))
    parts = [tag("h2", "Findings"), tag("div", *told, id="findings")]
    if len(accounts) > 1:
        other = accounts[1]
        how = difference or f"It is {Path(other.log.name).name}, run by {', then '.join(other.policies[:4])}."
        verdict = tag("p", tag("strong", findings.verdict(summary, other.summary, names[1])), " ", how)
        return [*parts, verdict, _table(findings.comparison_table(summary, other.summary, names))]
    figures = [
        ("Energy not served", findings.energy(summary["energy_not_served_mwh"])),
        ("Most load shed", mw(account.peak_shed_mw)),
        (
            "Chosen lines tripped" if account.view.lines else "Lines tripped",
            f"{len(summary['lines_tripped']):,}",
        ),
        *(
            (f"{state.capitalize()} state", duration(seconds))
            for state, seconds in summary["seconds_in_state"].items()
        ),
    ]
    tiles = (
        tag("div", tag("dt", name), tag("dd", value))
        for name, value in figures[0 if _has_grid(account.log) else 2 :]
    )
    return [*parts, tag("dl", *tiles, class_="figures")]


def _has_grid(log: Log) -> bool:
    return bool(log.started.get("measured", {"grid": True})["grid"])


def _diagram(drawing: Drawing, names: Sequence[str], *, shown: bool, ac: bool) -> Html:
    drawn, buses = len(drawing.data["buses"]), drawing.data["buses_in_grid"]
    choice = tag("select", *(tag("option", name.capitalize()) for name in names), id="run", aria_label="Run")
    controls = [
        *([choice] if names else []),
        tag("button", "◀ Event", id="earlier", type="button", aria_label="Earlier event"),
        tag("input", id="time", type="range", step="any", aria_label="Time"),
        tag("button", "Event ▶", id="later", type="button", aria_label="Later event"),
    ]
    key = "Arrows show the flow, and percentages are of CALIM. ▲ is above CALIM, and a dashed line is open. "
    key += "Circles are units and triangles loads." + " Figures in italics are voltages, in pu." * ac
    if drawn < buses:
        key += f" These are the {drawn} buses, of {buses:,}, nearest the trouble; dotted stubs lead further."
    return tag(
        "section",
        tag("h2", "The grid"),
        tag("div", *controls, class_="controls screen-only"),
        tag("p", id="moment", aria_live="polite"),
        tag("div", tag("div", id="diagram", class_="small" if drawn <= 14 else ""), class_="figure"),
        tag("p", key, class_="note"),
        class_="whole" if shown else "absent",
    )


def _details(run: _Run, suffix: str) -> list[Html]:
    account, parts = run.account, []
    if account.episodes:
        parts += [tag("h2", f"Overloads{suffix}"), _table(findings.episode_table(account, _MOST_EPISODES))]
    if history := as_imported(account.log):
        from calim.daemon.analysis.line_by_line import line_tables

        for title, lines, caveats in line_tables(history, account.view, _MOST_EPISODES):
            parts += [
                tag("h2", f"{title}{suffix}"),
                _table(lines),
                *(tag("p", c, class_="note") for c in caveats),
            ]
    sheddings, left_out = findings.sheddings(account, _MOST_SHEDDINGS, _MOST_LOADS)
    for number, shedding in enumerate(sheddings):
        heading = [] if number else [tag("h2", f"Load shed{suffix}")]
        reasons = (tag("p", reason, class_="note") for reason in shedding.reasons)
        parts.append(
            tag(
                "section",
                *heading,
                tag("h3", shedding.title),
                *reasons,
                _table(shedding.loads),
                class_="whole",
            )
        )
    parts.append(_left_out(left_out))
    rows = [
        [
            account.clock(row.t_s),
            tag("div", "; ".join(row.told()), *(tag("p", reason, class_="note") for reason in row.reasons)),
            tag("span", row.rung, class_=row.rung),
            tag("span", row.state, class_=row.state),
        ]
        for row in run.sequence.rows
    ]
    more = run.sequence.left_out
    sequence = findings.Table(
        ["Time", "Event", "Rung", "State"], rows, "<<<<", f"and {counted(more, 'more row')}" * bool(more)
    )
    return [*parts, tag("h2", f"Sequence of events{suffix}"), _table(sequence)]


def _table(given: findings.Table) -> Html:
    return tag("div", table(given.header, given.rows, given.align), _left_out(given.left_out))


def _left_out(text: str) -> Html:
    return tag("p", f"… {text}; the report's tables list all.", class_="note") if text else Html()


def _footer(accounts: Sequence[Account]) -> Html:
    log = accounts[0].log
    sources = " and ".join(Path(account.log.name).name for account in accounts)
    is_ac = any(account.ac for account in accounts)
    relevant = (note for note in log.scenario.notes if is_ac or not note.text.startswith(AC_ONLY))
    notes = [log.scenario.description, *(f"{note.kind.capitalize()}: {note.text}" for note in relevant)]
    flows = "Under AC flow, loadings are of current, not of MW." if is_ac else "Flows are DC flows."
    if as_imported(log):
        flows = "Flows are measured, wherever there is a meter."
    notes.append(f"Heat is 1 on a line that has long carried exactly its CALIM. {flows}")
    notes.append(f"Made by calim {VERSION} from {sources} alone.")
    return tag("footer", *(tag("p", note, class_="note") for note in notes if note))
