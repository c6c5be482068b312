"""A drill stored in format 1, which every later release must bring back, whatever its solver does."""

import shutil
from pathlib import Path
from unittest import mock

import pytest

from calim.daemon.drills.storage import Folder
from calim.daemon.drills.stored_run import rebuilt


def test_format_1_comes_back_without_a_solve(tmp_path):
    """The ladder shed 5 MW when L1's 15 minutes at 105 MW ran out, and the drill stands 40 s after that."""
    folder = Folder(shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "drill"))
    label, mark, lines = folder.recover()
    with mock.patch("highspy.Highs.run", side_effect=AssertionError("the solver was asked")):
        now = rebuilt(folder, mark, lines, mark.t_s).simulation.condition
    assert (label.title, now.t_s, now.state) == ("Format 1", 1000, "restorative")
    assert now.shed_mw == pytest.approx([5])
