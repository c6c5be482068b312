import pytest

from calim.scenarios.loading.flows import under_ac
from calim.scenarios.loading.scenario import build_scenario
from calim.scenarios.studies.study import load_study
from support.inputs import GRID, built, notes, refusal, write

LINK = {"id": "DC", "from": "A", "to": "B", "mw": 20, "max_mw": 80, "loss_mw": 1, "loss_fraction": 0.2}
BATTERY = {"id": "BAT", "bus": "B", "max_mw": 30, "storage": {"capacity_mwh": 10, "charge_efficiency": 0.9}}
SHIFTER = {"id": "P", "from": "A", "to": "B", "x_pu": 0.1, "shift_range_deg": [-10, 10]}
DEVICES = {
    **GRID,
    "lines": [*GRID["lines"], SHIFTER],
    "generators": [*GRID["generators"], BATTERY],
    "links": [LINK, {"id": "HELD", "from": "B", "to": "A"}],
}
AC = {"lines": {"L1": {"r_pu": 0.01}}, "flows": "ac"}


def loaded(folder=None, **keys):
    scenario = built(folder, **{"grid": DEVICES, **keys})
    again = build_scenario(scenario.document(), stored=True)
    assert (again.grid, again.events) == (scenario.grid, scenario.events)
    return scenario


def ends_mw(scenario):
    return [load.mw for load in scenario.grid.loads if load.id in ("DC_from", "DC_to")]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [({}, [20, -15]), ({"mw": -40}, [-40, 51]), ({"mw": 0}, [0, 1]), ({"in_service": False}, [0, 0])],
)
def test_the_ends_of_a_link_draw_what_it_does(changes, expected):
    scenario = loaded(links={"D*": changes})
    assert ends_mw(scenario) == pytest.approx(expected)
    assert scenario.grid.links[0].ends == ("DC_from", "DC_to")
    assert [(load.bus, load.fixed) for load in scenario.grid.loads[2:4]] == [("A", True), ("B", True)]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"DC_from": 100}, [100, -79]),
        ({"DC_to": -39}, [50, -39]),
        ({"DC_to": 51}, [-40, 51]),
        ({"DC_from": 50, "DC_to": -30}, [50, -30]),
        ({"DC_from": 50, "DC_to": -50}, [50, -50]),
        ({"DC_*": 0}, [0, 0]),
    ],
)
def test_a_link_follows_an_end_that_is_overridden(given, expected):
    scenario = loaded(loads={end: {"mw": mw} for end, mw in given.items()})
    link = scenario.grid.links[0]
    assert ends_mw(scenario) == pytest.approx(expected)
    assert link.mw == pytest.approx(expected[0])
    assert link.max_mw == max(80, expected[0])


@pytest.mark.parametrize(
    ("loads", "expected"),
    [({"DC_to": {"fixed": False}}, [20, -15]), ({"DC_from": {"mw": 0}, "DC_to": {"mw": -9}}, [0, -9])],
)
def test_ends_that_no_link_could_have_become_plain_loads(loads, expected):
    scenario = loaded(loads=loads)
    assert [link.id for link in scenario.grid.links] == ["HELD"]
    assert ends_mw(scenario) == expected
    assert "The ends of DC are plain loads" in notes(scenario)


def test_a_link_outranks_its_ends():
    scenario = loaded(loads={"DC_from": {"mw": 5}}, links={"DC": {"mw": 10}})
    assert ends_mw(scenario) == [10, -7]
    assert "cannot set the ends of DC" in notes(scenario)


def test_a_bus_that_only_a_link_reaches_is_no_slip():
    grid = {**GRID, "loads": [{"id": "D", "bus": "C", "mw": 15}], "links": [{**LINK, "to": "C"}]}
    assert notes(loaded(grid=grid)) == ""
    assert "spelling of bus C" in notes(loaded(grid={**GRID, "links": [{**LINK, "to": "C"}]}))


def test_links_trip_in_lists_and_tables(tmp_path):
    write(tmp_path / "events.csv", "at,type,link\n5min,Link trip,dc\n")
    events = ["events.csv", {"at": 400, "type": "link_restore", "link": "*"}]
    events.append({"at": 500, "type": "demand", "load": "DC_from", "mw": 3})
    trip, restore, _ = loaded(tmp_path, events=events).events
    assert (trip.at, trip.type, trip.link, restore.type) == (300, "link_trip", "DC", "link_restore")
    assert "there is no link 'L1'" in refusal(loaded, events=[{"at": 0, "type": "link_trip", "link": "L1"}])


def test_storage_is_overridden_key_by_key():
    changes = {"*": {"storage": {"discharge_efficiency": 0.8}}, "BAT": {"storage": {"stored_mwh": 3}}}
    scenario = loaded(generators=changes)
    plain, battery = scenario.grid.generators
    assert (plain.storage, notes(scenario)) == (None, "")
    assert list(battery.storage.model_dump().values()) == [10, 3, 0.9, 0.8]
    plain, battery = loaded(
        generators={"G1": {"storage": {"capacity_mwh": 5}}, "BAT": {"storage": None}}
    ).grid.generators
    assert (plain.storage.capacity_mwh, battery.storage) == (5, None)


def test_a_glob_makes_controllable_what_can_be():
    everything = {"*": {"controllable": True}}
    grid = loaded(lines=everything, links=everything).grid
    assert [each.id for each in (*grid.lines, *grid.links) if each.controllable] == ["P", "DC"]
    assert "no such line has a `shift_range_deg`" in notes(loaded(lines={"L*": {"controllable": True}}))


def with_link(**keys):
    return {"grid": {**GRID, "links": [{**LINK, **keys}]}}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (
            {"generators": {"BAT": {"storage": {"stored_mwh": 11}}}},
            "generators.BAT.storage: the stored_mwh of BAT, 11",
        ),
        ({"generators": {"G1": {"storage": {"stored_mwh": 1}}}}, "G1 has no storage yet"),
        ({"generators": {"G1": {"min_mvar": 5, "max_mvar": 1}}}, "min_mvar of G1, 5, is above"),
        ({"lines": {"L1": {"controllable": True}}}, "lines.L1.controllable: line L1 is `controllable`, but"),
        ({"lines": {"P": {"shift_range_deg": [5, -5]}}}, "put the lower first"),
        ({"lines": {"P": {"shift_range_deg": [1, 5], "controllable": True}}}, "outside its range, 1 to 5"),
        ({"lines": {"P": {"shift_step_deg": 30, "controllable": True}}}, "wider than its range"),
        ({"lines": {"L?": {"switch_group": "pair"}, "L1": {"switchable": True}}}, "make L2 `switchable` too"),
        ({"links": {"DC": {"min_mw": 90}}}, "links.DC.min_mw: the min_mw of DC, 90, is above"),
        ({"links": {"DC": {"mw": 90, "controllable": True}}}, "is above its max_mw, 80"),
        ({"links": {"HELD": {"controllable": True}}}, "no `min_mw` or `max_mw`"),
        (with_link(to="A"), "has bus A at both ends"),
        (with_link(ends=["x", "D1"]), "must be a `fixed` load"),
        (with_link(ends=["D1", "x"]), "must be at bus A, but is at B"),
        (with_link(ends=["x", "x"]), "already the end of a link"),
        ({"grid": {**DEVICES, "loads": [{"id": "DC_to", "bus": "B", "mw": 1}]}}, "name its two `ends`"),
        ({"flows": "ac"}, "flows: AC flow needs AC data"),
        ({**AC, "policy": "lookahead"}, "`lookahead` plans on DC flow only"),
    ],
)
def test_what_makes_no_sense_is_refused(keys, said):
    assert said in refusal(loaded, **keys)


def test_the_flag_and_studies_refuse_what_a_file_would():
    assert "needs AC data" in refusal(under_ac, built())
    assert under_ac(built(lines=AC["lines"])).flows == "ac"
    study = {"scenario": {"grid": GRID, "duration": "1h", **AC}}
    assert "lower bound holds on DC" in refusal(load_study, study, lower_bound=True)
    assert "`lookahead`" in refusal(load_study, {**study, "policies": ["ladder", "lookahead"]})


def test_a_controllable_link_with_no_room_gets_a_warning():
    assert "DC cannot move" in notes(loaded(links={"DC": {"max_mw": 20, "controllable": True}}))


def test_a_study_compares_a_policy_with_and_without_devices():
    steered = {"name": "ladder", "label": "steered", "links": {"*": {"controllable": True}}}
    bare = {"name": "ladder", "generators": {"BAT": {"storage": {"stored_mwh": 0}}}}
    study = load_study({"scenario": {"grid": DEVICES, "duration": "1h"}, "policies": [steered, bare]})
    grids = [each.scenario.grid for each in study.compared_policies]
    assert [(g.links[0].controllable, g.generators[1].storage.stored_mwh) for g in grids] == [
        (True, None),
        (False, 0),
    ]
