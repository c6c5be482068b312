"""The thesis's solver, with storage, links, shifters and switching."""

import json

import pytest

import calim
from support.devices import CASES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
OWN_GRIDS = [path for path in sorted(CASES.iterdir()) if not path.name.startswith("pypsa")]


@pytest.mark.parametrize("case", OWN_GRIDS, ids=lambda path: path.name)
def test_it_meets_the_validation_cases(case):
    expected = json.loads((case / "expected.json").read_text())["summary"]["energy_not_served_mwh"]
    summary = calim.run(case / "scenario.yaml", solver="thesis").summary
    assert summary["energy_not_served_mwh"] == pytest.approx(expected, abs=1e-3)
