"""The equations of AC flow, as pure functions of voltages. The branch model is MATPOWER's."""

from typing import NamedTuple

import numpy as np

from calim.model.arrays import Complexes, Floats


class TwoPort(NamedTuple):
    """I_from = ff V_from + ft V_to, and I_to = tf V_from + tt V_to. Both currents flow into the branch."""

    ff: Complexes
    ft: Complexes
    tf: Complexes
    tt: Complexes


def pi_model(impedance: Complexes, from_shunt: Complexes, to_shunt: Complexes, turns: Complexes) -> TwoPort:
    """An ideal transformer of complex ratio `turns` at the from end, and then a pi section."""
    series = 1 / impedance
    return TwoPort(
        (series + from_shunt) / np.abs(turns) ** 2, -series / turns.conj(), -series / turns, series + to_shunt
    )


def end_currents(branch: TwoPort, from_v: Complexes, to_v: Complexes) -> tuple[Complexes, Complexes]:
    return branch.ff * from_v + branch.ft * to_v, branch.tf * from_v + branch.tt * to_v


def power(voltage: Complexes, current: Complexes) -> Complexes:
    """S = V conj(I)."""
    return voltage * current.conj()


def shunt_power(at_1_pu: Complexes, voltage: Complexes) -> Complexes:
    """S = S_1 |V|^2."""
    return at_1_pu * (voltage.real**2 + voltage.imag**2)


def power_slopes(admittance: Complexes, own_v: Complexes, other_v: Complexes) -> tuple[Complexes, Complexes]:
    """Of the term V_i conj(Y_ik V_k): its slopes by the angle of V_k, and by the logarithm of |V_k|.

    By those of V_i they are minus the first, and the second.
    """
    term = own_v * (admittance * other_v).conj()
    return -1j * term, term


def current_slopes(current: Complexes, part: Complexes) -> tuple[Floats, Floats]:
    """Of |I|, where `part` of I is proportional to some V: by the angle of V, and by the logarithm of |V|."""
    size = np.abs(current)
    along = part * np.divide(current.conj(), size, out=np.ones_like(current), where=size > 0)
    return -along.imag, along.real
