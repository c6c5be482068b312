"""A line's current and its limit, both in MW at nominal voltage, from whatever was measured on it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from calim.model.arrays import Floats
from calim.model.signals import Signal, combined
from calim.scenarios.incidents.series import Role

LEAST_LIMIT_MW = 1e-3
_DEAD_VOLTAGE = 0.2  # Of the nominal. Below it the line is off, and its MVA over its voltage is noise.

Ends = Mapping[tuple[Role, str], Sequence[Signal]]  # By role and unit, a signal for each end.


@dataclass(frozen=True)
class Rated:
    """What the incident file says of a line. Without `kv`, one `in_amperes` has amperes for its MW."""

    id: str
    calim_mw: float | None
    calim_a: float | None
    kv: float | None
    in_amperes: bool

    def mw_per(self, unit: str, of: str) -> float:
        """Raises `ValueError` if that needs a voltage, and there is none."""
        if (unit == "a") == self.in_amperes:
            return 1.0
        if self.kv is None:
            given, wanted = ("amperes", "MW") if unit == "a" else ("MW", "amperes")
            raise ValueError(
                f"{self.id} has {of} in {given}, which cannot be held against {wanted} without a voltage: "
                "give the line its `kv` in the incident file"
            )
        return math.sqrt(3) * self.kv / 1000

    @property
    def limit_mw(self) -> float | None:
        return (
            self.calim_mw if self.calim_a is None else round(self.calim_a * self.mw_per("a", "its limit"), 9)
        )


@dataclass(frozen=True)
class Measured:
    flow: Signal | None
    signed: bool
    limit: Signal | None


def measured(line: Rated, ends: Ends) -> Measured:
    """Raises `ValueError` if the units do not go together."""
    forward, reverse = (_limit(line, ends, role) for role in ("limit", "reverse limit"))
    power = next(iter(ends.get(("value", "mw"), ())), None)
    limit = forward or reverse
    if reverse and not power:
        raise ValueError(f"{line.id} has a limit for each direction, so it needs a flow in MW, with its sign")
    if reverse and power:
        limit = _by_direction(power, forward or Signal.constant(line.limit_mw or math.inf), reverse)
    currents = _currents(line, ends, limit)
    flow = currents[0] if currents else None
    if len(currents) > 1:
        flow = combined(
            lambda *each: reduce(np.fmax, map(np.abs, each)), *(c.cut_at_zero() for c in currents)
        )
    if flow and power and flow is not power:
        flow = combined(np.copysign, flow, _signs(power))
    elif flow and not power:
        flow = combined(np.abs, flow.cut_at_zero())
    if flow and limit and np.isnan(limit.first).any():  # Against an unknown limit, nothing is known.
        flow = combined(lambda mw, limit_mw: np.where(np.isnan(limit_mw), np.nan, mw), flow, limit)
    if flow and flow is not power:
        flow = combined(lambda mw: mw.round(9), flow)
    return Measured(flow, power is not None, limit and _changes(limit.filled()))


def _currents(line: Rated, ends: Ends, limit: Signal | None) -> list[Signal]:
    def of(unit: str) -> Sequence[Signal]:
        return ends.get(("value", unit), ())

    if amperes := of("a"):
        return [_scaled(end, line.mw_per("a", "a current")) for end in amperes]
    if shares := of("%"):
        whole = limit.filled() if limit else Signal.constant(line.limit_mw or 100.0)
        return [
            combined(lambda p, mw: np.where(np.isinf(mw), 0.0, mw) * p / 100, end, whole) for end in shares
        ]
    apparent = list(of("mva"))
    if not apparent and of("mw") and of("mvar"):
        apparent = [combined(np.hypot, *_of_end(at, of("mw"), of("mvar"))) for at in range(len(of("mw")))]
    if of("kv") and (apparent or (line.in_amperes and of("mw"))):
        apparent = apparent or list(of("mw"))
        return [_at_voltage(line, *_of_end(at, apparent, of("kv"))) for at in range(len(apparent))]
    return [_scaled(end, line.mw_per("mw", "a flow")) for end in apparent or of("mw")]


def _of_end(at: int, *quantities: Sequence[Signal]) -> list[Signal]:
    """A quantity that is measured at one end only stands for both."""
    return [ends[min(at, len(ends) - 1)] for ends in quantities]


def _at_voltage(line: Rated, mva: Signal, voltage: Signal) -> Signal:
    highest_kv = float(np.nan_to_num(voltage.first).max())
    if (line.kv and highest_kv and not 0.5 < highest_kv / line.kv < 1.5) or (
        line.kv and 0 < highest_kv < 0.65 * line.kv
    ):
        raise ValueError(
            f"{line.id} has a `kv` of {line.kv:g}, and a measured voltage of up to {highest_kv:g} kV: "
            "both must be between phases"
        )
    usual_kv, mw_per_a = (
        line.kv or highest_kv or 1.0,
        line.mw_per("a", "a measured voltage, and so a current"),
    )

    def current(size_mva: Floats, kv: Floats) -> Floats:
        return (
            1000
            * mw_per_a
            * size_mva
            / (math.sqrt(3) * np.where(kv < _DEAD_VOLTAGE * usual_kv, usual_kv, kv))
        )

    return combined(current, mva, voltage)


def _limit(line: Rated, ends: Ends, role: Role) -> Signal | None:
    """The lowest of those given. Before its first value, the line's own holds, or else that value."""
    limits = []
    for unit in ("mw", "mva", "a"):
        for end in ends.get((role, unit), ()):
            values = np.maximum((end.first * line.mw_per(unit, "a limit")).round(9), LEAST_LIMIT_MW)
            if len(good := np.flatnonzero(~np.isnan(values))):
                values[: good[0]] = line.limit_mw or values[good[0]]
                limits.append(Signal.held(end.times_s, values))
    return combined(lambda *each: reduce(np.minimum, each), *limits) if limits else None


def _by_direction(power: Signal, forward: Signal, reverse: Signal) -> Signal:
    def binding(sign: Floats, one_mw: Floats, other_mw: Floats) -> Floats:
        return np.where(sign < 0, other_mw, one_mw)

    return combined(binding, _signs(power), forward, reverse)


def _signs(power: Signal) -> Signal:
    power = power.filled().cut_at_zero()
    return Signal.held(power.times_s, np.where(power.first + power.last < 0, -1.0, 1.0))


def _scaled(signal: Signal, factor: float) -> Signal:
    return signal if factor == 1 else combined(lambda values: values * factor, signal)


def _changes(signal: Signal) -> Signal:
    new = np.append(True, signal.first[1:] != signal.first[:-1])
    return Signal.held(signal.times_s[new], signal.first[new])
