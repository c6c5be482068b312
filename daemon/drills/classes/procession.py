"""The seats' threads take a class's step two at a time, and start nothing else until all have.

They share one interpreter. More at once would only hand it back and forth, and a trainee's command that
began halfway would hold up every seat still to come.
"""

import itertools
import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
_ABREAST = 2  # One computes while the other waits for the disk.
_PATIENCE_S = 0.2  # From the start. A step that takes longer, such as an advance, holds up nobody.


class Procession:
    """For one step. A seat that is busy with something else joins late, and is not waited for."""

    def __init__(self, patience_s: float = _PATIENCE_S) -> None:
        self._until_s = time.monotonic() + patience_s
        self._lanes = itertools.cycle([threading.Lock() for _ in range(_ABREAST)])
        self._through, self._on_the_way = threading.Condition(), 0

    def walk(self, job: Callable[[], T]) -> T:
        with self._through:
            self._on_the_way += 1
            lane = next(self._lanes)
        try:
            with lane:
                return job()
        finally:
            with self._through:
                self._on_the_way -= 1
                if self._on_the_way:
                    self._through.wait(self._until_s - time.monotonic())
                else:
                    self._through.notify_all()
