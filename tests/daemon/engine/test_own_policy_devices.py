"""What docs/remedies.md promises to own policies and to programs that name a link's ends."""

from dataclasses import replace

import numpy as np
import pytest

import calim
from calim.daemon.analysis.verify import verify
from calim.daemon.journal.reader import Log
from support.devices import all_four
from support.scenarios import of_kind, two_bus

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Everything:
    def __init__(self):
        self.seen = []

    def decide(self, now):
        self.seen.append(now)
        if now.t_s != 600:
            return None
        output, shift_deg = now.generation_mw.copy(), now.shift_deg.copy()
        (battery,), (shifter,) = now.grid.storage.units, now.grid.shifters.lines
        output[0], output[battery] = output.sum() - 12, 12
        shift_deg[shifter] = now.grid.shifters.min_deg[0]
        switch = np.flatnonzero(now.breakers.may_open(now.network.in_service, now.t_s))
        link_mw = now.grid.links.max_mw
        return calim.Plan(output, now.shed_mw, link_mw=link_mw, shift_deg=shift_deg, switch=switch)


def test_an_own_policy_uses_all_four_devices():
    records = calim.run(all_four(), policy=(policy := Everything())).records
    (opened,), (empty,) = (of_kind(records, kind) for kind in ("line_switched", "storage_empty"))
    assert (opened["line"], opened["t"], empty["t"]) == ("AB", 720, pytest.approx(600 + 3600 * 2 / 12))
    then = next(now for now in policy.seen if now.t_s == 720)
    assert (then.link_mw[0], then.shift_deg[1], then.stored_mwh[0]) == pytest.approx((10, -0.5, 1.6))
    assert then.flow_mw == pytest.approx([0, 98, 98])
    assert then.breakers.opened.tolist() == [True, False, False] and then.breakers.pending == ()
    assert not then.breakers.may_close(then.t_s).any() and then.breakers.may_close(720 + 900)[0]
    assert (then.grid.links.ids, then.grid.links.controllable[0], then.live_links[0]) == (("DC",), True, True)
    assert (then.grid.storage.capacity_mwh[0], then.grid.shifters.step_deg[0]) == (2, 0)
    assert verify(Log(records))["ok"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"link_mw": [11]}, "the flow of DC is 11 MW, outside -10 to 10 MW"),
        ({"link_mw": [1, 2]}, "must be an array of 1 values"),
        ({"shift_deg": [0, 3, 0]}, "the shift of AC is 3 degrees, outside -0.5 to 0.5"),
        ({"switch": [2]}, "CB is not switchable"),
        ({"switch": ["AB"]}, "must list lines by index"),
    ],
)
def test_what_a_device_cannot_do_is_refused(change, cause):
    class Rash:
        def decide(self, now):
            return replace(calim.Plan(now.generation_mw, now.shed_mw), **change)

    with pytest.raises(calim.PlanError, match=cause):
        calim.run(all_four(), policy=Rash)


def test_a_grid_with_no_devices_shows_none():
    calim.run(two_bus(), policy=(policy := Everything()))
    now = policy.seen[0]
    assert now.stored_mwh is now.link_mw is now.shift_deg is now.breakers is None
    assert now.grid.storage is now.grid.links is now.grid.shifters is None
