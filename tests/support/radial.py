"""One load at unity power factor behind lines with no charging, for which AC flow has a closed form."""

import math


def radial(mw, *events, r_pu=0.0, x_pu=0.5, calim_mw=None, circuits=1, **keys):
    """`r_pu` and `x_pu` are those of all the circuits together."""
    line = {"from": "A", "to": "B", "r_pu": r_pu * circuits, "x_pu": x_pu * circuits}
    line |= {"calim_mw": calim_mw} if calim_mw else {}
    grid = {
        "lines": [{"id": f"L{n + 1}", **line} for n in range(circuits)],
        "generators": [{"id": "G1", "bus": "A", "mw": mw, "max_mw": 200, "v_pu": 1}],
        "loads": [{"id": "D1", "bus": "B", "mw": mw, "mvar": 0}],
    }
    return {"duration": 3600, "flows": "ac", "grid": grid, "events": list(events), **keys}


def voltage_pu(mw, r_pu=0.0, x_pu=0.5):
    """The upper root of V^4 + (2rP - 1) V^2 + (r^2 + x^2) P^2 = 0."""
    half = 0.5 - r_pu * mw / 100
    return math.sqrt(half + math.sqrt(half**2 - (r_pu**2 + x_pu**2) * (mw / 100) ** 2))


def current_mw(mw, r_pu=0.0, x_pu=0.5):
    return mw / voltage_pu(mw, r_pu, x_pu)


def losses_mw(mw, r_pu, x_pu=0.5):
    return r_pu * current_mw(mw, r_pu, x_pu) ** 2 / 100


def mw_at(pu, x_pu=0.5):
    """What a line with no resistance delivers at this voltage."""
    return 100 * pu * math.sqrt(1 - pu**2) / x_pu
