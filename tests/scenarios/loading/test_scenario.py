import copy
import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calim.scenarios.input.faults import InputError
from calim.scenarios.input.limits import MAX_EVENTS
from calim.scenarios.library import bundled, descriptions
from calim.scenarios.loading.scenario import build_scenario, check_event, load_grid_or_scenario, load_scenario
from support.inputs import GRID, built, notes, refusal, write

RICH = {
    "version": 1,
    "grid": GRID,
    "duration": "1h30min",
    "start": "2026-07-14T16:00:00-03:00",
    "policy": {"name": "ladder", "overload_cost": [[1, 1], [1.1, 2]]},
    "weather": {"air_c": 30},
    "lines": {"L1": {"conductor": "Drake"}, "L2": {"rate_b_mw": 60, "rate_b_duration": "10min"}},
    "events": [
        {"at": "2026-07-14T19:10:00Z", "type": "demand", "area": "north", "mw": 90, "over": "5min"},
        {"at": 60, "type": "generator_limits", "generator": "G*", "max_mw": 200},
        {"at": 90, "type": "weather", "wind_m_per_s": 1},
    ],
    "profiles": [{"times_s": [0, 60], "series": [{"kind": "load", "id": "D1", "values": [1, 2]}]}],
}


def grid_with(section, **changes):
    return {**GRID, section: [{**GRID[section][0], **changes}, *GRID[section][1:]]}


def test_every_fault_is_reported_by_file_line_and_field(tmp_path):
    text = """\
grid: thesis10
duraton: 1h
policy: lader
lines:
  L8:
    max_heat: 0.5
  L88: {limit: thermal}
events:
  - {at: 5min, type: generator_trp, generator: G1}
  - {at: -5min, type: line_trip, line: L1}
  - {at: 5min, type: demand, load: d7, mw: 1}
  - {at: 5min, type: demand, scale: true}
"""
    path = write(tmp_path / "s.yaml", text)
    assert refusal(load_scenario, path).replace(f"{path}:", "").splitlines() == [
        "2: duraton: this key is unknown: did you mean 'duration'?",
        "3: policy: 'lader' is unknown: did you mean 'ladder'?",
        "6: lines.L8.max_heat: must be at least 1, not 0.5",
        "7: lines.L88: there is no line 'L88': did you mean 'L8'?",
        "9: events[0].type: 'generator_trp' is unknown: did you mean 'generator_trip'?",
        "10: events[1].at: a duration must be finite and not negative, not '-5min'",
        "11: events[2].load: there is no load 'd7': did you mean 'D7'?",
        "12: events[3].scale: must be a number, not 'true'",
    ]


@pytest.mark.parametrize("suffix", ["yaml", "json"])
def test_ids_keep_their_spelling(tmp_path, suffix):
    second = "007" if suffix == "yaml" else '"007"'
    units = f'{{"id": 1.10, "bus": 1, "max_mw": 1.50}}, {{"id": {second}, "bus": 1, "max_mw": 1}}'
    text = f'{{"duration": 60, "grid": {{"generators": [{units}, {{"id": 1.1, "bus": 1, "max_mw": 2}}]}}}}'
    grid = load_scenario(write(tmp_path / f"s.{suffix}", text)).grid
    assert [(unit.id, unit.max_mw) for unit in grid.generators] == [("1.10", 1.5), ("007", 1), ("1.1", 2)]


def test_letter_case_and_decimal_commas(tmp_path):
    text = "Grid: Thesis10\nDuration: 1,5 H\nPolicy: Shed_First\n"
    text += "Events:\n- At: 5 min\n  Type: Demand\n  Scale: 1,1\n"
    scenario = load_scenario(write(tmp_path / "s.yaml", text.encode("utf-16")))
    assert (scenario.duration, scenario.policy.name, scenario.events[0].scale) == (5400, "shed-first", 1.1)


def test_a_guessed_code_page_is_named(tmp_path):
    path = write(tmp_path / "s.yaml", "name: São João\ngrid: thesis10\nduration: 1".encode("cp1252"))
    scenario = load_scenario(path)
    assert scenario.name == "São João"
    assert "s.yaml is read as cp1252" in notes(scenario, "assumed")


def test_later_overrides_win_key_by_key():
    lines = built(
        lines={"L1": {"rest": 5, "max_heat": 2}, "*": {"rest": 7}, "L2": {"calim_mw": None}}
    ).grid.lines
    assert [(line.rest, line.max_heat, line.calim_mw) for line in lines] == [(7, 2, 100), (7, None, None)]


def test_events_are_sorted_stably_and_late_ones_get_a_warning():
    at = ["2h", 60, "1min", 5]
    scenario = built(events=[{"at": each, "type": "demand", "scale": n} for n, each in enumerate(at)])
    assert [event.scale for event in scenario.events] == [3, 1, 2, 0]
    assert "before 1 event" in notes(scenario)


def test_a_start_in_a_named_zone_counts_real_time():
    start, at = (datetime(2026, 3, 29, hour, tzinfo=ZoneInfo("Europe/Berlin")) for hour in (1, 3))
    assert built(start=start, events=[{"at": at, "type": "demand", "scale": 1}]).events[0].at == 3600


def test_rates_b_and_c_become_ratings():
    durations = {"rate_b_duration": "1h", "rate_c_duration": "5min"}
    rates = {"L1": {"rate_b_mw": 110, "rate_c_mw": 120}, "L2": {"rate_b_mw": 50, "rate_c_mw": 70}}
    scenario = built(lines={"*": durations, **rates})
    steps = [[(step.mw, step.duration) for step in line.ratings] for line in scenario.grid.lines]
    assert steps == [[(110, 3600), (120, 300)], [(70, 300)]]
    assert notes(scenario).endswith("is left out on 1 line: L2.")
    assert not any(line.ratings for line in built(lines=rates).grid.lines)


def event(kind, **keys):
    return {"events": [{"at": 1, "type": kind, **keys}]}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"version": 2, "novelty": 1}, "version 2, and this calim reads up to 1"),
        ({"version": True}, "version: must be 1"),
        ({"duration": 0}, "duration: must be more than 0"),
        ({"duration": "10:30"}, "'10:30' is not a duration"),
        ({"duration": "4000d"}, "at most 3,660 days"),
        ({"start": "03/04/2026 16:00"}, "its day or its month first"),
        ({"grid": "thesis1"}, "did you mean 'thesis10'?"),
        ({"grid": " "}, "grid: must be a name"),
        ({"grid": None}, "grid: must be a name, a path or an inline grid"),
        ({"grid": grid_with("lines", id="L2")}, "'L2' is used twice"),
        ({"grid": grid_with("lines", to="A")}, "bus A at both ends"),
        ({"grid": grid_with("lines", x_pu=float("nan"))}, "grid.lines.L1.x_pu: must be a finite number"),
        ({"grid": grid_with("loads", mw="1,250")}, "write decimals with a point"),
        ({"grid": grid_with("loads", id=True)}, "put it in quotes"),
        ({"grid": grid_with("loads", bus="b")}, "nothing else is at bus 'b': did you mean 'B'?"),
        ({"grid": {**GRID, "reference": ["G2"]}}, "no generator 'G2'"),
        ({"grid": {**GRID, "generators": []}}, "at least one generator"),
        ({"generators": {"*": {"max_mw": 10}}}, "generators.*.max_mw: the min_mw of G1, 20, is above"),
        ({"generators": {"W*": {}}}, "no generator matches 'W*'"),
        ({"generators": []}, "go under `grid`"),
        ({"lines": {"L1": {"ratings": [{"mw": 90, "duration": 60}]}}}, "90 MW follows 100 MW"),
        ({"lines": {"L1": {"calim_mw": None, "ratings": [{"mw": 9, "duration": 6}]}}}, "no `calim_mw`"),
        ({"lines": {"L1": {"rate_b_duration": 1, "rate_c_duration": 2}}}, "must not be longer"),
        ({"weather": {"air_c": True}}, "weather.air_c: must be a number"),
        ({"policy": {"overload_cost": [[1.1, 1]]}}, "start at a loading of 1.0"),
        ({"policy": {"overload_cost": [[1, 3], [1.1, 1]]}}, "convex"),
        ({"policy": {"overload_cost": [[1, 0]]}}, "positive"),
        ({"policy": {"overload_cost": [[True, 1]]}}, "must be a number"),
        (event("demand"), "exactly one of `scale` and `mw`"),
        (event("demand", mw=5), "needs a `load` or an `area`"),
        (event("demand", area="nort", mw=5), "did you mean 'north'?"),
        (event("demand", area="south", mw=5), "has no demand"),
        (event("generator_limits", generator="G1"), "give `min_mw`, `max_mw` or both"),
        (event("generator_limits", generator="G1", max_mw=10), "above its max_mw, 10"),
        (event("weather", air_c=30), "names none"),
        (event("line_trip", line="L1", at="2026-07-14T16:00"), "needs the scenario's `start`"),
        (
            {"start": "2026-07-15", **event("line_trip", line="L1", at="2026-07-14T16:00")},
            "before the scenario's",
        ),
        ({"start": "2026-07-14", **event("line_trip", line="L1", at="2026-07-14T16:00Z")}, "needs one too"),
        ({"events": [None] * (MAX_EVENTS + 1)}, "limit of 500,000 events"),
        ({"profiles": [{"times_s": [5, 5], "series": []}]}, "must rise"),
        ({"profiles": [{"times_s": [5], "series": [{"kind": "load", "id": "D*", "values": [1]}]}]}, "one id"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal(built, **keys)


def test_limits_are_followed_along_the_timeline():
    lower, cap = ({"type": "generator_limits", "generator": "G1", key: 5} for key in ("min_mw", "max_mw"))
    assert len(built(events=[{"at": 2, **cap}, {"at": 2, **lower}]).events) == 2
    assert "events[0]" in refusal(built, events=[{"at": 1, **cap}, {"at": 2, **lower}])


def test_notes():
    assert notes(built()) == ""
    assert "no ratings" in notes(built(lines={"*": {"calim_mw": None}}))
    assert "bus Bb" in notes(built(grid=grid_with("lines", to="Bb")))
    assert "no line has a `conductor`" in notes(built(weather={"air_c": 30}))
    assert notes(built(lines={"L1": {"time_constant": 60, "max_heat": 1}}), "assumed").endswith("to L2.")


@pytest.mark.parametrize("source", [RICH, *bundled("scenarios")], ids=lambda source: str(source)[:20])
def test_a_scenario_is_rebuilt_from_its_document_with_no_file(source):
    scenario = load_scenario(source) if isinstance(source, str) else build_scenario(source)
    again = build_scenario(json.loads(json.dumps(scenario.document())), confined=True)
    assert again.model_copy(update={"notes": scenario.notes}) == scenario


def test_a_bare_grid_gets_a_minute(tmp_path):
    path = write(tmp_path / "grid.json", json.dumps(GRID))
    assert load_grid_or_scenario(path).grid == built().grid == built(grid=built().grid).grid
    assert load_grid_or_scenario("thesis10").duration == 60
    assert "this is a grid" in refusal(load_scenario, path)
    assert "did you mean 'grid.json'" in refusal(load_scenario, tmp_path / "gird.json")
    assert "24-bus" in descriptions("grids")["rts24"]


def test_a_live_event_is_checked():
    assert check_event(built(), {"type": "line_trip", "line": "L2"}).at == 0
    assert "no line 'L3'" in refusal(check_event, built(), {"type": "line_trip", "line": "L3"})


def test_a_confined_scenario_stays_in_its_folder(tmp_path):
    outside, folder = write(tmp_path / "grid.json", json.dumps(GRID)), tmp_path / "upload"
    write(folder / "own.json", json.dumps(GRID))
    write(folder / "net.json", '{"_module": "pandapower.auxiliary", "_class": "pandapowerNet"}')
    write(folder / "net.h5", "")
    write(folder / "hop.yaml", "tables: ..")
    try:
        (folder / "link.json").symlink_to(outside)
    except OSError:
        pytest.skip("this user may not make symlinks, as is usual on Windows")
    (folder / "tables").mkdir()
    (folder / "tables" / "lines.csv").symlink_to(outside)

    def load(**keys):
        return load_scenario(write(folder / "s.json", json.dumps({"duration": 1, **keys})), confined=True)

    assert load(grid="own.json").grid == built().grid
    for name in (str(outside), "../grid.json", "..\\grid.json", "link.json", "tables", "hop.yaml"):
        assert "outside the scenario's folder" in refusal(load, grid=name)
    for key in ("events", "profiles"):
        assert "outside the scenario's folder" in refusal(load, grid="own.json", **{key: "../grid.json"})
    assert refusal(load, grid="net.json").startswith("net.json: pandapower files are not accepted")
    assert refusal(load, grid="net.h5").startswith("net.h5: HDF5 can hold pickled code")
    assert "save it as .xlsx" in refusal(load, grid="own.json", events="t.ods")
    assert "outside" in refusal(build_scenario, {"duration": 1, "grid": "README.md"}, confined=True)


def places(data, where=()):
    yield where
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data)):
            yield from places(data[key], (*where, key))


ODD = [None, True, -1, 0, 1e308, 10**400, float("inf"), "", "x", "*", "[", "\0", "9999-12-31T23:00-05:00"]
ODD += [[], [[]], [None], {}, {1: 2}, {"file": 3}, {"tables": None}, {"type": []}]


@settings(derandomize=True, deadline=None, max_examples=600)
@given(st.sampled_from(list(places(RICH))[1:]), st.sampled_from(ODD))
def test_any_value_anywhere_gives_a_scenario_or_a_plain_fault(where, value):
    document = parent = copy.deepcopy(RICH)
    for key in where[:-1]:
        parent = parent[key]
    parent[where[-1]] = value
    try:
        scenario = build_scenario(document, confined=True)
    except InputError as error:
        assert error.faults and not any(word in str(error) for word in ("Input", "valid ", "Spec", "tuple"))
    else:
        assert build_scenario(scenario.document()).document() == scenario.document()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"lines": {"L1": {"calim_mw": 9}, "*": {"calim_mw": 99}}},
            "A later entry replaces lines.L1.calim_mw",
        ),
        ({"events": [{"at": 60, "type": "demand", "scale": 110}]}, "For 110 %, write 1.1"),
        ({"policy": {"overload_limit": 120}}, "For 120 %, write 1.2"),
    ],
)
def test_a_likely_slip_gets_a_warning(keys, words):
    assert words in notes(built(**keys))


def test_a_signed_demand_is_not_taken_for_the_new_value(tmp_path):
    text = "grid: thesis10\nduration: 1h\nevents:\n- {at: 5min, type: demand, load: D7, mw: +50}\n"
    assert "s.yaml:4: events[0].mw: '+50' looks" in refusal(load_scenario, write(tmp_path / "s.yaml", text))
