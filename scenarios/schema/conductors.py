"""The catalogue of ACSR conductors.

Diameters and masses are from Southwire's ACSR data sheet of 2014, as transcribed in
kersulis/TemporalInstanton.jl. It lacks Hawk, Dove and Grosbeak, whose masses are Drake's (the same
26/7 stranding) scaled by area. Their diameters, and all resistances, are from an unattributed public
ACSR table; at 75 C it is within 3 % of Southwire's.
"""

from difflib import get_close_matches

_M_PER_INCH = 0.0254
_M_PER_KFT = 304.8
_KG_PER_LB = 0.45359237
_ALUMINIUM_J_PER_KG_K = 955.0
_STEEL_J_PER_KG_K = 476.0


def _acsr(inches: float, aluminium_lb: float, steel_lb: float, r25: float, r75: float) -> dict[str, float]:
    """From a data sheet's units: pounds and AC ohms, both per 1000 ft."""
    j_per_kft_k = _KG_PER_LB * (aluminium_lb * _ALUMINIUM_J_PER_KG_K + steel_lb * _STEEL_J_PER_KG_K)
    exact = {
        "diameter_m": inches * _M_PER_INCH,
        "r25_ohm_per_m": r25 / _M_PER_KFT,
        "r75_ohm_per_m": r75 / _M_PER_KFT,
        "heat_capacity_j_per_m_k": j_per_kft_k / _M_PER_KFT,
    }
    return {key: float(f"{value:.4g}") for key, value in exact.items()}


CATALOGUE = {
    "Partridge": _acsr(0.642, 251, 115, 0.0652, 0.0778),
    "Linnet": _acsr(0.720, 317, 146, 0.0517, 0.0619),
    "Ibis": _acsr(0.783, 374, 172, 0.0438, 0.0525),
    "Hawk": _acsr(0.858, 449, 206, 0.0366, 0.0438),
    "Dove": _acsr(0.927, 524, 241, 0.0314, 0.0375),
    "Grosbeak": _acsr(0.991, 599, 275, 0.0275, 0.0328),
    "Drake": _acsr(1.107, 749, 344, 0.0222, 0.0263),
    "Cardinal": _acsr(1.196, 899, 329, 0.0186, 0.0222),
    "Curlew": _acsr(1.245, 973, 356, 0.0172, 0.0205),
    "Bittern": _acsr(1.345, 1198, 234, 0.0144, 0.0170),
    "Lapwing": _acsr(1.504, 1498, 292, 0.0117, 0.0138),
    "Bluebird": _acsr(1.762, 2040, 468, 0.00903, 0.0105),
}


def catalogue_name(name: str) -> str:
    """The catalogue's spelling of a name in any case."""
    spelled = name.strip().capitalize()
    if spelled in CATALOGUE:
        return spelled
    nearest = get_close_matches(spelled, CATALOGUE, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"the catalogue has {', '.join(CATALOGUE)}"
    raise ValueError(f"unknown conductor {name!r}; {hint}")
