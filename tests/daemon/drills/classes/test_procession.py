"""The seats' threads, taking one step of their class."""

import threading
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from calim.daemon.drills.classes.procession import Procession
from support.daemon import PATIENCE_S, until


class Slow:
    def __init__(self):
        self.begun, self.may_end = [], threading.Event()

    def __call__(self):
        self.begun.append(None)
        return self.may_end.wait(PATIENCE_S)


def test_only_two_go_at_once_and_all_get_through():
    procession, slow = Procession(PATIENCE_S), Slow()
    with ThreadPoolExecutor(8) as pool:
        walks = [pool.submit(procession.walk, slow) for _ in range(8)]
        until(lambda: len(slow.begun) >= 2)
        wait(walks, 0.05)
        at_once = len(slow.begun)
        slow.may_end.set()
    assert (at_once, [walk.result() for walk in walks]) == (2, [True] * 8)


def test_one_that_is_through_waits_for_the_rest_even_if_they_fail():
    procession, slow = Procession(PATIENCE_S), Slow()
    with ThreadPoolExecutor() as pool:
        failing = pool.submit(procession.walk, lambda: slow() / 0)
        until(lambda: slow.begun)
        quick = pool.submit(procession.walk, lambda: "done")
        waited = not wait([quick], 0.05).done
        slow.may_end.set()
        assert waited and quick.result(PATIENCE_S / 2) == "done"
    with pytest.raises(ZeroDivisionError):
        failing.result()


def test_a_long_step_holds_up_nobody():
    procession, slow = Procession(), Slow()
    with ThreadPoolExecutor() as pool:
        long = pool.submit(procession.walk, slow)
        until(lambda: slow.begun)
        assert procession.walk(lambda: "done") == "done" and not long.done()
        slow.may_end.set()
