"""A class's step, taken through its seats."""

import asyncio
import time
from functools import partial

from calim.daemon.drills.refusals import Refusal
from calim.daemon.drills.seat import ClassStep, Seat
from calim.daemon.drills.worker_thread import WorkerThread
from calim.scenarios.input.faults import InputError

NotApplied = dict[str, str]  # Why, by the seat's name.
_IN_ONE_GO_S = 0.05  # The most that requests wait for it.
_SEATS_AT_ONCE = 6  # Enough to overlap waits for the disk. More would only starve the event loop.


async def lead(seats: list[WorkerThread], step: ClassStep, *, is_quick: bool = False) -> NotApplied:
    """A seat that fails holds back no other, and makes up for it at the next command."""
    done, few = _in_one_go(seats, step) if is_quick else {}, asyncio.Semaphore(_SEATS_AT_ONCE)

    async def why_not(seat: WorkerThread) -> str:
        try:
            async with few:
                return "; ".join(await seat.call(partial(_drill(seat).follow, step), of_class=True))
        except (Refusal, InputError) as error:
            return str(error)

    others = [seat for seat in seats if seat not in done]
    done.update(zip(others, await asyncio.gather(*map(why_not, others)), strict=True))
    return {seat.drill.label.name or "": done[seat] for seat in seats if done[seat]}


def _in_one_go(seats: list[WorkerThread], step: ClassStep) -> dict[WorkerThread, str]:
    """Idle seats take a light step on the event loop: their threads would take longer than the work."""
    done, until_s = dict[WorkerThread, str](), time.thread_time() + _IN_ONE_GO_S
    for seat in seats:
        if time.thread_time() > until_s:
            break
        with seat.borrowed() as is_idle:
            try:
                if is_idle and _drill(seat).follows_lightly(step):
                    done[seat] = "; ".join(_drill(seat).follow(step))
            except (Refusal, InputError) as error:
                done[seat] = str(error)
    return done


def _drill(seat: WorkerThread) -> Seat:
    assert isinstance(seat.drill, Seat)
    return seat.drill
