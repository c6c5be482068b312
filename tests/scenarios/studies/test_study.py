import jsonschema
import pytest
from scipy import stats

from calim.scenarios.input.faults import InputError
from calim.scenarios.input.yaml_reader import read_document
from calim.scenarios.library import bundled
from calim.scenarios.studies.json_schema import study_json_schema
from calim.scenarios.studies.study import load_study
from support.scenarios import two_bus
from support.studies import peak_study, saved


def faults(source, *given, **choices):
    with pytest.raises(InputError) as caught:
        load_study(source, *given, **choices)
    return [str(fault) for fault in caught.value.faults]


def labels(study):
    return [candidate.label for candidate in study.compared_policies]


def with_event(**fields):
    return peak_study(random={"events": [{"at": 0, "type": "demand", **fields}]})


def test_every_fault_is_reported_at_once_by_line_and_field(tmp_path):
    path = tmp_path / "bad.yaml"
    path.write_text(
        """scenario: unit-loss
runs: 0
policies: [ladder, shed-frist]
sweep: {overload_limit: [1.1, 0.5]}
random:
  generators: {G77: {mttf: 100h}}
  lines: {L1: {mttr: 1h}}
  demand_factor: {draw: normal, mean: 1, sigma: 0.1}
  events:
    - {type: line_trip, line: L1, at: {draw: uniform, min: soon, max: 1h}}
"""
    )
    with pytest.raises(InputError) as caught:
        load_study(path)
    assert {(fault.line, fault.field) for fault in caught.value.faults} == {
        (2, "runs"),
        (3, "policies[1].name"),
        (4, "sweep.overload_limit"),
        (6, "random.generators.G77"),
        (7, "random.lines.L1"),
        (8, "random.demand_factor.sd"),
        (8, "random.demand_factor.sigma"),
        (10, "random.events[0].at.min"),
    }
    assert "did you mean 'shed-first'" in str(caught.value)


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (two_bus(), "this is a scenario"),
        ({"runs": 5}, "scenario: this is missing"),
        (peak_study(scenario="rts24"), "this is a grid"),
        (peak_study(scenario="unit-los"), "did you mean 'unit-loss'"),
        (peak_study(version=2), "upgrade calim"),
        (peak_study(baseline="ladder"), "there is no policy 'ladder' in this study"),
        (peak_study(policies=[]), "must not be empty"),
        (peak_study(policies=["ladder", "ladder"]), "listed twice"),
        (peak_study(policies=["os:system"]), "never runs code"),
        (peak_study(policies=[{"name": "os:system"}]), "never runs code"),
        (peak_study(policies=[{"delay": 5}]), "needs its `name`"),
        (peak_study(policies=[{"name": "ladder", "lines": {"L9": {}}}]), "there is no line 'L9'"),
        (peak_study(sweep={"delay": 5}), "must be a list"),
        (peak_study(sweep={"delay": ["1min", 60]}), "listed twice"),
        (peak_study(sweep={"dealy": [1]}), "did you mean 'delay'"),
        (peak_study(sweep={"lines": {"L1": {"max_heat": [0.5]}}}), "sweep.lines.L1.max_heat: must be at"),
        (peak_study(sweep={"delay": list(range(40)), "min_hold": list(range(40))}), "1,600 combinations"),
        (peak_study(random={"weather": {"air_c": 30}}), "lines with a `conductor`"),
        (peak_study(random={"lines": {"L1": {"mttf": "9h"}}, "out_at_start": True}), "needs an `mttr`"),
        (peak_study(random={"lines": {"L1": {"mttf": 0.1, "mttr": 0.1}}}), "a bare number is seconds"),
        (with_event(scale={"min": 1, "max": 2}), "names its distribution"),
        (with_event(scale={"draw": "normal", "mean": 1, "sd": 0.5}), "limit it with `min` or `max`"),
        (with_event(scale={"draw": "normal", "mean": 1, "sd": 0.01, "min": 2}), "next to nothing"),
        (with_event(scale={"draw": "uniform", "min": 2, "max": 1}), "must be below max"),
        (with_event(scale={"draw": "lognormal", "median": 1, "sigma": 500}), "too wide"),
        (with_event(scale={"draw": "choice", "values": [1], "weights": [1, 2]}), "but 2 weights"),
        (with_event(mw=5, load={"draw": "choice", "values": ["D7", "D1"]}), "there is no load 'D7'"),
        (with_event(scale=1, probability=50), "must be at most 1"),
    ],
)
def test_a_fault_is_named(study, words):
    (fault,) = faults(study)
    assert words in fault


def test_the_callers_choices_are_checked_and_win():
    study = load_study(peak_study(runs=7, seed=3), runs=9, seed=None)
    assert (study.runs, study.seed) == (9, 3)
    assert faults(peak_study(), seed=-1) == ["seed: must be at least 0, not -1"]


def test_a_sweep_crosses_settings_and_line_constants():
    policies = ["none", "ladder", {"name": "ladder", "label": "slow", "delay": "5min"}]
    sweep = {"delay": [0, "1min"], "lines": {"*": {"max_heat": [1, 1.5]}}}
    study = load_study(peak_study(policies=policies, sweep=sweep))
    assert {
        c.label: (c.scenario.policy.delay, c.scenario.grid.lines[0].max_heat) for c in study.compared_policies
    } == {
        "none max_heat=1": (0, 1),
        "none max_heat=1.5": (0, 1.5),
        "ladder delay=0 max_heat=1": (0, 1),
        "ladder delay=0 max_heat=1.5": (0, 1.5),
        "ladder delay=1min max_heat=1": (60, 1),
        "ladder delay=1min max_heat=1.5": (60, 1.5),
        "slow max_heat=1": (300, 1),
        "slow max_heat=1.5": (300, 1.5),
    }


def test_a_sweep_that_can_have_no_effect_warns():
    scenario = two_bus(line={"conductor": "Drake"})
    study = load_study(peak_study(scenario=scenario, sweep={"lines": {"L1": {"max_heat": [1, 2]}}}))
    assert any("The conductor replaces" in note.text for note in study.notes)


def test_an_event_that_always_comes_too_late_warns():
    for earliest, warned in (("59min", False), ("61min", True)):
        study = load_study(with_event(scale=1, at={"draw": "uniform", "min": earliest, "max": "3h"}))
        assert any("always ends before random.events[0]" in note.text for note in study.notes) is warned


def test_a_users_policy_is_swept_only_over_what_reaches_it():
    study = load_study(peak_study(sweep={"delay": [0, 9], "min_hold": [1, 2]}), {"mine": object})
    assert labels(study) == ["mine delay=0", "mine delay=9"]


def test_policies_start_from_the_scenarios_settings_and_the_caller_picks_among_them():
    given = peak_study(
        scenario=two_bus(policy={"overload_limit": 1.1}),
        policies=["none", {"name": "ladder", "label": "slow", "delay": 30}],
        baseline="none",
    )
    study = load_study(given, {"slow": "slow", "shed-first": "shed-first"})
    assert (labels(study), study.baseline) == (["slow", "shed-first"], "slow")
    settings = [candidate.scenario.policy for candidate in study.compared_policies]
    assert [(s.name, s.overload_limit, s.delay) for s in settings] == [
        ("ladder", 1.1, 30),
        ("shed-first", 1.1, 0),
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_people_save_and_type_it_finds_its_scenario_beside_it(tmp_path, encoding):
    saved(tmp_path, two_bus(), "base.json")
    text = """Name: Été
Scenario: base.json
Policies: [Shed First]
Random:
  Demand Factor: {Draw: Uniform, Min: 1, Max: 2}
"""
    (tmp_path / "s.yaml").write_text(text, encoding=encoding, newline="\r\n")
    study = load_study(tmp_path / "s.yaml")
    assert (study.name, labels(study)) == ("Été", ["shed-first"])
    assert study.compared_policies[0].randomness.demand_factor.drawn["demand_factor"].value(0.25) == 1.25


@pytest.mark.parametrize(
    ("written", "reference"),
    [
        ({"draw": "uniform", "min": "1min", "max": "3min"}, stats.uniform(60, 120)),
        ({"draw": "normal", "mean": "10min", "sd": 60}, stats.norm(600, 60)),
        ({"draw": "normal", "mean": 60, "sd": 30, "min": 0, "max": 90}, stats.truncnorm(-2, 1, 60, 30)),
        ({"draw": "lognormal", "median": "1min", "sigma": 0.5}, stats.lognorm(0.5, scale=60)),
        ({"draw": "exponential", "mean": 50, "max": 100}, stats.truncexpon(2, scale=50)),
        (
            {"draw": "weibull", "shape": 2, "scale": "1min", "min": 30},
            stats.truncweibull_min(2, 0.5, 99, 0, 60),
        ),
    ],
)
def test_quantiles_are_scipys(written, reference):
    (event,) = load_study(with_event(scale=1, at=written)).compared_policies[0].randomness.events
    shares = [0.001, 0.3, 0.5, 0.99]
    assert [event.drawn["at"].value(p) for p in shares] == pytest.approx(reference.ppf(shares), rel=1e-7)


def test_rts_peak_has_the_published_outage_rates():
    study = load_study("rts-peak")
    assert labels(study) == ["none", "shed-first", "ladder", "lookahead"]
    size_mw = {unit.id: unit.max_mw for unit in study.compared_policies[0].scenario.grid.generators}
    units = [each for each in study.compared_policies[0].randomness.failures if each.kind == "generator"]
    rates = {(size_mw[u.id], round(u.mttr_s / (u.mttf_s + u.mttr_s), 3)) for u in units}
    published = {12: 0.02, 20: 0.1, 50: 0.01, 76: 0.02, 100: 0.04, 155: 0.04, 197: 0.05, 350: 0.08, 400: 0.12}
    assert (rates, len(units), len(study.compared_policies[0].randomness.failures)) == (
        set(published.items()),
        32,
        32 + 38,
    )


def test_the_json_schema_takes_a_good_file_and_refuses_a_misspelt_one():
    validator = jsonschema.Draft202012Validator(study_json_schema())
    validator.validate(read_document(bundled("studies")["rts-peak"]).data)
    assert not validator.is_valid(peak_study(random={"lines": {"L1": {"mtf": "9h"}}}))


def test_a_grid_file_is_not_taken_for_a_study(tmp_path):
    (path := tmp_path / "five.m").write_text("function mpc = five\nmpc.version = '2';\n")
    with pytest.raises(InputError, match=r"five\.m: this is a grid"):
        load_study(path)
