import jsonschema
import pytest

from calim.scenarios.input.faults import InputError
from calim.scenarios.studies.json_schema import study_json_schema
from calim.scenarios.studies.study import load_study
from support.scenarios import two_bus
from support.studies import outage_study, peak_study


def by_label(study, *given):
    jsonschema.Draft202012Validator(study_json_schema()).validate(study)
    return {each.label: each for each in load_study(study, *given).compared_policies}


def test_units_loads_and_the_scenarios_own_keys_are_swept():
    sweep = {
        "generators": {"G1": {"ramp_mw_per_min": [5], "storage": {"capacity_mwh": [10, 20]}}},
        "loads": {"*": {"weight": [3]}},
        "Value of lost load": [500],
    }
    found = by_label(peak_study(sweep=sweep))
    last = found["shed-first G1.ramp_mw_per_min=5 G1.storage.capacity_mwh=20 weight=3 value_of_lost_load=500"]
    (unit,), (load,) = last.scenario.grid.generators, last.scenario.grid.loads
    assert (len(found), unit.ramp_mw_per_min, unit.storage.capacity_mwh, load.weight) == (2, 5, 20, 3)
    assert last.scenario.value_of_lost_load == 500
    assert list(last.swept.values()) == [5, 20, 3, 500]


def test_two_things_of_one_name_are_told_apart():
    sweep = {"generators": {"*": {"mw": [70]}}, "loads": {"*": {"mw": [60]}}}
    assert list(by_label(peak_study(sweep=sweep))) == ["shed-first generators.*.mw=70 loads.*.mw=60"]


def test_weather_is_swept_over_the_scenarios():
    scenario = two_bus(line={"conductor": "Drake"}, weather={"wind_m_per_s": 3})
    weather = by_label(peak_study(scenario=scenario, sweep={"weather": {"air_c": [20, 35]}}))
    assert [(e.scenario.weather.air_c, e.scenario.weather.wind_m_per_s) for e in weather.values()] == [
        (20, 3),
        (35, 3),
    ]


def test_the_random_section_is_swept_to_any_depth():
    sweep = {"random": {"failure_factor": [1, 10], "lines": {"L1": {"mttr": ["2h"]}}}}
    found = by_label(outage_study(100, 1) | {"sweep": sweep})["ladder failure_factor=10 L1.mttr=2h"]
    (line,) = found.randomness.failures
    assert (found.randomness.failure_factor, line.mttf_s, line.mttr_s) == (10, 360_000, 7200)
    assert found.swept == {"failure_factor": 10, "L1.mttr": 7200}
    found = by_label(peak_study(sweep={"random": {"events": {"1": {"mw": {"mean": [10, 30]}}}}}))
    assert {label: each.randomness.events[0].drawn["mw"].mean for label, each in found.items()} == {
        "shed-first event_1.mw.mean=10": 10,
        "shed-first event_1.mw.mean=30": 30,
    }


def test_a_mapping_that_two_places_share_changes_in_one():
    shared = {"mttf": "100h", "mttr": "1h"}
    random = {"lines": {"L1": shared}, "generators": {"G1": shared}}
    (found,) = by_label(
        peak_study(random=random, sweep={"random": {"lines": {"L1": {"mttr": ["2h"]}}}})
    ).values()
    assert {each.id: each.mttr_s for each in found.randomness.failures} == {"G1": 3600, "L1": 7200}


def test_a_swept_entry_that_replaces_a_whole_one_warns():
    for pattern, warned in (("L1", False), ("*", True)):
        study = load_study(outage_study(9, 1) | {"sweep": {"random": {"lines": {pattern: {"mttf": ["5h"]}}}}})
        assert any("takes nothing from the others" in note.text for note in study.notes) is warned


def test_a_policy_keeps_its_own_dispatch_and_overrides():
    own = {"name": "ladder", "label": "own", "dispatch": "given", "loads": {"D1": {"weight": 2}}}
    study = peak_study(policies=["ladder", own], sweep={"dispatch": ["economic", "auto"]}, baseline="own")
    assert {
        k: (e.scenario.dispatch, e.scenario.grid.loads[0].weight) for k, e in by_label(study).items()
    } == {
        "ladder dispatch=economic": ("economic", 1),
        "ladder dispatch=auto": ("auto", 1),
        "own": ("given", 2),
    }
    assert [cell.labels["own"] for cell in load_study(study).cells] == ["own", "own"]


def test_arguments_reach_only_the_classes_that_take_them():
    class Takes:
        def __init__(self, Level=0):
            pass

    class Plain:
        pass

    study = peak_study(sweep={"arguments": {"Level": [1, "high"]}})
    found = by_label(study, {"a": Takes, "b": Plain, "c": "ladder"})
    assert {label: each.arguments for label, each in found.items()} == {
        "a Level=1": {"Level": 1},
        "a Level=high": {"Level": "high"},
        "b": {},
        "c": {},
    }
    assert "name it with --policy" in load_study(study).notes[-1].text
    with pytest.raises(InputError, match="Level: none of your policies"):
        load_study(study, {"b": Plain})


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"sweep": {"dispatch": ["econmic"]}}, "sweep.dispatch: 'econmic' is unknown"),
        ({"policies": [{"name": "none", "dispatch": 3}]}, "policies[0].dispatch: must be"),
        ({"sweep": {"duration": ["1h"]}}, "sweep.duration: this cannot be swept"),
        ({"sweep": {"loads": {"D9": {"weight": [1]}}}}, "sweep.loads.D9: there is no load 'D9'"),
        ({"sweep": {"loads": {"D1": {"wieght": [1]}}}}, "did you mean 'weight'"),
        ({"sweep": {"loads": {"D1": [1]}}}, "sweep.loads.D1: must be a mapping"),
        (
            {"sweep": {"random": {"failure_factor": [1, -1]}}},
            "sweep.random.failure_factor: must be at least 0",
        ),
        ({"sweep": {"random": {"failure_factor": 3}}}, "must be a list"),
        ({"sweep": {"random": {"failure_facter": [3]}}}, "sweep.random.failure_facter: this key is unknown"),
        ({"sweep": {"random": {"events": {0: {"mw": [1]}}}}}, "by its place, from 1 to 1"),
        ({"sweep": {"random": {"events": {1: {"type": {"a": [1]}}}}}}, "nothing under it"),
        (
            {"sweep": {"random": {"events": {1: {"mw": {"mean": [-1]}}}}}},
            "sweep.random.events.1.mw.mean: must",
        ),
        ({"sweep": {"arguments": {"a": {"b": [1]}}}}, "straight under `a`"),
        ({**outage_study(9, 1, failure_factor=0), "weight_back": True}, "cannot be weighted back"),
    ],
)
def test_a_fault_is_named(more, words):
    with pytest.raises(InputError) as caught:
        load_study(peak_study(**more))
    (fault,) = caught.value.faults
    assert words in str(fault)
