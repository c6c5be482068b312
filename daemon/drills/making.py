"""How a drill comes to be: new, as a branch of another, or back from its folder."""

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from calim.daemon.drills import tokens, uploads
from calim.daemon.drills.commands import NewBranch, NewDrill
from calim.daemon.drills.drill import Drill
from calim.daemon.drills.playthrough import Playthrough, following, resumed
from calim.daemon.drills.refusals import EngineFailed, Refusal, not_stored
from calim.daemon.drills.seat import Seat
from calim.daemon.drills.storage import DataFolder, Folder, Label, Mark
from calim.daemon.drills.stored_run import rebuilt
from calim.daemon.drills.trouble import log
from calim.daemon.engine.measured.simulation import NEEDS_GRID
from calim.daemon.journal.reader import Log
from calim.model.network import SingularGridError
from calim.model.wording import clock
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.loading.flows import under_ac


class Made(NamedTuple):
    drill: Drill
    trainee_token: str
    warnings: list[str]  # About an uploaded log.


@dataclass(frozen=True)
class _Draft:
    run: Playthrough
    title: str
    speed: float
    advice: bool
    source: bytes | None = None
    parent: str | None = None
    warnings: list[str] = field(default_factory=list)
    relief: bool = True
    label: dict[str, Any] = field(default_factory=dict)  # What more its label holds.
    class_orders: int = 0


def new_drill(data: DataFolder, wanted: NewDrill) -> Made:
    return _made(data, lambda: replace(_draft(wanted, data.scratch), label={"practice": wanted.practice}))


def new_branch(data: DataFolder, parent: Drill, wanted: NewBranch) -> Made:
    return _made(data, lambda: replace(_branch(parent, wanted), label={"practice": parent.label.practice}))


def new_seat(data: DataFolder, untouched: Drill, name: str) -> Made:
    """A copy of a class's own drill as it stands. The class must be given no order meanwhile."""

    def draft() -> _Draft:
        copy, label = _branch(untouched, NewBranch(at=untouched.snapshot.view["t"])), untouched.label
        return replace(
            copy,
            title=f"{name} · {label.title}",
            parent=None,
            label={"class_id": label.id, "name": name},
            class_orders=untouched.mark.class_orders,
        )

    return _made(data, draft)


def _made(data: DataFolder, draft: Callable[[], _Draft]) -> Made:
    token = tokens.new_token()
    try:
        drafted = draft()
        return Made(_stored(data, drafted, token), token, drafted.warnings)
    except OSError as error:
        raise not_stored(error) from None
    except SingularGridError as error:
        raise InputError(str(error)) from None
    except (InputError, Refusal):
        raise
    except Exception as error:
        log.error("drill not made", exc_info=error)
        raise EngineFailed("the simulation failed to start: the daemon's log says why") from None


def _stored(data: DataFolder, draft: _Draft, token: str) -> Drill:
    created = datetime.now(UTC).isoformat(timespec="milliseconds")
    label = Label(
        id=secrets.token_hex(5), title=draft.title, created=created, parent=draft.parent, **draft.label
    )
    mark = Mark(
        speed=draft.speed,
        advice=draft.advice,
        relief=draft.relief,
        token_sha256=tokens.digest(token),
        class_orders=draft.class_orders,
    )
    folder = data.new_drill(label.id)
    try:
        if draft.source:
            folder.keep_source(draft.source)
        drill = _kind(label)(folder, label, mark, draft.run, [])
        folder.seal(label)
    except OSError:
        folder.remove()
        raise
    return drill


def _kind(label: Label) -> type[Drill]:
    return Drill if label.class_id is None else Seat


def _draft(wanted: NewDrill, scratch: Path) -> _Draft:
    if wanted.log is None:
        scenario = uploads.scenario_of(wanted, scratch)
        if wanted.ac:
            scenario = under_ac(scenario, policy=wanted.policy)
        run = Playthrough(scenario, wanted.policy)
        return _Draft(
            run, wanted.title or _title("Drill", run), wanted.speed, wanted.advice, relief=wanted.relief
        )
    data, source = uploads.log_of(wanted)
    if not source.started.get("measured", {"grid": True})["grid"]:
        raise InputError(Fault(NEEDS_GRID, source.name))
    try:
        following(source, math.inf)  # Better refused now than halfway through a class.
    except (KeyError, TypeError):
        raise InputError(Fault("a command in this log has fields that make no sense", source.name)) from None
    run = Playthrough(source)
    title = wanted.title or _title("Replay", run)
    return _Draft(
        run, title, wanted.speed, wanted.advice, data, warnings=source.warnings, relief=wanted.relief
    )


def _title(kind: str, run: Playthrough) -> str:
    """Not the scenario's name, which would tell the trainee what is coming."""
    return f"{kind} on {run.scenario.grid.name}"[:120] if run.scenario.grid.name else kind


def _branch(parent: Drill, wanted: NewBranch) -> _Draft:
    snapshot, mark = parent.snapshot, parent.mark
    if wanted.at > snapshot.view["t"] + 1e-6:
        raise Refusal(f"a branch starts in the past, and this drill is at {snapshot.view['t']:g} s")
    source = None
    if mark.replaying or (mark.taken_over_s is not None and wanted.at < mark.taken_over_s):
        source = parent.folder.source.read_bytes()
        run = following(Log(source), wanted.at)
    else:
        run = resumed(Log(b"".join(snapshot.log("instructor"))), wanted.at)
    if run.at_end:
        run.finish()
    title = wanted.title or f"{parent.label.title.partition(', from ')[0]}, from {clock(wanted.at)}"
    return _Draft(run, title, mark.speed, mark.advice, source, parent.label.id, relief=mark.relief)


def recovered(folder: Folder) -> Drill:
    label, mark, lines = folder.recover()
    if label.id != folder.path.name:
        raise ValueError(f"its folder must be named {label.id}")
    return _kind(label)(folder, label, mark, rebuilt(folder, mark, lines, mark.t_s), lines)
