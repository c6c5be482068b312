"""Which outages are listed, and what the loss of a line in a mesh does to DC flows."""

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, indices
from calim.model.condition import Condition

RADIAL = 1e-6  # With less than this of a transfer going around a line, its factors cannot be trusted.


def listed(condition: Condition) -> tuple[Ints, Ints]:
    """The listed lines that are in service, and the listed units that run."""
    lines, units, _ = condition.grid.contingencies or (True, True, True)
    return indices(condition.network.in_service & lines), indices(condition.fleet.running & units)


def listed_links(condition: Condition) -> Ints:
    """Those that are in service between live ends."""
    among = condition.grid.contingencies
    return indices(condition.live_links & (among[2] if among else True))


def transfer_factors(condition: Condition, along: Ints) -> Floats:
    """Every line's flow per MW sent from one end of a line to its other: a column for each of `along`."""
    lines, each = condition.grid.lines, np.arange(len(along))
    transfer_mw = np.zeros((len(condition.grid.bus_ids), len(along)))
    transfer_mw[lines.from_bus[along], each] += 1.0
    transfer_mw[lines.to_bus[along], each] -= 1.0
    return condition.network.response_mw(transfer_mw)


def outage_factors(condition: Condition, out: Ints) -> tuple[Floats, Mask]:
    """For each line `out`, every line's change of flow per MW that it carried; and which have such factors.

    An outage is the transfer between a line's ends that the line itself would carry in full.
    """
    factors, each = np.ascontiguousarray(transfer_factors(condition, out).T), np.arange(len(out))
    around = 1.0 - factors[each, out]
    meshed = np.abs(around) >= RADIAL
    factors /= np.where(meshed, around, 1.0)[:, None]
    factors[:, ~condition.network.in_service] = 0.0
    factors[each, out] = -1.0
    return factors, meshed
