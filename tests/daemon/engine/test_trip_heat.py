"""A line that outlives its allowance, against closed forms and integration."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import calim
from calim.daemon.analysis.verify import verify
from calim.daemon.journal.reader import Log
from calim.model.conductor import Weather, heat_at, temperature_c, thermal_constants
from calim.scenarios.schema.weather import to_conductor
from support.desk import Desk
from support.replay import STEP_S, Replay
from support.scenarios import demand, of_kind, random_scenario, two_bus

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def stepped(mw, events=(), **line):
    return two_bus(line=line, events=[demand(600, mw), *events], policy="none")


def trips(document, **more):
    return of_kind(calim.run(document, **more).records, "line_tripped")


@pytest.mark.parametrize(
    "line",
    [{}, {"max_overload": 60}, {"ratings": [{"mw": 110, "duration": 300}]}, {"max_heat": 1.43}],
    ids=["heat", "clock", "ratings", "sooner than allowed"],
)
def test_it_trips_at_that_heat_whatever_its_allowance(line):
    (trip,) = trips(stepped(120, trip_heat=1.4, **{"max_overload": 3000} | line))
    assert (trip["t"], trip["cause"]) == (pytest.approx(600 + 600 * math.log(0.8 / 0.04)), "trip_heat")


@pytest.mark.parametrize("line", [{"trip_heat": 1.45}, {"trip_heat": 1.4, "protection": False}])
def test_it_may_never_trip_and_its_allowance_is_logged_once(line):
    result = calim.run(stepped(120, **line))
    assert result.summary["seconds_above_calim"] == {"L1": 3000}
    assert len(of_kind(result.records, "allowance_used")) == 1


def test_its_relay_still_acts():
    assert [(trip["t"], trip["cause"]) for trip in trips(stepped(210, trip_heat=9))] == [
        (600, "trip_loading")
    ]


class Ramping:
    """Takes G2 down at its ramp, so that L1 goes from 80 MW to 160 MW in 40 minutes."""

    def decide(self, now):
        return calim.Plan(np.array([160.0, 0.0]), np.zeros(1)) if now.t_s == 0 else None


def ramped():
    unit = {"id": "G2", "bus": "B", "mw": 80, "max_mw": 80, "ramp_mw_per_min": 2}
    document = two_bus(line={"trip_heat": 1.6}, units=[unit])
    document["grid"]["loads"][0]["mw"] = 160
    return document


def ramp_reaches(level):
    def warming(t, heat):
        return ((0.8 + t / 3000) ** 2 - heat) / 600

    found = solve_ivp(
        warming, (0, 2400), [0.64], events=lambda t, heat: heat[0] - level, rtol=1e-11, atol=1e-12
    )
    return found.t_events[0][0]


def test_along_a_ramp(tmp_path):
    (trip,) = trips(ramped(), policy=Ramping(), log=tmp_path / "log.jsonl")
    assert trip["t"] == pytest.approx(ramp_reaches(1.6), abs=1e-4)
    assert verify(Log(tmp_path / "log.jsonl"))["ok"]


def test_a_preview_tells_both_times():
    desk = Desk(ramped())
    desk.at(0)
    (line,) = desk.preview("set_output", generator="G2", mw=0)["lines"]
    assert line["time_left_s"] == pytest.approx(ramp_reaches(1.2), abs=0.01)
    assert line["time_to_trip_s"] == pytest.approx(ramp_reaches(1.6), abs=0.01)


def test_a_conductor_trips_at_its_temperature_in_any_weather(tmp_path):
    lull = {"at": 900, "type": "weather", "wind_m_per_s": 0.3}
    scenario = calim.load(stepped(160, [lull], conductor="Drake", trip_c=115))
    drake, heat = to_conductor(scenario.grid.lines[0].conductor), 0.64
    rated, calm = Weather(), Weather(wind_m_per_s=0.3)
    heat = 2.56 + (heat - 2.56) * math.exp(-300 / thermal_constants(drake, rated).time_constant_s)
    heat, law = heat_at(drake, calm, temperature_c(drake, rated, heat)), thermal_constants(drake, calm)
    steady = (1.6 / law.calim_scale) ** 2
    expected_s = 900 + law.time_constant_s * math.log((steady - heat) / (steady - heat_at(drake, calm, 115)))

    records = calim.run(scenario, log=tmp_path / "log.jsonl").records
    assert of_kind(records, "line_tripped")[0]["t"] == pytest.approx(expected_s, abs=1e-4)
    assert of_kind(records, "overload_ended")[0]["peak_temperature_c"] == pytest.approx(115)
    assert verify(Log(tmp_path / "log.jsonl"))["ok"]


def test_a_conductor_s_trip_heat_is_that_of_its_rating_weather():
    lull = {"at": 900, "type": "weather", "wind_m_per_s": 0.3}
    peaks_c = [
        of_kind(calim.run(stepped(165, events, conductor="Drake", trip_heat=2)).records, "overload_ended")[0]
        for events in ([], [lull])
    ]
    assert peaks_c[0]["peak_heat"] == pytest.approx(2)
    assert peaks_c[1]["peak_temperature_c"] == pytest.approx(peaks_c[0]["peak_temperature_c"])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ({"trip_c": 120}, "no `conductor`"),
        ({"trip_c": 60, "conductor": "Drake"}, "below its continuous_c, 75"),
        ({"trip_heat": 0.9}, "trip_heat"),
    ],
)
def test_what_is_refused(line, cause):
    with pytest.raises(calim.InputError, match=cause):
        calim.load(two_bus(line=line))


@pytest.mark.parametrize("line", [{"trip_heat": 1.1}, {"trip_c": 90, "conductor": "Drake"}])
def test_a_line_that_fails_within_its_allowance_gets_a_warning(line):
    assert any(
        "below the one that it is allowed" in note.text for note in calim.load(two_bus(line=line)).notes
    )


@cache
def brute_force(seed):
    document, rng = random_scenario(seed, full=True), np.random.default_rng(seed)
    for line in document["grid"]["lines"]:
        if rng.random() < 0.8:
            line["trip_heat"] = float(rng.choice([1.02, 1.15, 1.3, 1.8]))
    document["policy"] |= {"name": "ladder" if seed % 3 else "none", "delay": float(rng.choice([0, 600]))}
    records = calim.run(document).records
    replay = Replay(records[0])
    for record in records:
        replay.read(record)
    return replay.totals


@pytest.mark.parametrize("seed", range(45))
def test_no_line_trips_early_or_late(seed):
    totals = brute_force(seed)
    assert max(totals.past_trip_s, totals.overrun_s) <= 4 * STEP_S
    assert min(totals.trip_misses, default=0) > -1e-4


def test_the_draws_do_trip_lines():
    assert sum(abs(miss) < 1e-4 for seed in range(45) for miss in brute_force(seed).trip_misses) >= 10
