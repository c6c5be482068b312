"""A study compares a policy with and without its devices."""

import pandas as pd
import pytest

import calim

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
POLICIES = ["shed-first", {"name": "shed-first", "label": "held", "lines": {"*": {"switchable": False}}}]
STUDY = {"scenario": "inertia-buys-a-switching", "runs": 1, "policies": POLICIES}


def test_switching_is_worth_the_peak_less_the_breaker_s_time(tmp_path):
    """36 MW are off for 2 min, or for all 35."""
    runs = pd.read_parquet(calim.study(STUDY, out=tmp_path / "out", workers=1).results)
    assert runs.energy_not_served_mwh.tolist() == pytest.approx([36 * 2 / 60, 36 * 35 / 60])


def test_the_lower_bound_is_refused_before_anything_runs(tmp_path):
    with pytest.raises(calim.InputError, match="the lower bound does not allow for switching"):
        calim.study(STUDY | {"lower_bound": True}, out=tmp_path / "out", workers=1)
    assert not (tmp_path / "out").exists()
