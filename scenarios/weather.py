"""Conductors and weather, as users write them."""

from calim.scenarios.quantities import NotNegative, Spec


class WeatherSpec(Spec):
    """Weather. A value left out stays as it was; at the start, as the line's rating assumes it."""

    air_c: float | None = None
    wind_m_per_s: NotNegative | None = None
    wind_angle_deg: float | None = None
    sun_w_per_m2: NotNegative | None = None


class ConductorSpec(Spec):
    name: str | None = None
    continuous_c: float = 75.0
    emergency_c: float = 100.0
