"""The power at the two ends of a PSS/E DC line. PowSyBl loses the signs of SETVL and DCSET."""

import math
from typing import NamedTuple

from calim.scenarios.grids.powsybl.raw.layout import Record

_BY_CURRENT = 2  # MDC
_OUT, _HOLDS_KV, _HOLDS_MW = 0, 1, 2  # TYPE


class Transfer(NamedTuple):
    """What each converter takes from its bus, in the file's order; and the same without any losses."""

    taken_mw: tuple[float, float]
    lossless_mw: tuple[float, float]
    range_mw: tuple[float, float] | None = None
    loss_fraction: float | None = None  # Of what is sent. With none, that is all of the loss.


def is_running(link: Record) -> bool:
    return bool(link.whole("mdc")) and _OUT not in (link.whole("type1", 1), link.whole("type2", 1))


def two_terminal(link: Record) -> Transfer:
    """SETVL is amperes, or MW at the rectifier if positive and at the inverter if negative.

    VSCHD is held at RCOMP ohms from the inverter.
    """
    demand, kv, ohms, compounding = map(link.number, ("setvl", "vschd", "rdc", "rcomp"))
    if link.whole("mdc") == _BY_CURRENT:
        ka = abs(demand) / 1000
        mw = kv * ka
    else:
        mw = abs(demand)
        ka = _current_ka(mw, kv, (ohms if demand > 0 else 0.0) - compounding)
    received_mw = (kv - compounding * ka) * ka
    return Transfer((received_mw + ohms * ka**2, -received_mw), (mw, -mw))


def voltage_source(link: Record) -> Transfer:
    """A converter of TYPE 2 feeds DCSET MW into its bus; the other holds DCSET kV, and covers the losses."""
    types = [link.whole("type1"), link.whole("type2")]
    if _HOLDS_MW not in types:
        raise ValueError("no converter of this VSC line sets its power (TYPE 2)")
    own, far = "12" if types[0] == _HOLDS_MW else "21"
    fed_mw, ohms = link.number(f"dcset{own}"), link.number("rdc")
    if _HOLDS_KV in types:
        kv, ka = link.number(f"dcset{far}"), 0.0
        for _ in range(5):  # A converter's loss hangs on the current, but only slightly.
            ka = _current_ka(fed_mw + _loss_mw(link, own, ka), kv, -ohms)
        taken_mw = kv * ka + _loss_mw(link, far, ka)
    else:  # As PowSyBl writes them: both ends give their power.
        taken_mw = -link.number(f"dcset{far}")
    order = 1 if own == "1" else -1
    first_mw, second_mw = (-fed_mw, taken_mw)[::order]
    ratings_mva = [mva for end in "12" if (mva := link.number(f"smax{end}")) > 0]
    range_mw = (-min(ratings_mva), min(ratings_mva)) if ratings_mva else None
    running_loss_mw = taken_mw - fed_mw - sum(_loss_mw(link, end, 0.0) for end in "12")
    fraction = running_loss_mw / sent_mw if (sent_mw := max(first_mw, second_mw)) > 0 else 0.0
    return Transfer((first_mw, second_mw), (-fed_mw * order, fed_mw * order), range_mw, fraction)


def _loss_mw(link: Record, end: str, ka: float) -> float:
    loss_kw = link.number(f"aloss{end}") + link.number(f"bloss{end}") * abs(ka) * 1000
    return max(loss_kw, link.number(f"minloss{end}")) / 1000


def _current_ka(mw: float, kv: float, ohms: float) -> float:
    """Solves mw = (kv + ohms x ka) x ka. NaN if no current carries that much."""
    square = kv**2 + 4 * ohms * mw
    return 2 * mw / (kv + math.sqrt(square)) if square >= 0 and kv > 0 else math.nan
