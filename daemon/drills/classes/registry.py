"""All the classes of one daemon, and the way into them."""

import asyncio

from pydantic import ValidationError

from calim.daemon.drills.classes import stored
from calim.daemon.drills.classes.classroom import Classroom
from calim.daemon.drills.classes.joining import Guesses, Joining, is_code, name_key, new_code
from calim.daemon.drills.commands import NewDrill
from calim.daemon.drills.refusals import NotFound, NotStored
from calim.daemon.drills.registry import Registry
from calim.daemon.drills.storage import DataFolder
from calim.daemon.drills.tokens import matches
from calim.daemon.drills.trouble import log
from calim.daemon.drills.worker_thread import WorkerThread
from calim.scenarios.input.faults import InputError, quoted


class Classes:
    """Called from the event loop. The seats are among `drills`."""

    def __init__(self, folder: DataFolder, drills: Registry, most: int) -> None:
        self._drills, self._untouched = drills, Registry(folder.classes, most, "classes")
        self.damaged = self._untouched.damaged
        self._rooms: dict[str, Classroom] = {}
        self._guesses = Guesses()

    def all(self) -> list[Classroom]:
        return list(self._rooms.values())

    def find(self, name: str) -> Classroom:
        if name in self.damaged:
            raise NotFound(f"this class could not be brought back: {self.damaged[name]}")
        if name not in self._rooms:
            raise NotFound(f"there is no class {quoted(name)}")
        return self._rooms[name]

    async def create(self, wanted: NewDrill) -> tuple[Classroom, list[str]]:
        """With warnings about an uploaded log."""
        if wanted.practice:
            raise InputError("practice: a class runs on the instructor's clock")
        untouched, _, warnings = await self._untouched.create(wanted)
        kept = stored.StoredClass(join_code=new_code())
        try:
            await asyncio.to_thread(stored.write, untouched.drill.folder, kept)
        except NotStored:
            await self._untouched.delete(untouched)
            raise
        room = self._rooms[untouched.drill.label.id] = Classroom(untouched, kept, self._drills)
        return room, warnings

    async def join(self, wanted: Joining, address: str, token: str | None) -> tuple[WorkerThread, str]:
        """A new seat and its token. Only the `token` of a seat brings its trainee back to it."""
        room = next((room for room in self.all() if is_code(wanted.code, room.kept.join_code)), None)
        if room and token:
            for seat in room.seats():
                label, mark = seat.drill.label, seat.drill.mark
                if matches(token, mark.token_sha256) and name_key(label.name or "") == name_key(wanted.name):
                    return seat, token
        self._guesses.check(address)
        if room is None:
            self._guesses.count_wrong(address)
            raise NotFound("no class has this code")
        return await room.join(wanted.name)

    async def delete(self, room: Classroom) -> None:
        del self._rooms[room.id]
        await room.remove(self._untouched)

    async def restore(self) -> None:
        """After the drills. The seats of a class that cannot be read go on as drills on their own."""
        await self._untouched.restore()
        for untouched in self._untouched.all():
            drill, name = untouched.drill, untouched.drill.label.id
            try:
                kept = stored.read(drill.folder, drill.mark.class_orders)
            except (OSError, ValueError) as error:
                unreadable = isinstance(error, OSError | ValidationError)
                self.damaged[name] = "its class.json cannot be read" if unreadable else str(error)
                log.error("class not brought back", drill=name, cause=self.damaged[name])
                continue
            if kept is None:
                log.warning("a class that was never finished being made is passed over", drill=name)
            else:
                self._rooms[name] = Classroom(untouched, kept, self._drills)
                await self._rooms[name].regroup()

    async def close(self) -> None:
        await self._untouched.close()
