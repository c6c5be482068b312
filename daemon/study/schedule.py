"""Feeds a pool with batches, and does again what a dead worker took with it."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from queue import SimpleQueue
from typing import Any

from calim.daemon.study.pools import Pool
from calim.daemon.study.work import Item, Row
from calim.scenarios.input.faults import InputError

WORKER_DIED = "its worker died, three times over"

_BATCH_S = 0.25
_LARGEST_BATCH = 200
_HOPELESS = 50  # Batches lost for each worker, with none ever done.


@dataclass(frozen=True)
class _Batch:
    items: list[Item]
    losses: int = 0


def completed(pool: Pool, items: Iterator[Item]) -> Iterator[list[Row]]:
    """A row for each item, as they come. Only a few batches exist at any time.

    A lost batch is tried again item by item. An item that is lost again is tried last, with nothing else
    running, so that only the one that kills its worker is blamed.
    """
    again, suspects = deque[_Batch](), deque[_Batch]()
    running: dict[Any, _Batch] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    size, lost, ever_done = 1, 0, False

    def submit(batch: _Batch) -> None:
        future = pool.submit(batch.items)
        running[future] = batch
        future.add_done_callback(finished.put)

    while True:
        while len(running) < 2 * pool.size:
            batch = again.popleft() if again else _Batch(list(islice(items, size)))
            if not batch.items:
                break
            submit(batch)
        if not running:
            if not suspects:
                return
            submit(suspects.popleft())
        batch = running.pop(future := finished.get())
        if (done := pool.collect(future)) is not None:
            rows, seconds = done
            size = max(1, min(int(_BATCH_S * len(rows) / max(seconds, 1e-6)), 2 * size, _LARGEST_BATCH))
            ever_done = True
            yield rows
        elif (lost := lost + 1) > _HOPELESS * pool.size and not ever_done:
            raise InputError("the workers keep dying, and no run has finished: try one with `calim run`")
        elif batch.losses == 2:
            yield [Row(batch.items[0], error=WORKER_DIED)]
        else:
            queue = suspects if batch.losses else again
            queue.extend(_Batch([item], batch.losses + 1) for item in batch.items)
