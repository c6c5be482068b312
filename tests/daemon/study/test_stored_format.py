"""A study stored in format 1, which every later release must open without making its runs again."""

import json
import shutil
from pathlib import Path

import pytest

from support.command import calim_command
from support.studies import peak_loss_mwh, rows_of

STORED = Path(__file__).with_name("format-1")


@pytest.fixture
def out(tmp_path):
    """As an earlier version left it."""
    folder = Path(shutil.copytree(STORED / "out", tmp_path / "out"))
    manifest = json.loads((folder / "study.json").read_text())
    (folder / "study.json").write_text(json.dumps(manifest | {"calim": "0.0.1"}))
    return folder


def test_format_1_is_reported_on_anew(out):
    stored = rows_of(out)
    done = calim_command("study", STORED / "study.yaml", "--out", out, "--baseline", "ladder", "--json")
    lost_mwh = [peak_loss_mwh(row) for row in stored if row["policy"] == "shed-first"]
    assert done.json()["policies"]["shed-first"]["energy_not_served_mwh"]["mean"] == pytest.approx(
        sum(lost_mwh) / 4, abs=1e-4
    )
    assert [{key: row[key] for key in stored[0]} for row in rows_of(out)] == stored
    assert (out / "report.html").exists()


@pytest.mark.parametrize("more", [("--runs", 5), ("--run", 0)])
def test_no_run_is_added_by_another_version(out, more):
    stored = rows_of(out)
    refused = calim_command("study", STORED / "study.yaml", "--out", out, *more)
    assert (refused.status, "calim 0.0.1 made the runs here" in refused.stderr) == (2, True)
    assert rows_of(out) == stored
