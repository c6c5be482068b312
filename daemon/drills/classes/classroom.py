"""One class. A drill of its own, which nobody operates, keeps the clock. Each seat starts as its copy."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from calim.daemon.drills.classes import stored
from calim.daemon.drills.classes.commands import AllowJoining, read_command
from calim.daemon.drills.classes.joining import name_key
from calim.daemon.drills.classes.leading import NotApplied, lead
from calim.daemon.drills.clock import Clock
from calim.daemon.drills.commands import Advance, Pace, SetSpeed
from calim.daemon.drills.drill import Drill
from calim.daemon.drills.limits import MAX_SEATS
from calim.daemon.drills.refusals import Forbidden, Refusal, Stopping, TooMany
from calim.daemon.drills.registry import Registry
from calim.daemon.drills.seat import ClassOrder, ClassStep
from calim.daemon.drills.worker_thread import WorkerThread
from calim.scenarios.input.faults import quoted

T = TypeVar("T")
_APART_S = 4.0  # Of the wall's time: the most between the stored clocks of drills that ran together.
_QUICK_CHANGE_S = 0.015
_FIRST_LEG_S = 60.0
_QUICK_S = 0.25  # Of the wall's time. After a leg that took less, the next is longer.


class Classroom:
    """Called from the event loop."""

    def __init__(self, untouched: WorkerThread, kept: stored.StoredClass, drills: Registry) -> None:
        self.untouched, self.kept, self.id = untouched, kept, untouched.drill.label.id
        self._drills = drills
        self._clock: Clock | None = None
        self._turn = asyncio.Lock()
        self._door = asyncio.Lock()  # So that a command waits for one newcomer, not for thirty.
        self._pauses_waiting = 0
        self._took_s = 0.0  # The processor's time for the last change, which each seat will need too.

    def seats(self) -> list[WorkerThread]:
        """In the order in which they joined."""
        return [thread for thread in self._drills.all() if thread.drill.label.class_id == self.id]

    async def join(self, name: str) -> tuple[WorkerThread, str]:
        """A seat where the class stands, and its token."""
        async with self._door, self._turn:
            self._check_room_for(name)
            seat, token, _ = await self._drills.seat(self.untouched, name)
            if self._clock or self.untouched.drill.snapshot.finished:
                await lead([seat], self._standing())
            return seat, token

    async def obey(self, body: Mapping[str, Any]) -> NotApplied:
        drill = self.untouched.drill
        command = await asyncio.to_thread(read_command, body, drill.scenario)
        stops = command.type in ("pause", "finish")
        self._pauses_waiting += stops
        async with self._turn:
            self._pauses_waiting -= stops
            match command:
                case AllowJoining():
                    await self.untouched.call(partial(self._keep, joining_allowed=command.allowed))
                    return {}
                case Advance():
                    return await self._advance(command.seconds)
                case Pace(type="next_event"):
                    return await self._step(self._advance_to, looks_ahead=True)
                case Pace() if stops and drill.snapshot.finished:  # A seat may still be behind.
                    return await self._step(lambda _: None)
                case Pace() | SetSpeed():
                    return await self._step(lambda _: drill.obey(command.model_dump()))
            return await self._step(lambda _: self._order(body))

    async def regroup(self) -> None:
        """At the daemon's start. What reached only some seats reaches the rest, and running clocks meet.

        Each running drill stored its clock at its own moment. All had come as far as the latest.
        """
        step, near = self._standing(), list[WorkerThread]()
        if self.kept.running and not step.finished:
            near = [
                seat for seat in self.seats() if abs(seat.drill.mark.t_s - step.t_s) <= _APART_S * step.speed
            ]
            latest_s = max(
                (seat.drill.mark.t_s for seat in near if not seat.drill.snapshot.finished), default=0
            )
            if latest_s > step.t_s:
                with suppress(Refusal):
                    await self.untouched.call(partial(self._advance_to, latest_s))
                step = self._standing()
        behind = (
            seat for seat in self.seats() if step.finished or seat.drill.mark.class_orders < len(step.orders)
        )
        await lead(list({*near, *behind}), step)
        await self._note_pace(step)

    async def remove(self, classes: Registry) -> None:
        async with self._turn:
            for seat in self.seats():
                await self._drills.delete(seat)
            await classes.delete(self.untouched)

    def _check_room_for(self, name: str) -> None:
        seats = self.seats()
        if self.untouched.drill.closing:
            raise Stopping("the class is being closed")
        if self.untouched.drill.snapshot.finished:
            raise Refusal("this class is over")
        if not self.kept.joining_allowed:
            raise Forbidden("the instructor has closed this class to newcomers")
        if name_key(name) in {name_key(seat.drill.label.name or "") for seat in seats}:
            raise Refusal(
                f"the name {quoted(name)} is taken: add an initial or, if the seat is yours, "
                "ask the instructor for its link"
            )
        if len(seats) >= MAX_SEATS:
            raise TooMany(f"this class already has its limit of {MAX_SEATS} seats")

    async def _advance(self, left_s: float) -> NotApplied:
        """In legs, so that the seats stay together and a pause can end it early."""
        leg_s, missed = _FIRST_LEG_S, NotApplied()
        while True:
            began_s, leg_s = time.monotonic(), min(leg_s, left_s)
            short_of_s = self.untouched.drill.snapshot.view["t"] + leg_s - 1e-3
            missed |= await self._step(partial(self._advance_by, leg_s))
            left_s, snapshot = left_s - leg_s, self.untouched.drill.snapshot
            if left_s <= 0 or self._pauses_waiting or snapshot.finished or snapshot.view["t"] < short_of_s:
                return missed
            leg_s *= 2 if time.monotonic() - began_s < _QUICK_S else 1

    async def _step(self, change: Callable[[float], object], *, looks_ahead: bool = False) -> NotApplied:
        """Every seat is held meanwhile, so the change falls on the same instant in each.

        `change` runs on the thread of the class's own drill, with the next instant of any note: in any seat,
        if it `looks_ahead`.
        """
        seats = self.seats()
        for seat in seats:
            seat.drill.hold()
        next_s = min(await _in_each(seats, Drill.next_s), default=math.inf) if looks_ahead else math.inf
        try:
            step = await self.untouched.call(partial(self._changed, change, next_s))
        except Exception:
            if self.untouched.drill.snapshot.view["trouble"]:  # The class has paused, so its seats do.
                await lead(seats, self._standing())
            else:
                await _in_each(seats, Drill.release)
            raise
        missed = await lead(seats, step, is_quick=self._took_s < _QUICK_CHANGE_S)
        await self._note_pace(step)
        return missed

    async def _note_pace(self, step: ClassStep) -> None:
        if (running := step.clock is not None) != self.kept.running:
            with suppress(Refusal):  # The command has been carried out, and only `regroup` needs this.
                await self.untouched.call(partial(self._keep, running=running))

    def _changed(self, change: Callable[[float], object], next_s: float) -> ClassStep:
        drill, began_s = self.untouched.drill, time.thread_time()
        if self._clock:
            drill.tick()
        drill.hold()
        try:
            change(drill.next_s() if math.isinf(next_s) else next_s)
        finally:
            self._clock, self._took_s = drill.release(), time.thread_time() - began_s
        return self._standing()

    def _advance_by(self, seconds: float, _next_s: float = math.inf) -> None:
        self.untouched.drill.obey({"type": "advance", "seconds": seconds})

    def _advance_to(self, t_s: float) -> None:
        drill = self.untouched.drill
        self._advance_by(max(min(t_s, drill.scenario.duration) - drill.snapshot.view["t"], 0.0))

    def _order(self, body: Mapping[str, Any]) -> None:
        drill = self.untouched.drill
        orders = (*self._standing().orders, ClassOrder(t_s=drill.snapshot.view["t"], body=dict(body)))
        self._keep(orders=orders)
        drill.obey(body, class_orders=len(orders))

    def _keep(self, **changes: object) -> None:
        kept = self.kept.model_copy(update=changes)
        stored.write(self.untouched.drill.folder, kept)
        self.kept = kept

    def _standing(self) -> ClassStep:
        drill = self.untouched.drill
        snapshot, orders = drill.snapshot, self.kept.orders[: drill.mark.class_orders]
        clock = self._clock if snapshot.view["status"] == "running" else None
        return ClassStep(orders, snapshot.view["t"], drill.mark.speed, clock, snapshot.finished)


async def _in_each(seats: list[WorkerThread], job: Callable[[Drill], T]) -> list[T]:
    """What it gives in those seats where it does not fail."""
    calls = (seat.call(partial(job, seat.drill), of_class=True) for seat in seats)
    answers = await asyncio.gather(*calls, return_exceptions=True)
    return [answer for answer in answers if not isinstance(answer, BaseException)]
