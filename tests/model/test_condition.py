from dataclasses import fields, is_dataclass, replace
from functools import cached_property

import numpy as np
import pytest

import calim
from calim.daemon.engine.start import as_given
from calim.model.condition import Condition
from calim.model.fleet import Status

DERIVED = [name for name, value in vars(Condition).items() if isinstance(value, cached_property)]


def as_values(derived):
    return vars(derived) if is_dataclass(derived) else derived


def two_unlike_conditions():
    first = as_given(calim.load("unit-loss"))[0]
    first = replace(first, flow_mw=1.1 * first.grid.lines.calim_mw)
    grid, in_service = first.grid, first.grid.lines.from_bus == first.grid.lines.from_bus[0]
    other_grid = replace(
        grid,
        lines=replace(grid.lines, calim_mw=2 * grid.lines.calim_mw),
        loads=replace(grid.loads, fixed=~grid.loads.fixed),
    )
    return first, replace(
        first,
        grid=other_grid,
        network=type(first.network)(grid, in_service),
        fleet=replace(first.fleet, status=np.full_like(first.fleet.status, Status.TRIPPED)),
        demand_mw=2 * first.demand_mw,
        generation_mw=first.generation_mw + 1,
        shed_mw=first.shed_mw + 1,
        flow_mw=0 * first.flow_mw,
        wear=replace(first.wear, clock_s=first.wear.clock_s + 60),
    )


@pytest.mark.parametrize("field", [field.name for field in fields(Condition)])
def test_but_keeps_nothing_that_a_change_outdates(field):
    first, second = two_unlike_conditions()
    for name in DERIVED:
        getattr(first, name)
    change = {field: getattr(second, field)}
    quick, plain = first.but(**change), replace(first, **change)
    for name in DERIVED:
        np.testing.assert_equal(*(as_values(getattr(each, name)) for each in (quick, plain)), name)


def test_but_refuses_what_is_no_field():
    with pytest.raises(TypeError, match="no field 'flows'"):
        two_unlike_conditions()[0].but(flows=None)
