"""The reference transients are IEEE 738 heat terms from thermohl 1.9.2, integrated by SciPy's DOP853."""

import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from calim.model.conductor import (
    LEAST_CALIM_SCALE,
    Conductor,
    Weather,
    heat_at,
    temperature_c,
    thermal_constants,
)

with (Path(__file__).parent / "data" / "conductor_transients.csv").open() as file:
    ROWS = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
each_row = pytest.mark.parametrize("row", ROWS, ids=lambda row: f"case{row['case']:.0f}")

DRAKE = Conductor(0.02814, 7.283e-5, 8.688e-5, 1310.0)


def conductor_and_weather(row):
    keys = ["diameter_m", "r25_ohm_per_m", "r75_ohm_per_m", "heat_capacity_j_per_m_k"]
    keys += ["emissivity", "absorptivity", "elevation_m"]
    conductor = Conductor(
        **{key: row[key] for key in keys}, continuous_c=row["rating_c"], emergency_c=row["limit_c"]
    )
    weather = Weather(row["air_c"], row["wind_m_per_s"], row["wind_angle_deg"], row["irradiance_w_per_m2"])
    return conductor, weather


def seconds_to_limit(row, constants):
    """The first upward crossing of max_heat under tau dh/dt = loading^2 - h."""

    def steady_heat(t):
        share = min(t / row["ramp_s"], 1) if row["ramp_s"] else 1
        return ((row["initial_a"] + share * (row["final_a"] - row["initial_a"])) / constants.ampacity_a) ** 2

    def limit(t, heat):
        return heat[0] - constants.max_heat

    limit.direction = 1
    crossings = solve_ivp(
        lambda t, heat: (steady_heat(t) - heat) / constants.time_constant_s,
        (0, 7200),
        [(row["initial_a"] / constants.ampacity_a) ** 2],
        events=limit,
        rtol=1e-9,
        atol=1e-12,
    ).t_events[0]
    return crossings[0] if len(crossings) else math.inf


@each_row
def test_steady_states_match_the_reference(row):
    conductor, weather = conductor_and_weather(row)
    constants = thermal_constants(conductor, weather)
    assert constants.ampacity_a == pytest.approx(row["ampacity_at_rating_a"], rel=0.001)
    at_limit_a = constants.ampacity_a * math.sqrt(constants.max_heat)
    assert at_limit_a == pytest.approx(row["ampacity_at_limit_a"], rel=0.001)
    for current, expected in (("initial_a", "initial_c"), ("final_a", "final_steady_c")):
        heat = (row[current] / constants.ampacity_a) ** 2
        assert temperature_c(conductor, weather, heat) == pytest.approx(row[expected], abs=0.3)


@each_row
def test_time_to_the_limit_errs_short(row):
    conductor, weather = conductor_and_weather(row)
    seconds = seconds_to_limit(row, thermal_constants(conductor, weather))
    if row["seconds_to_limit"] < 0:
        assert seconds == math.inf
    else:
        least = 0.95 if weather == conductor.rating_weather else 0.74
        assert least <= seconds / row["seconds_to_limit"] <= 1.01


def test_calim_follows_the_weather():
    drake = replace(DRAKE, continuous_c=100, emergency_c=125)
    assert thermal_constants(drake, Weather()).calim_scale == 1
    calm = thermal_constants(drake, Weather(wind_m_per_s=0))
    assert calm.calim_scale == pytest.approx(792.713 / 1025.091, rel=0.001)  # Cases 27 and 1.


@pytest.mark.parametrize("continuous_c", [55, 60, 70])
def test_calim_has_a_floor_when_sun_and_air_alone_pass_the_limit(continuous_c):
    conductor = replace(
        DRAKE, continuous_c=continuous_c, emergency_c=continuous_c, rating_weather=Weather(air_c=20)
    )
    furnace = Weather(air_c=60, wind_m_per_s=0, sun_w_per_m2=1200)
    constants = thermal_constants(conductor, furnace)
    assert constants.calim_scale == pytest.approx(LEAST_CALIM_SCALE)
    assert constants.max_heat == 1
    assert temperature_c(conductor, furnace, 0) > continuous_c


def test_a_rating_that_allows_no_current_is_refused():
    with pytest.raises(ValueError, match="no current"):
        thermal_constants(replace(DRAKE, continuous_c=45), Weather(air_c=0))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.builds(Weather, st.floats(-60, 60), st.floats(0, 60), st.floats(0, 90), st.floats(0, 1500)),
    st.floats(58, 250),
    st.floats(0, 50),
    st.floats(1, 1.5),
)
def test_heat_and_temperature_are_rising_inverses(weather, continuous_c, margin_k, resistance_ratio):
    conductor = replace(
        DRAKE,
        r75_ohm_per_m=DRAKE.r25_ohm_per_m * resistance_ratio,
        continuous_c=continuous_c,
        emergency_c=continuous_c + margin_k,
    )
    constants = thermal_constants(conductor, weather)
    assert LEAST_CALIM_SCALE * 0.999 < constants.calim_scale < math.inf
    assert 1 <= constants.max_heat < math.inf
    assert 0 < constants.time_constant_s < math.inf
    heats = [-1e6, -3, -0.1, 0, 0.3, 1, 1.01, 4, 100, 1e6]
    temperatures = [temperature_c(conductor, weather, heat) for heat in heats]
    assert np.isfinite(temperatures).all()
    assert (np.diff(temperatures) > 0).all()
    assert [heat_at(conductor, weather, t) for t in temperatures] == pytest.approx(heats, rel=1e-8, abs=1e-9)
    if constants.calim_scale > LEAST_CALIM_SCALE * 1.001:
        assert temperature_c(conductor, weather, 1) == pytest.approx(continuous_c)
        assert temperature_c(conductor, weather, constants.max_heat) == pytest.approx(conductor.emergency_c)
