import math

import pytest

from calim.scenarios.grids.draft import GridDraft


def finished(mw, min_mw, max_mw, bounds, *, online=True, slack="R"):
    draft = GridDraft("grid")
    draft.bus("A")
    draft.generator("R", "A", 10, 0, 50, True)
    draft.generator("G", "A", mw, min_mw, max_mw, online)
    draft.placeholder("G", *bounds)
    return draft.finish(None, 100, [slack])


@pytest.mark.parametrize(
    ("mw", "given", "bounds", "limits"),
    [
        (40, (-9999, 9999), ("min_mw", "max_mw"), (0, 40)),
        (-40, (-math.inf, math.inf), ("min_mw", "max_mw"), (-40, 0)),
        (40, (-9999, 70), ("min_mw",), (0, 70)),
        (40, (45, 9999), ("max_mw",), (45, 45)),
        (40, (-20, 9999), (), (-20, 9999)),
    ],
)
@pytest.mark.parametrize("online", [True, False])
def test_a_placeholder_is_no_capacity(mw, given, bounds, limits, online):
    read = finished(mw, *given, bounds, online=online)
    unit = read.grid.generators[1]
    assert (unit.min_mw, unit.max_mw) == limits
    warnings = [note.text for note in read.notes if note.kind == "warning"]
    assert ["{max_mw: ...}}` for: G." in text for text in warnings] == [True] * ("max_mw" in bounds)
    assert not any("unbounded" in note.text for note in read.notes)


def test_the_reference_keeps_its_placeholder():
    read = finished(40, -9999, 9999, ("min_mw", "max_mw"), slack="G")
    assert (read.grid.generators[1].min_mw, read.grid.generators[1].max_mw) == (-9999, 9999)
    assert "The reference is of unknown size" in read.notes[0].text
