import gzip
import json
from pathlib import Path

import pytest

from calim import InputError
from calim.daemon.analysis.verify import verify
from calim.daemon.journal.reader import Log
from calim.daemon.journal.schema import KINDS
from support.command import calim_command
from support.logs import bundled_run, changed, renumbered, saved

VERSION_1 = Path(__file__).with_name("data") / "version-1.jsonl"  # Never regenerate it: add another.
RECORDS = bundled_run("unit-loss").records
TEXT = "".join(json.dumps(record) + "\n" for record in RECORDS)
LINES = TEXT.splitlines(keepends=True)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.rstrip().encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n\r\n").encode("utf-16"),
        gzip.compress(TEXT.encode()),
        gzip.compress(TEXT[:5000].encode()) + gzip.compress(TEXT[5000:].encode()),
    ],
    ids=["plain", "no-last-newline", "bom", "windows", "gz", "appended-gz"],
)
def test_a_log_reads_alike_however_it_was_saved(content, tmp_path):
    (path := tmp_path / "any.name").write_bytes(content)
    log = Log(path)
    assert list(log) == RECORDS
    assert log.warnings == []


@pytest.mark.parametrize("tail", ['{"seq": 15, "t": 36', "\0" * 300, '{"seq": 15, "reason": "\udcc3'])
def test_a_torn_log_is_read_as_far_as_it_goes(tail, tmp_path):
    (path := tmp_path / "run.jsonl").write_bytes(
        ("".join(LINES[:15]) + tail).encode(errors="surrogateescape")
    )
    for command in ("report", "verify"):
        done = calim_command(command, path, "--json")
        assert done.status == 0
        assert "no `run_finished`" in done.stderr
        assert ("last line, 16, is torn" in done.stderr) == (tail[0] == "{")
    assert calim_command("report", path, "--json").json()["seconds_above_calim"] == {"L8": 900}


def test_a_compressed_log_that_is_cut_short_is_read_as_far_as_it_goes():
    log = Log(gzip.compress(TEXT.encode())[:-150])
    records = list(log)
    assert records == RECORDS[: len(records)]
    assert len(records) > 12
    assert any("cut short" in warning for warning in log.warnings)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (LINES[6][:40] + "\n", "run.jsonl:7: this line is damaged"),
        ("[1, 2]\n", "run.jsonl:7: this is not a record"),
        (LINES[6].replace('"heat"', '"warmth"'), "run.jsonl:7: overload_started.heat: is missing"),
        (LINES[6].replace('"t": 300.0', '"t": "300"'), "run.jsonl:7: overload_started.t: should be a valid"),
        (LINES[6].replace('"t": 300.0', '"t": NaN'), "run.jsonl:7: overload_started.t: should be a finite"),
    ],
)
@pytest.mark.parametrize("command", [["report"], ["verify"], ["whatif", "--at", "1min"]])
def test_damage_in_the_middle_is_named_by_line(command, line, message, tmp_path):
    (path := tmp_path / "run.jsonl").write_text("".join([*LINES[:6], line, *LINES[7:]]))
    done = calim_command(*command, path)
    assert done.status == 2
    assert message in done.stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("grid: thesis10\n", "not a calim log"),
        ("".join(LINES[1:]), "not a calim log"),
        (LINES[0][:200], "first record is damaged"),
        (TEXT + TEXT, "past its end"),
        (TEXT.replace('"schema": 1', '"schema": 2'), "schema 2, and calim reads 1: upgrade"),
    ],
    ids=range(6),
)
def test_what_is_no_log_of_this_schema_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        list(Log(content.encode()))


def test_a_log_cannot_name_a_file(tmp_path):
    with pytest.raises(InputError, match="whole grid"):
        Log(changed(RECORDS, 0, scenario={"grid": "thesis10"})).scenario  # noqa: B018
    (timeline := tmp_path / "events.csv").write_text("at,type,line\n5min,line_trip,L1\n")
    with pytest.raises(InputError, match=r"scenario\.events"):
        Log(changed(RECORDS, 0, scenario={"events": str(timeline)})).scenario  # noqa: B018


def test_the_unpacked_size_can_be_bounded():
    with pytest.raises(InputError, match="passes the limit"):
        list(Log(gzip.compress(TEXT.encode() + b" " * 10**6), most_bytes=10**5))


def test_unknown_fields_and_kinds_are_passed_over(tmp_path):
    records = [{**record, "mood": {"of": 1}} for record in RECORDS]
    records = changed(changed(records, 0, scenario={"tide": 2}), -1, summary={"cost": 3})
    records.insert(9, {"t": 300.0, "event": "forecast", "level": "info"})
    path = saved(tmp_path / "run.jsonl", renumbered(records))
    assert calim_command("verify", path, "--json").json()["ok"]
    assert calim_command("report", path, "--json").json() == RECORDS[-1]["summary"]


def test_a_version_1_log_is_still_read(tmp_path):
    records = list(Log(VERSION_1))
    assert len({record["event"] for record in records}) == 16 <= len(KINDS)
    assert verify(Log(VERSION_1))["ok"]
    done = calim_command("report", VERSION_1, "--json", "--html", tmp_path / "a.html", "--tables", tmp_path)
    assert (done.json()["energy_not_served_mwh"], done.stderr) == (
        pytest.approx(records[-1]["summary"]["energy_not_served_mwh"]),
        "",
    )
    assert calim_command("whatif", VERSION_1, "--at", "2min", "--policy", "ladder").status == 0
