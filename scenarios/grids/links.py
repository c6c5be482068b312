"""Another tool's DC line as a link, whose ends take what that tool has them take."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

Elements = list[dict[str, Any]]

_MOST_LOSS_FRACTION = 0.5


class End(NamedTuple):
    """A converter, as the fixed load that stands for it."""

    id: str
    bus: str
    taken_mw: float
    taken_mvar: float = 0.0


def fitted_losses(from_mw: float, to_mw: float, loss_fraction: float | None) -> dict[str, float]:
    """The link's losses that give what its ends take. What `loss_fraction` leaves over is constant.

    With no `loss_fraction`, all of the loss goes with the power sent, as far as it can.
    """
    sent_mw, lost_mw = from_mw if from_mw >= 0 else max(to_mw, 0.0), max(from_mw + to_mw, 0.0)
    fraction = _MOST_LOSS_FRACTION if loss_fraction is None else max(loss_fraction, 0.0)
    if sent_mw:
        fraction = min(fraction, lost_mw / sent_mw)
    elif loss_fraction is None:
        fraction = 0.0
    fraction = round(min(fraction, _MOST_LOSS_FRACTION), 14)
    kept = 1 - fraction
    constant_mw = to_mw + (from_mw * kept if from_mw >= 0 else from_mw / kept)
    return {"loss_fraction": fraction, "loss_mw": max(0.0, round(constant_mw, 10))}


def forming_links(
    links: Elements, units: Elements, loads: Elements, island_of: Callable[[str], str]
) -> Elements:
    """Those that hold up an island with no running unit: they feed it, or collect what its loads give."""
    if not (links := [link for link in links if link.get("in_service", True)]):
        return []
    live = {island_of(unit["bus"]) for unit in units if unit["online"]}
    ends = {end for link in links for end in link.get("ends") or ()}
    demand_mw: dict[str, float] = defaultdict(float)
    for load in loads:
        if load["id"] not in ends:
            demand_mw[island_of(load["bus"])] += load["mw"]

    def lives_on(island: str, drawn_mw: float) -> bool:
        if island in live:
            return False
        return drawn_mw < 0 or (demand_mw[island] < 0 if drawn_mw else demand_mw[island] > 0)

    return [
        link
        for link in links
        if lives_on(island_of(link["from"]), link["mw"]) or lives_on(island_of(link["to"]), -link["mw"])
    ]
