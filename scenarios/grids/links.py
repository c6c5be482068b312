"""Another tool's DC line as a link, whose ends take what that tool has them take."""

from typing import NamedTuple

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
