"""From a bare overhead conductor and its weather to the constants of the heat law (IEEE 738).

Everything follows from I2(T) = (convection + radiation - sun) / R(T), the squared current that holds
the conductor at T. Heat is I2(T) over I2 at CALIM.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from calim.model.arrays import Floats

# Sun and air alone can pass the continuous temperature. Loadings need a CALIM above zero even then.
LEAST_CALIM_SCALE = 0.05

_HALF_LOAD_HEAT = 0.25
_HOTTEST_C = 600.0  # Aluminium melts soon after. Past this, the curve goes on as a straight line.
_STEP_K = 0.5
_COARSE_STEP_K = 2.0
_MAX_REYNOLDS = 50_000.0  # Where linerate's own IEEE 738 model stops crediting more wind.


@dataclass(frozen=True)
class Weather:
    """The wind's angle is to the line's axis: 90 is a crosswind. The defaults are a still, hot noon."""

    air_c: float = 40.0
    wind_m_per_s: float = 0.61
    wind_angle_deg: float = 90.0
    sun_w_per_m2: float = 1000.0


@dataclass(frozen=True)
class Conductor:
    """One conductor of a bundle. Its line's `calim_mw` holds in `rating_weather`."""

    diameter_m: float
    r25_ohm_per_m: float
    r75_ohm_per_m: float
    heat_capacity_j_per_m_k: float
    emissivity: float = 0.8
    absorptivity: float = 0.8
    elevation_m: float = 0.0
    continuous_c: float = 75.0
    emergency_c: float = 100.0
    rating_weather: Weather = Weather()


@dataclass(frozen=True)
class ThermalConstants:
    """`calim_scale` is CALIM now over CALIM in rating weather; `ampacity_a` is the current at CALIM."""

    calim_scale: float
    max_heat: float
    time_constant_s: float
    ampacity_a: float


@dataclass(frozen=True)
class Curve:
    """Heat against temperature, both strictly rising."""

    temperatures_c: list[float]
    heats: list[float]
    constants: ThermalConstants

    def temperature_c(self, heat: float) -> float:
        return _interpolate(heat, self.heats, self.temperatures_c)

    def heat_at(self, temperature_c: float) -> float:
        return _interpolate(temperature_c, self.temperatures_c, self.heats)


def thermal_constants(conductor: Conductor, weather: Weather) -> ThermalConstants:
    """The line's limit and heat law in this weather."""
    return curve_of(conductor, weather).constants


def temperature_c(conductor: Conductor, weather: Weather, heat: float) -> float:
    """The temperature that a heat stands for. Heat is negative below the temperature at no load."""
    return curve_of(conductor, weather).temperature_c(heat)


def heat_at(conductor: Conductor, weather: Weather, temperature_c: float) -> float:
    """The inverse of `temperature_c`: it carries a temperature over into new weather."""
    return curve_of(conductor, weather).heat_at(temperature_c)


@lru_cache(maxsize=1024)
def rated_ampacity_a(conductor: Conductor) -> float:
    """The continuous current in rating weather; 0 if that weather alone makes the conductor too hot."""
    weather = conductor.rating_weather
    if conductor.continuous_c <= weather.air_c:
        return 0.0
    squared = _squared_current(conductor, weather, np.array([conductor.continuous_c]))
    return math.sqrt(max(squared[0], 0.0))


def _interpolate(x: float, xs: list[float], ys: list[float]) -> float:
    """Unlike `np.interp`, this carries the end segments on, so it can be inverted everywhere."""
    i = bisect_right(xs, x, 1, len(xs) - 1)
    return float(ys[i - 1] + (x - xs[i - 1]) / (xs[i] - xs[i - 1]) * (ys[i] - ys[i - 1]))


@lru_cache(maxsize=1024)
def curve_of(conductor: Conductor, weather: Weather) -> Curve:
    rated_a = rated_ampacity_a(conductor)
    if rated_a == 0:
        raise ValueError("the conductor can carry no current in its rating weather")
    knots_c = _knots_c(conductor, weather)
    squared = _squared_current(conductor, weather, knots_c)
    # In a gale, resistance can outgrow cooling at a few hundred degrees. The curve must still rise.
    rises = np.maximum(np.diff(squared), 1e-6 * rated_a**2 * np.diff(knots_c))
    squared = squared[0] + np.concatenate(([0.0], np.cumsum(rises)))

    limits = np.interp([conductor.continuous_c, conductor.emergency_c], knots_c, squared)
    ampacity_a = math.sqrt(max(limits[0], (LEAST_CALIM_SCALE * rated_a) ** 2))
    if weather == conductor.rating_weather:
        ampacity_a = rated_a  # To the last bit, so that CALIM is the figure that the user wrote.
    heats = squared / ampacity_a**2
    constants = ThermalConstants(
        calim_scale=ampacity_a / rated_a,
        max_heat=max(1.0, float(limits[1]) / ampacity_a**2),
        time_constant_s=_least_time_constant_s(conductor, knots_c, squared, heats),
        ampacity_a=ampacity_a,
    )
    return Curve(knots_c.tolist(), heats.tolist(), constants)


def _knots_c(conductor: Conductor, weather: Weather) -> Floats:
    """Temperatures from the air's upward, with both limits among them."""
    limits = {conductor.continuous_c, conductor.emergency_c}
    edges = [weather.air_c, *sorted(limit for limit in limits if limit > weather.air_c), _HOTTEST_C]
    knots = [weather.air_c]
    for high in edges[1:]:
        low = knots[-1]
        if high - low > 1e-6:
            step_k = _COARSE_STEP_K if high == _HOTTEST_C else _STEP_K
            knots += np.linspace(low, high, math.ceil((high - low) / step_k) + 1)[1:].tolist()
    return np.array(knots)


def _least_time_constant_s(conductor: Conductor, knots_c: Floats, squared: Floats, heats: Floats) -> float:
    """The least C / (R dI2/dT) from half load to the emergency temperature, so time errs short."""
    resistance = _resistance(conductor, (knots_c[:-1] + knots_c[1:]) / 2)
    local_s = conductor.heat_capacity_j_per_m_k * np.diff(knots_c) / (resistance * np.diff(squared))
    end = max(int(np.searchsorted(knots_c, conductor.emergency_c)), 1)
    start = min(int(np.searchsorted(heats[1:], _HALF_LOAD_HEAT)), end - 1)
    return float(local_s[start:end].min())


def _resistance(conductor: Conductor, at_c: Floats) -> Floats:
    from linerate.equations.joule_heating import compute_resistance

    return np.asarray(compute_resistance(at_c, 25.0, 75.0, conductor.r25_ohm_per_m, conductor.r75_ohm_per_m))


def _squared_current(conductor: Conductor, weather: Weather, at_c: Floats) -> Floats:
    """I2(T), for temperatures no lower than the air's."""
    from linerate.equations.radiative_cooling import compute_radiative_cooling
    from linerate.equations.solar_heating import compute_solar_heating

    radiation = compute_radiative_cooling(at_c, weather.air_c, conductor.diameter_m, conductor.emissivity)
    sun = compute_solar_heating(conductor.absorptivity, weather.sun_w_per_m2, conductor.diameter_m)
    cooling = _convection(conductor, weather, at_c) + radiation - sun
    return np.asarray(cooling / _resistance(conductor, at_c))


def _convection(conductor: Conductor, weather: Weather, at_c: Floats) -> Floats:
    from linerate.equations.dimensionless import compute_reynolds_number
    from linerate.equations.ieee738 import convective_cooling as ieee

    film_c = ieee.compute_air_temperature_at_boundary_layer(at_c, weather.air_c)
    density = ieee.compute_air_density(film_c, conductor.elevation_m)
    viscosity = ieee.compute_kinematic_viscosity_of_air(
        ieee.compute_dynamic_viscosity_of_air(film_c), density
    )
    reynolds = compute_reynolds_number(weather.wind_m_per_s, conductor.diameter_m, viscosity)
    forced = ieee.compute_forced_convection(
        ieee.compute_wind_direction_factor(math.radians(weather.wind_angle_deg)),
        np.minimum(reynolds, _MAX_REYNOLDS),
        ieee.compute_thermal_conductivity_of_air(film_c),
        at_c,
        weather.air_c,
    )
    natural = ieee.compute_natural_convection(density, conductor.diameter_m, at_c, weather.air_c)
    return np.asarray(ieee.compute_convective_cooling(forced, natural))
