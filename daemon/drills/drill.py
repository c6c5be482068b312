"""One drill: a run, its pace and its files. Viewers see a change only once it would outlive a crash."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from calim.daemon.drills import commands, tokens
from calim.daemon.drills.clock import Clock
from calim.daemon.drills.commands import Action, Advance, AllowAdvice, Command, Pace, SetSpeed, TakeOver
from calim.daemon.drills.drill_view import drill_view
from calim.daemon.drills.playthrough import Playthrough
from calim.daemon.drills.refusals import EngineFailed, Forbidden, NotStored, Refusal, Stopping, not_stored
from calim.daemon.drills.snapshot import Snapshot
from calim.daemon.drills.storage import Folder, Label, Mark
from calim.daemon.drills.stored_run import StoredRun, rebuilt
from calim.daemon.drills.trainee import Trainee
from calim.daemon.drills.trouble import FAILURES, log
from calim.daemon.journal.reader import WrongRecord
from calim.daemon.journal.records import Record
from calim.scenarios.input.faults import InputError
from calim.scenarios.schema.events import Event

_FRAME_S = 0.2  # Between views of a running drill; large grids take longer.
_LINES_PER_S = 10_000
_SHORTEST_IDLE_S = 0.03
_SLICE_S = 0.2  # The longest that a drill computes before it stores, shows, and looks for commands.
_CLOCK_STORED_EVERY_S = 2.0


class Drill:
    """Other threads may read `snapshot`, `mark` and what is fixed, and `hold`. The rest is one at a time."""

    snapshot: Snapshot

    def __init__(
        self, folder: Folder, label: Label, mark: Mark, run: Playthrough, stored: list[bytes]
    ) -> None:
        """`stored` are the lines on disk, which `run` has written again; what it has beyond them is new."""
        self.folder, self.label, self._stored = folder, label, StoredRun(folder, mark, stored, run)
        self.scenario, self.start = run.scenario, run.start
        self.on_change: Callable[[], None] = lambda: None
        self.pause_waits: Callable[[], bool] = lambda: False
        self.closing = False
        self._clock: Clock | None = None
        self._held = False
        self._trouble: str | None = None
        self._unsettled: Refusal | None = None  # The failure since which the run is ahead of the disk.
        self._frame_s = min(max(_FRAME_S, len(run.start.flow_mw) / _LINES_PER_S), 2.0)
        self._shown_wall_s = 0.0
        self._adopt(run)
        if run.written:
            self._store()
        self._show()

    @property
    def mark(self) -> Mark:
        return self._stored.mark

    @property
    def idle_s(self) -> float | None:
        """How long until `tick` is due; never, unless the clock moves."""
        if self._clock is None:
            return None
        if self._held:  # Another thread may release it.
            return _FRAME_S
        frame_s = self._shown_wall_s + self._frame_s - time.monotonic()
        return max(min(frame_s, max(self._clock.wait_s(self._run.next_s), _SHORTEST_IDLE_S)), 0.0)

    def tick(self) -> None:
        if not self._held:
            with self._changing(must_store=self._stored.owed is not None):
                self._catch_up()

    def obey(self, body: Mapping[str, Any], *, by: str | None = None, **marked: object) -> Snapshot:
        """A trainee's command is logged as given `by` that name. `marked` is stored with the command."""
        command = commands.read_command(body, self.scenario)
        if self.snapshot.finished and command.type == "pause":
            return self.snapshot
        with self._changing():
            self._catch_up()
            self._check_not_over()
            self._run.giver = by if isinstance(command, commands.TraineeCommand) else None
            try:
                self._apply(command)
            finally:
                self._run.giver = None
            self._stored.wanted.update(marked)
        return self.snapshot

    def next_s(self) -> float:
        """The next instant of any note."""
        self._settle()
        return math.inf if self._run.summary else self._run.next_s

    def hold(self) -> None:
        """Until `release`, the run does not pass the time that its clock shows now."""
        self._held = True

    def release(self) -> Clock | None:
        self._held = False
        return self._clock

    def preview(self, body: Mapping[str, Any]) -> Record:
        if (name := commands.type_of(body)) not in commands.ACTION_TYPES:
            raise InputError(f"type: only {', '.join(commands.ACTION_TYPES)} can be previewed, not {name}")
        action = commands.read_command(body, self.scenario)
        assert isinstance(action, Action)
        self._settle()
        self._check_not_over()
        return self._trainee.preview(action, advice_allowed=self.mark.advice)

    def relief(self, line: str, *, by_instructor: bool) -> Record:
        if not (self.mark.relief or by_instructor):
            raise Forbidden("the instructor has turned relief off")
        self._settle()
        self._check_not_over()
        return self._trainee.relief(line)

    def new_token(self) -> str:
        token = tokens.new_token()
        with self._changing():
            self._stored.wanted["token_sha256"] = tokens.digest(token)
        return token

    def shut(self) -> None:
        if self._clock:
            with self._changing():
                self._clock = None

    def _apply(self, command: Command | Event) -> None:
        run = self._run
        match command:
            case Pace(type="pause"):
                self._clock = None
            case Pace(type="resume"):
                self._check_log_goes_on()
                self._clock = self._clock or Clock(run.t_s, self.mark.speed)
            case Pace(type="finish"):
                self._finish()
            case Pace():
                self._jump(run.next_s)
            case Advance():
                self._jump(run.t_s + command.seconds)
            case SetSpeed():
                self._stored.wanted["speed"] = command.speed
                self._clock = self._clock and Clock(run.t_s, command.speed)
            case AllowAdvice():
                self._stored.wanted[command.type.removeprefix("allow_")] = command.allowed
            case TakeOver():
                self._take_over(command)
            case _ if isinstance(command, commands.TraineeCommand):
                self._trainee.obey(command, advice_allowed=self.mark.advice)
            case _:
                run.inject(command)
        run.trend.take(run.simulation.condition)

    def _take_over(self, command: TakeOver) -> None:
        replaying = self._run.replay is not None
        if not replaying and command.policy == self._run.operator_log.policy:
            raise Refusal(f"the policy is already {command.policy}")
        self._run.hand_over(command.policy)
        if replaying:
            self._stored.wanted["taken_over_s"] = self._run.t_s

    def _jump(self, until_s: float) -> None:
        """A pause that comes meanwhile ends it early."""
        self._check_log_goes_on()
        while not (self._advance(until_s) or self.pause_waits()):
            self._store()
            self._show(jumping=True)
            if self.closing:
                raise Stopping(f"the drill is being closed, and got as far as {self._run.t_s:g} s")
        self._clock = self._clock and Clock(self._run.t_s, self._clock.speed)

    def _catch_up(self) -> None:
        """A drill that cannot keep up runs slower. It does not race later to make up for it."""
        until_s = self._clock and self._clock.now_s  # Read first, since `hold` may come at any moment.
        if until_s and not self._held and not self._advance(until_s):
            self._clock = Clock(self._run.t_s, self.mark.speed)

    def _advance(self, until_s: float) -> bool:
        arrived = self._run.advance(until_s, _SLICE_S)
        if self._run.at_end:
            self._finish()
        elif self._run.out_of_log:
            self._clock = None
        return arrived

    def _finish(self) -> None:
        self._run.finish()
        self._clock = None

    def _check_not_over(self) -> None:
        if self._run.summary:
            raise Refusal("the drill is over: rewind it as a new branch to go on")

    def _check_log_goes_on(self) -> None:
        if self._run.out_of_log:
            raise Refusal("the log ends here: take the replay over to go on")

    @contextmanager
    def _changing(self, *, must_store: bool = True) -> Iterator[None]:
        """Store and show what the body does. If that fails, none of it has happened."""
        self._settle()
        refusal: Exception | None = None
        try:
            try:
                yield
            except WrongRecord:
                raise
            except (Refusal, InputError) as error:
                refusal, must_store = error, False
            due = self._clock and time.monotonic() - self._stored.wall_s > _CLOCK_STORED_EVERY_S
            if must_store or due or self._run.written or self._stopped_unstored:
                self._store()
        except Exception as error:
            refusal = self._fall_back(error)
        self._show()
        if refusal:
            raise refusal

    @property
    def _stopped_unstored(self) -> bool:
        return self._clock is None and self._trouble is None and self._run.t_s != self.mark.t_s

    def _store(self) -> None:
        self._stored.commit(self._run)
        self._trouble = None

    def _fall_back(self, error: Exception) -> Refusal:
        """Pause where viewers last saw the drill. The engine's own words could tell of coming events."""
        self._clock, stored = None, isinstance(error, OSError)
        refusal = not_stored(error) if isinstance(error, OSError) else EngineFailed("the simulation failed")
        FAILURES.labels("storage" if stored else "engine").inc()
        log.error("drill paused", drill=self.label.id, cause=str(refusal), exc_info=None if stored else error)
        advice = "Make room, then resume." if stored else "The daemon's log says why."
        self._trouble = f"Paused: {refusal}. {advice}"
        self._unsettled = refusal
        self._settle()
        return type(refusal)(f"{refusal}, so the command was not carried out and the drill is paused")

    def _settle(self) -> None:
        """Rebuild from what is stored. A lack of open files stops this too, so each command tries again."""
        if (refusal := self._unsettled) is None:
            return
        try:
            self._adopt(rebuilt(self.folder, self.mark, self._stored.lines, self.snapshot.view["t"]))
        except Exception as second:
            may_pass = isinstance(refusal, NotStored)
            event = "drill not rebuilt yet" if may_pass else "drill closed until the next start"
            log.error(event, drill=self.label.id, exc_info=second)
            view = self.snapshot.view | {"status": "paused", "trouble": self._trouble}
            self.closing, self.snapshot = self.closing or not may_pass, replace(self.snapshot, view=view)
            self.on_change()
            raise refusal from None

    def _adopt(self, run: Playthrough) -> None:
        self._unsettled = None
        self._stored.go_on_with(run)
        # A branch may start at the debrief's last chance, which time kept for reading would let slip.
        self._run, self._trainee = run, Trainee(run, lambda: bool(self.label.parent and not self._clock))

    def _show(self, *, jumping: bool = False) -> None:
        run, lines = self._run, self._stored.lines
        view = drill_view(self.label, self.mark, run, self._trainee, running=bool(self._clock or jumping))
        view = {"seq": len(lines) - 1, "trouble": self._trouble} | view
        self.snapshot = Snapshot(view, run.trend.samples, len(lines), lines, self._stored.trainee_lines)
        self._shown_wall_s = time.monotonic()
        self.on_change()
