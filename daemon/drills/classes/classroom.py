"""One class. A drill of its own, which nobody operates, keeps the clock. Each seat starts as its copy."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from calim.daemon.drills.class_step import ClassOrder, ClassStep
from calim.daemon.drills.classes import stored
from calim.daemon.drills.classes.commands import AllowJoining, read_command
from calim.daemon.drills.classes.joining import name_key
from calim.daemon.drills.clock import Clock
from calim.daemon.drills.commands import Advance, Pace, SetSpeed
from calim.daemon.drills.limits import MAX_SEATS
from calim.daemon.drills.refusals import Forbidden, Refusal, Stopping, TooMany
from calim.daemon.drills.registry import Registry
from calim.daemon.drills.worker_thread import WorkerThread
from calim.scenarios.input.faults import InputError, quoted

NotApplied = dict[str, str]  # Why, by the seat's name.
_SEATS_AT_ONCE = 6  # Enough to overlap waits for the disk. More would only starve the event loop.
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

    def seats(self) -> list[WorkerThread]:
        """In the order in which they joined."""
        return [thread for thread in self._drills.all() if thread.drill.label.class_id == self.id]

    async def join(self, name: str) -> tuple[WorkerThread, str]:
        """A seat where the class stands, and its token."""
        async with self._door, self._turn:
            self._check_room_for(name)
            seat, token, _ = await self._drills.seat(self.untouched, name)
            if self._clock or self.untouched.drill.snapshot.finished:
                await self._lead([seat], self._standing())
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
                    return await self._step(self._advance_to)
                case Pace() if stops and drill.snapshot.finished:  # A seat may still be behind.
                    return await self._step(lambda _: None)
                case Pace() | SetSpeed():
                    return await self._step(lambda _: drill.obey(command.model_dump()))
            return await self._step(lambda _: self._order(body))

    async def complete_last_command(self) -> None:
        """After a crash, an event or the end that reached only some seats reaches the rest."""
        step = self._standing()
        drills = ((seat, seat.drill) for seat in self.seats())
        await self._lead(
            [seat for seat, drill in drills if step.finished or drill.mark.class_orders < len(step.orders)],
            step,
        )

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
        drill = self.untouched.drill
        while True:
            began_s, from_s = time.monotonic(), drill.snapshot.view["t"]
            leg = {"type": "advance", "seconds": min(leg_s, left_s)}
            missed |= await self._step(partial(lambda body, _: drill.obey(body), leg))
            left_s -= leg_s
            if (
                left_s <= 0
                or self._pauses_waiting
                or drill.snapshot.finished
                or drill.snapshot.view["t"] <= from_s
            ):
                return missed
            leg_s *= 2 if time.monotonic() - began_s < _QUICK_S else 1

    async def _step(self, change: Callable[[float], object]) -> NotApplied:
        """Every clock stands still meanwhile, so the change falls on the same instant in each seat.

        `change` runs on the thread of the class's own drill, with the next instant of any note in any seat.
        """
        seats = self.seats()
        held = await asyncio.gather(
            *(seat.call(seat.drill.hold, of_class=True) for seat in seats), return_exceptions=True
        )
        next_s = min((each for each in held if not isinstance(each, BaseException)), default=None)
        try:
            step = await self.untouched.call(partial(self._changed, change, next_s))
        except (Refusal, InputError):
            await asyncio.gather(
                *(seat.call(seat.drill.release, of_class=True) for seat in seats), return_exceptions=True
            )
            raise
        return await self._lead(seats, step)

    def _changed(self, change: Callable[[float], object], next_s: float | None) -> ClassStep:
        drill = self.untouched.drill
        if self._clock:
            drill.tick()
        own_next_s = drill.hold()
        try:
            change(own_next_s if next_s is None or math.isinf(next_s) else next_s)
        finally:
            self._clock = drill.release()
        return self._standing()

    def _advance_to(self, t_s: float) -> None:
        drill = self.untouched.drill
        t_s = min(t_s, drill.scenario.duration)
        drill.obey({"type": "advance", "seconds": max(t_s - drill.snapshot.view["t"], 0.0)})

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

    async def _lead(self, seats: list[WorkerThread], step: ClassStep) -> NotApplied:
        """A seat that fails holds back no other, and makes up for it at the next command."""
        few = asyncio.Semaphore(_SEATS_AT_ONCE)

        async def why_not(seat: WorkerThread) -> str:
            try:
                async with few:
                    return "; ".join(await seat.call(partial(seat.drill.follow, step), of_class=True))
            except (Refusal, InputError) as error:
                return str(error)

        reasons = await asyncio.gather(*map(why_not, seats))
        return {seat.drill.label.name or "": why for seat, why in zip(seats, reasons, strict=True) if why}
