"""All the drills of one daemon, each on its own thread."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from calim.daemon.drills.commands import NewBranch, NewDrill
from calim.daemon.drills.making import Made, new_branch, new_drill, new_seat, recovered
from calim.daemon.drills.refusals import NotFound, Stopping, TooMany
from calim.daemon.drills.storage import DataFolder
from calim.daemon.drills.trouble import log
from calim.daemon.drills.worker_thread import WorkerThread
from calim.scenarios.input.faults import quoted

Created = tuple[WorkerThread, str, list[str]]  # With the trainee's token, and warnings about an uploaded log.
_LOADERS = 2


class Registry:
    """Called from the event loop."""

    def __init__(self, folder: DataFolder, most: int, kind: str = "drills") -> None:
        self.damaged: dict[str, str] = {}
        self._folder, self._most, self._kind = folder, most, kind
        self._threads: dict[str, WorkerThread] = {}
        self._loaders, self._loading, self._closed = ThreadPoolExecutor(_LOADERS), 0, False

    def all(self) -> list[WorkerThread]:
        return list(self._threads.values())

    def find(self, name: str) -> WorkerThread:
        if name in self.damaged:
            raise NotFound(f"this drill could not be brought back: {self.damaged[name]}")
        if name not in self._threads:
            raise NotFound(f"there is no drill {quoted(name)}")
        return self._threads[name]

    async def create(self, wanted: NewDrill) -> Created:
        return await self._add(lambda: new_drill(self._folder, wanted))

    async def branch(self, parent: WorkerThread, wanted: NewBranch) -> Created:
        return await self._add(lambda: new_branch(self._folder, parent.drill, wanted))

    async def seat(self, untouched: WorkerThread, name: str) -> Created:
        return await self._add(lambda: new_seat(self._folder, untouched.drill, name))

    async def delete(self, thread: WorkerThread) -> None:
        del self._threads[thread.drill.label.id]
        thread.close()
        await thread.closed()
        await asyncio.to_thread(thread.drill.folder.remove)

    async def restore(self) -> None:
        """One drill that cannot be read is left as it is, and holds back no other."""
        found = []
        for folder in self._folder.drills():
            try:
                if folder.is_sealed:
                    found.append(await asyncio.to_thread(recovered, folder))
                else:
                    log.warning(
                        "a drill that was never finished being made is passed over", drill=folder.path.name
                    )
            except Exception as error:
                cause = error.strerror if isinstance(error, OSError) else str(error)
                self.damaged[folder.path.name] = cause or type(error).__name__
                log.error("drill not brought back", drill=folder.path.name, cause=cause)
        for drill in sorted(found, key=lambda drill: drill.label.created):
            self._threads[drill.label.id] = WorkerThread(drill)

    async def close(self) -> None:
        self._closed = True
        for thread in self.all():
            thread.close()
        for thread in self.all():
            await thread.closed()

    async def _add(self, make: Callable[[], Made]) -> Created:
        if self._closed:
            raise Stopping("the daemon is stopping")
        if len(self._threads) + self._loading >= self._most:
            raise TooMany(f"the daemon already has its limit of {self._most:,} {self._kind}: delete one")
        self._loading += 1
        try:
            drill, token, warnings = await asyncio.wrap_future(self._loaders.submit(make))
        finally:
            self._loading -= 1
        thread = self._threads[drill.label.id] = WorkerThread(drill)
        return thread, token, warnings
