"""What is public. A release may add to these lists, but never take from them."""

import inspect
from functools import reduce
from typing import get_args, get_type_hints

import pytest
import typer

import calim
from calim.daemon.cli import app
from calim.daemon.drills import commands
from calim.daemon.engine.start import starting
from calim.daemon.journal.records import Summary
from calim.daemon.journal.schema import KINDS
from calim.scenarios.schema.events import Event
from support.daemon import Daemon
from support.radial import radial

CLASSES = "Condition InputError Ladder Plan PlanError Policy Result Run Scenario StudyResult"
PARAMETERS = {
    "import_incident": "source * calim log overwrite",
    "load": "source",
    "run": "scenario * policy solver log overwrite",
    "simulate": "scenario * policy solver",
    "study": "source * out runs seed policies baseline lower_bound workers scheduler overwrite "
    "split_loss weight_back",
    "tables": "log * lines start end",
    "Plan": "generation_mw shed_mw reason start at_once rung tried review_s link_mw shift_deg switch",
    "Result": "summary records",
    "StudyResult": "summary results report",
}
OF_A_CONDITION = """
    t_s state flow_mw loading above_calim time_left_s wear.heat wear.clock_s wear.spent generation_mw
    schedule_mw fleet.running fleet.min_mw fleet.max_mw fleet.arrives_s demand_mw customer_demand_mw shed_mw
    grid.lines.ids grid.lines.calim_mw grid.lines.max_heat grid.lines.time_constant_s grid.units.ids
    grid.units.ramp_mw_per_s grid.units.start_time_s grid.units.cost_per_mwh grid.units.bus grid.loads.ids
    grid.loads.weight grid.loads.max_shed_mw grid.loads.bus network.in_service network.sensitivity
    island_of_unit island_of_load move flow_at later ac grid.bus_ids fleet.status
    stored_mwh link_mw live_links shift_deg breakers grid.storage grid.links grid.shifters
"""
OF_A_RUN = "condition advance apply fork turn cost done finish"
OF_AC_FLOW = "voltage_pu active_mw reactive_mvar losses_mw"
FLAGS = {
    "check": "source --json",
    "dispatch": "source --all --json",
    "flow": "source --slack --ac --all --json",
    "import": "source --calim --log --all --force --json",
    "init": "file --from --force --json",
    "list": "--json",
    "plan": "source --growth --max-added --bus --solver --trace --json",
    "report": "source --line --from --to --html --tables --format --overlay --all --force --json",
    "run": "source --log --policy --ac --solver --trace --all --force --json",
    "schema": "kind --json",
    "screen": "source --flows-only --ac --all --json",
    "serve": "--host --port --data --allow-host --max-drills --max-streams",
    "study": "source --out --runs --seed --policy --baseline --lower-bound --no-lower-bound --workers "
    "--split-loss --no-split-loss --weight-back --no-weight-back --scheduler --run --force --json",
    "verify": "source --json",
    "whatif": "source --at --latest --policy --set --add --drop --ac --log --html --force --json",
}
DRILL, CLASS = "/api/v1/drills/{id}", "/api/v1/classes/{id}"
ROUTES = {
    "get": f"/healthz /metrics /api/v1/me /api/v1/scenarios /api/v1/drills {DRILL} {DRILL}/log "
    f"{DRILL}/events {DRILL}/grid {DRILL}/script {DRILL}/debrief {DRILL}/report "
    f"{DRILL}/relief {DRILL}/last-chance "
    f"/api/v1/classes {CLASS} {CLASS}/results",
    "post": f"/api/v1/drills {DRILL}/commands {DRILL}/preview {DRILL}/branches {DRILL}/token "
    f"/api/v1/classes {CLASS}/commands /api/v1/join",
    "delete": f"{DRILL} {CLASS}",
}
COMMANDS = """
    pause resume next_event finish advance speed allow_advice take_over set_output start_unit shed_load
    allow_relief move_pair set_link set_shift
    restore_load open_line close_line request_advice accept_advice acknowledge
"""
EVENTS = """
    generator_trip generator_restore generator_limits demand line_trip line_restore weather
    link_trip link_restore
"""
RECORDS = """
    run_started disturbance command operating_point decision overload_started overload_ended allowance_used
    line_tripped state_changed start_ordered generator_started islands_changed limits_changed
    security_changed run_finished storage_empty storage_full switch_ordered line_switched switch_cancelled
    measurements measurements_ended line_unknown
"""
SUMMARY = """
    duration_s final_state highest_rung seconds_in_state seconds_above_calim lines_tripped
    energy_not_served_mwh weighted_energy_not_served_mwh energy_not_served_by_cause_mwh
    energy_not_served_by_load_mwh peak_heat moved_mw seconds_unknown generation_cost lost_load_cost total_cost
"""


def names(text):
    return set(text.split())


def types_in(union):
    if hasattr(union, "model_fields"):
        return set(get_args(union.model_fields["type"].annotation))
    return {name for part in get_args(union) for name in types_in(part)}


def test_the_package_s_names():
    assert set(calim.__all__) == names(CLASSES) | PARAMETERS.keys()
    assert all(inspect.isclass(getattr(calim, name)) for name in names(CLASSES))


@pytest.mark.parametrize("name", PARAMETERS)
def test_parameters_keep_their_names_and_order(name):
    parameters = inspect.signature(getattr(calim, name)).parameters.values()
    by_name = [each.name for each in parameters if each.kind == each.KEYWORD_ONLY]
    by_place = [each.name for each in parameters if each.kind != each.KEYWORD_ONLY]
    assert " ".join([*by_place, *["*"] * bool(by_name), *by_name]) == PARAMETERS[name]


def test_what_a_policy_is_shown():
    condition, absent = starting(calim.load("unit-loss")).condition, object()
    found = {
        path: reduce(lambda part, name: getattr(part, name, absent), path.split("."), condition)
        for path in names(OF_A_CONDITION)
    }
    assert [path for path, value in found.items() if value is absent] == []


def test_what_a_policy_is_shown_of_ac_flow():
    flow = starting(calim.load(radial(60, calim_mw=90))).condition.ac
    assert [name for name in names(OF_AC_FLOW) if not hasattr(flow, name)] == []
    assert starting(calim.load("unit-loss")).condition.ac is None


def test_what_a_stepped_run_offers():
    assert {name for name in dir(calim.simulate("unit-loss")) if name[0] != "_"} == names(OF_A_RUN)


def test_commands_and_flags():
    found = {
        name: {word for each in command.params for word in (*each.opts, *each.secondary_opts)}
        for name, command in typer.main.get_command(app).commands.items()
    }
    assert found == {name: names(flags) for name, flags in FLAGS.items()}


def test_routes(tmp_path):
    with Daemon(tmp_path) as daemon:
        paths = daemon.http.get("/openapi.json").json()["paths"]
    found = {(method, path) for path, methods in paths.items() for method in methods}
    assert found == {(method, path) for method, text in ROUTES.items() for path in names(text)}


def test_the_names_in_commands_scenarios_and_logs():
    assert types_in(commands.Command) == names(COMMANDS)
    assert types_in(Event) == names(EVENTS)
    assert set(KINDS) == names(RECORDS)
    assert set(get_type_hints(Summary)) == names(SUMMARY)
