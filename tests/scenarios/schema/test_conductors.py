import json
import re

import jsonschema
import pytest
from pydantic import ValidationError

from calim.model.conductor import Conductor, Weather, thermal_constants
from calim.scenarios.schema.conductors import CATALOGUE
from calim.scenarios.schema.grid import LineSettings
from calim.scenarios.schema.weather import ConductorSpec, WeatherSpec, changed_weather, to_conductor

OWN = {"diameter_m": 0.02, "r25_ohm_per_m": 1e-4, "r75_ohm_per_m": 1.2e-4, "heat_capacity_j_per_m_k": 700}
FORMS = [
    "Drake",
    " hAWK ",
    {"name": "linnet", "continuous_c": 90},
    {"name": "Drake", "continuous_c": 90, "emergency_c": 100, "rating_weather": {"air_c": 25}},
    {"name": "Drake", "diameter_m": 0.03},
    OWN,
    {"name": "our own", **OWN},
]
# Southwire's amperes: 75 C, air at 25 C, 2 ft/s, emissivity 0.5, in sun.
PUBLISHED_A = {"Partridge": 475, "Linnet": 529, "Ibis": 587, "Drake": 907, "Cardinal": 996}
PUBLISHED_A |= {"Curlew": 1047, "Bittern": 1184, "Lapwing": 1354, "Bluebird": 1623}
# The table that the resistances come from.
PUBLISHED_A |= {"Hawk": 660, "Dove": 730, "Grosbeak": 790}


def test_a_bare_name_gives_the_ieee_738_example():
    drake = to_conductor(ConductorSpec.model_validate("drake"))
    assert drake.diameter_m == pytest.approx(0.02814, rel=0.001)
    assert (drake.r25_ohm_per_m, drake.r75_ohm_per_m) == pytest.approx((7.283e-5, 8.688e-5), rel=0.01)
    assert drake.heat_capacity_j_per_m_k == pytest.approx(1310, rel=0.005)
    assert (drake.continuous_c, drake.emergency_c) == (75, 100)
    assert drake.rating_weather == Weather(40, 0.61, 90, 1000)


@pytest.mark.parametrize("name", CATALOGUE)
def test_the_catalogue_gives_the_published_ampacity(name):
    given = {"name": name, "emissivity": 0.5, "absorptivity": 0.5, "rating_weather": {"air_c": 25}}
    conductor = to_conductor(ConductorSpec.model_validate(given))
    ampacity_a = thermal_constants(conductor, conductor.rating_weather).ampacity_a
    assert ampacity_a == pytest.approx(PUBLISHED_A[name], rel=0.04)


def test_own_parameters_win_and_the_emergency_temperature_follows_the_continuous():
    spec = ConductorSpec.model_validate({"name": "Drake", **OWN, "continuous_c": 150})
    assert to_conductor(spec) == Conductor(**OWN, continuous_c=150, emergency_c=175)


@pytest.mark.parametrize("exclude_defaults", [False, True])
@pytest.mark.parametrize("form", FORMS, ids=str)
def test_a_dump_reads_back_without_the_catalogue(form, exclude_defaults, monkeypatch):
    spec = ConductorSpec.model_validate(form)
    dump = json.loads(spec.model_dump_json(exclude_defaults=exclude_defaults))
    for name in list(CATALOGUE):
        monkeypatch.setitem(CATALOGUE, name, {})
    assert ConductorSpec.model_validate(dump) == spec
    assert LineSettings(conductor=spec).conductor == spec


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_the_json_schema_takes_every_form(form):
    validator = jsonschema.Draft202012Validator(LineSettings.model_json_schema())
    assert validator.is_valid({"conductor": form})
    assert not validator.is_valid({"conductor": {"colour": form}})


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("Drak", "did you mean 'Drake'?"),
        ("Zebra", "the catalogue has Partridge"),
        (795, "a conductor is a name"),
        ({"diameter_m": 0.02}, "or else r25_ohm_per_m, r75_ohm_per_m, heat_capacity_j_per_m_k"),
        ({**OWN, "diameter_m": 28.1}, "diameter_m"),
        ({**OWN, "r75_ohm_per_m": 9e-5}, "1 to 1.5 times"),
        ({"name": "Drake", "emergency_c": 70}, "is below continuous_c"),
        ({"name": "Drake", "continuous_c": 50}, "sun and air alone"),
        ({"name": "Drake", "continuous_c": 35}, "sun and air alone"),
        ({"name": "Drake", "continuous_c": "hot"}, "continuous_c"),
        ({"name": "Drake", "continuous_c": 348}, "continuous_c"),
        ({"name": "Drake", "rating_weather": {"air_c": 104}}, "air_c"),
        ({"name": "Drake", "rating_weather": {"wind_angle_deg": 270}}, "wind_angle_deg"),
    ],
)
def test_a_bad_conductor_is_one_clear_fault(given, cause):
    with pytest.raises(ValidationError, match=re.escape(cause)) as raised:
        ConductorSpec.model_validate(given)
    assert raised.value.error_count() == 1


def test_weather_left_out_stays_as_it_was():
    before = Weather(30, 2, 45, 800)
    assert changed_weather(before, WeatherSpec(wind_m_per_s=0)) == Weather(30, 0, 45, 800)
    assert changed_weather(before, None) == before
