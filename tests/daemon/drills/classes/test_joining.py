import pytest

from calim.daemon.drills.classes.joining import Guesses
from calim.daemon.drills.refusals import TooMany


def test_wrong_guesses_slow_one_address_and_never_for_over_two_seconds():
    now_s = 0.0
    guesses, tried = Guesses(lambda: now_s), []
    for tick in range(8 * 600):
        now_s = tick / 8
        try:
            guesses.check("a")
        except TooMany:
            continue
        guesses.count_wrong("a")
        tried.append(now_s)
    assert len(tried) == 10 + 599 // 2
    with pytest.raises(TooMany):
        guesses.check("a")
    guesses.check("b")
    now_s = tried[-1] + 2
    guesses.check("a")
