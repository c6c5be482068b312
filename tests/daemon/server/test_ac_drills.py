"""Drills under AC flow, through the routes and in a browser, against the closed form of one line."""

import json
import re

import pytest

from support.browser import browser, expect, page  # noqa: F401
from support.command import calim_command
from support.daemon import TOKEN, answer, files
from support.radial import current_mw, losses_mw, mw_at, radial, voltage_pu
from support.scenarios import demand

# ruff: noqa: F811


def test_views_and_previews_keep_mw_and_current_apart(daemon):
    drill = daemon.create(radial(60, r_pu=0.05, calim_mw=62, dispatch="given"))
    view = drill.trainee.view()
    assert view["flows_mw"]["L1"] == pytest.approx(60 + losses_mw(60, 0.05))
    assert view["current_mw"]["L1"] == pytest.approx(current_mw(60, 0.05))
    assert view["lowest_voltage"] == {"bus": "B", "pu": pytest.approx(voltage_pu(60, 0.05), abs=1e-6)}
    assert view["state"] == "emergency"
    preview = answer(drill.post("preview", type="shed_load", load="D1", mw=20))
    assert preview["losses_mw"] == pytest.approx(losses_mw(40, 0.05), abs=1e-4)
    assert preview["voltage_pu"] == pytest.approx({"A": 1, "B": voltage_pu(40, 0.05)}, abs=1e-6)
    assert drill.trainee.records()[0]["scenario"]["flows"] == "ac"
    assert "voltage_pu" not in daemon.create().view()


def test_a_set_point_is_met_exactly_while_the_others_make_up_the_losses(daemon, tmp_path):
    scenario = radial(60, r_pu=0.05, generators={"*": {"ramp_mw_per_min": 10}})
    scenario["grid"]["generators"].append({"id": "G2", "bus": "B", "mw": 0, "max_mw": 100, "v_pu": 1})
    drill = daemon.create(scenario)
    drill.do("set_output", generator="G2", mw=50)
    drill.do("advance", seconds=100)
    drill.do("shed_load", load="D1", mw=5)
    view = drill.do("advance", seconds=600)
    assert view["generation_mw"]["G2"] == 50
    assert view["generation_mw"]["G1"] == pytest.approx(5 + view["losses_mw"], abs=1e-3)
    drill.do("finish")
    (tmp_path / "log").write_bytes(drill.get("log").content)
    assert calim_command("verify", tmp_path / "log", "--json").json()["complete"]
    assert drill.get("debrief").is_success and drill.get("report").is_success


def test_collapse_is_an_alarm_and_no_action_may_bring_it_back(daemon):
    drill = daemon.create(radial(60, demand(600, 120)))
    view = drill.do("advance", seconds=700)
    assert view["total_shed_mw"] == pytest.approx(120 - mw_at(0.85), abs=0.02)
    assert [alarm["priority"] for alarm in view["alarms"] if "collapses" in alarm["text"]] == ["high"]
    for part in ("preview", "commands"):
        refused = drill.post(part, type="restore_load", load="D1")
        assert refused.status_code == 409 and "voltages would collapse" in refused.text
    assert drill.view()["seq"] == view["seq"]
    drill.do("request_advice")
    assert drill.do("accept_advice")["total_shed_mw"] == pytest.approx(120 - mw_at(0.9), abs=0.2)


def test_the_preview_of_opening_a_line_tells_of_the_collapse(daemon):
    drill = daemon.create(radial(120, x_pu=0.25, circuits=2))
    preview = answer(drill.post("preview", type="open_line", line="L2"))
    assert "Voltage collapses, and relays shed 30" in preview["reason"]
    assert drill.do("open_line", line="L2")["total_shed_mw"] == pytest.approx(preview["total_shed_mw"])


def test_the_debrief_s_ladder_changes_over_to_ac_where_the_replayed_log_did(daemon, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(radial(60, demand(1800, 120), flows="dc", policy="none")))
    calim_command("run", tmp_path / "s.json", "--log", tmp_path / "dc")
    calim_command("whatif", tmp_path / "dc", "--at", "60", "--ac", "--log", tmp_path / "ac")
    drill = daemon.replay((tmp_path / "ac").read_bytes())
    assert "voltage_pu" not in drill.view() and "voltage_pu" in drill.do("advance", seconds=3600)
    ladder = answer(drill.get("debrief"))["ladder"]
    assert ladder["energy_not_served_mwh"] == pytest.approx((120 - mw_at(0.9)) / 2, abs=0.1)


def test_ac_is_refused_for_a_grid_with_no_ac_data(daemon):
    refused = daemon.http.post("/api/v1/drills", json={"scenario": "unit-loss", "ac": True})
    assert refused.is_client_error and "needs AC data" in refused.text


def test_the_room_shows_voltages_and_losses(daemon, page, expect):
    drill = daemon.create(radial(60, demand(60, 70), r_pu=0.05, calim_mw=75))
    page.goto(f"{daemon.address}/#token={TOKEN}")
    page.get_by_role("radio", name=re.compile("^split")).check()
    page.get_by_role("checkbox", name="AC flow").check()
    page.get_by_role("button", name="Create drill").click()
    expect(page.locator(".figure", has_text="Lowest voltage")).to_contain_text("pu at")
    drill.do("advance", seconds=61)
    page.goto(f"{daemon.address}/#drill={drill.id}")
    expect(page.locator(".figure", has_text="Losses")).to_contain_text(f"{losses_mw(70, 0.05):.1f} MW")
    expect(page.locator(".diagram")).to_contain_text(f"▼ {voltage_pu(70, 0.05):.3f} pu")
    expect(page.locator(".diagram")).to_contain_text(f"L1 {100 * current_mw(70, 0.05) / 75:.0f} %")


def test_ac_data_that_were_left_out_are_told_only_under_ac(daemon):
    tables = {
        "grid/lines.csv": "id,from,to,x_pu,r_pu,b_pu\nL1,A,B,0.1,0.01,much\n",
        "grid/generators.csv": "id,bus,mw,max_mw\nG1,A,50,100\n",
        "grid/loads.csv": "id,bus,mw\nD1,B,50\n",
    }
    scenario = {"grid": "grid", "duration": 60, "policy": {"name": "lookahead"}}
    wanted = {"scenario": scenario, "files": files(tables), "policy": "manual"}
    dc, ac = (answer(daemon.http.post("/api/v1/drills", json=wanted | {"ac": ac})) for ac in (False, True))
    (told,) = set(ac["warnings"]) - set(dc["warnings"])
    assert told.startswith("Under AC flow, the column 'b_pu'")
    refused = daemon.http.post("/api/v1/drills", json=wanted | {"ac": True, "policy": None})
    assert "plans on DC flow only" in refused.json()["detail"]
