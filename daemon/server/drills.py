"""The drills of one daemon: how they are made, branched, brought back and removed."""

import asyncio
import math
import secrets
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, datetime

from calim.daemon.journal.reader import Log
from calim.daemon.server import access, uploads
from calim.daemon.server.commands import NewBranch, NewDrill
from calim.daemon.server.drill import Drill, rebuilt
from calim.daemon.server.refusals import EngineFailed, NotFound, Refusal, Stopping, TooMany, not_stored
from calim.daemon.server.run import Run, following, resumed
from calim.daemon.server.runner import Runner
from calim.daemon.server.storage import DataFolder, Folder, Label, Mark
from calim.daemon.server.telemetry import log
from calim.model.network import SingularGridError
from calim.model.wording import clock
from calim.scenarios.faults import Fault, InputError, quoted

Created = tuple[Runner, str, list[str]]  # With the trainee's token, and warnings about an uploaded log.
_LOADERS = 2


@dataclass(frozen=True)
class _Draft:
    run: Run
    title: str
    speed: float
    advice: bool
    source: bytes | None = None
    parent: str | None = None
    warnings: list[str] = field(default_factory=list)


class Drills:
    """Called from the event loop."""

    def __init__(self, folder: DataFolder, most: int) -> None:
        self.damaged: dict[str, str] = {}
        self._folder, self._most = folder, most
        self._runners: dict[str, Runner] = {}
        self._loaders, self._loading, self._closed = ThreadPoolExecutor(_LOADERS), 0, False

    def all(self) -> list[Runner]:
        return list(self._runners.values())

    def find(self, name: str) -> Runner:
        if name in self.damaged:
            raise NotFound(f"this drill could not be brought back: {self.damaged[name]}")
        if name not in self._runners:
            raise NotFound(f"there is no drill {quoted(name)}")
        return self._runners[name]

    async def create(self, wanted: NewDrill) -> Created:
        return await self._add(lambda: self._draft(wanted))

    async def branch(self, parent: Runner, wanted: NewBranch) -> Created:
        return await self._add(lambda: _branch(parent.drill, wanted))

    async def delete(self, runner: Runner) -> None:
        del self._runners[runner.drill.label.id]
        runner.close()
        await runner.closed()
        await asyncio.to_thread(runner.drill.folder.remove)

    async def restore(self) -> None:
        """One drill that cannot be read is left as it is, and holds back no other."""
        found = []
        for folder in self._folder.drills():
            try:
                if folder.is_sealed:
                    found.append(await asyncio.to_thread(_recovered, folder))
                else:
                    log.warning(
                        "a drill that was never finished being made is passed over", drill=folder.path.name
                    )
            except Exception as error:
                cause = error.strerror if isinstance(error, OSError) else str(error)
                self.damaged[folder.path.name] = cause or type(error).__name__
                log.error("drill not brought back", drill=folder.path.name, cause=cause)
        for drill in sorted(found, key=lambda drill: drill.label.created):
            self._runners[drill.label.id] = Runner(drill)

    async def close(self) -> None:
        self._closed = True
        for runner in self.all():
            runner.close()
        for runner in self.all():
            await runner.closed()

    async def _add(self, draft: Callable[[], _Draft]) -> Created:
        if self._closed:
            raise Stopping("the daemon is stopping")
        if len(self._runners) + self._loading >= self._most:
            raise TooMany(f"the daemon already has its limit of {self._most:,} drills: delete one")
        self._loading += 1
        try:
            drill, token, warnings = await asyncio.wrap_future(self._loaders.submit(self._made, draft))
        finally:
            self._loading -= 1
        runner = self._runners[drill.label.id] = Runner(drill)
        return runner, token, warnings

    def _made(self, draft: Callable[[], _Draft]) -> tuple[Drill, str, list[str]]:
        token = access.new_token()
        try:
            drafted = draft()
            return self._stored(drafted, token), token, drafted.warnings
        except OSError as error:
            raise not_stored(error) from None
        except SingularGridError as error:
            raise InputError(str(error)) from None
        except (InputError, Refusal):
            raise
        except Exception as error:
            log.error("drill not made", exc_info=error)
            raise EngineFailed("the simulation failed to start: the daemon's log says why") from None

    def _stored(self, draft: _Draft, token: str) -> Drill:
        created = datetime.now(UTC).isoformat(timespec="milliseconds")
        label = Label(id=secrets.token_hex(5), title=draft.title, created=created, parent=draft.parent)
        mark = Mark(speed=draft.speed, advice=draft.advice, token_sha256=access.digest(token))
        folder = self._folder.new_drill(label.id)
        try:
            if draft.source:
                folder.keep_source(draft.source)
            drill = Drill(folder, label, mark, draft.run, [])
            folder.seal(label)
        except OSError:
            folder.remove()
            raise
        return drill

    def _draft(self, wanted: NewDrill) -> _Draft:
        if wanted.log is None:
            run = Run(uploads.scenario_of(wanted, self._folder.scratch), wanted.policy)
            return _Draft(run, wanted.title or _title("Drill", run), wanted.speed, wanted.advice)
        data, source = uploads.log_of(wanted)
        try:
            following(source, math.inf)  # Better refused now than halfway through a class.
        except (KeyError, TypeError):
            raise InputError(
                Fault("a command in this log has fields that make no sense", source.name)
            ) from None
        run = Run(source)
        title = wanted.title or _title("Replay", run)
        return _Draft(run, title, wanted.speed, wanted.advice, data, warnings=source.warnings)


def _title(kind: str, run: Run) -> str:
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
    return _Draft(run, title, mark.speed, mark.advice, source, parent.label.id)


def _recovered(folder: Folder) -> Drill:
    label, mark, lines = folder.recover()
    if label.id != folder.path.name:
        raise ValueError(f"its folder must be named {label.id}")
    return Drill(folder, label, mark, rebuilt(folder, mark, lines, mark.t_s), lines)
