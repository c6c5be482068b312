"""Newton's method for one island. It keeps an LU for as long as that still converges."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from calim.model.ac.circuit import Circuit
from calim.model.ac.jacobian import Factors
from calim.model.arrays import Complexes, Floats, Ints, indices, some

_TOLERANCE_PU = 1e-9
_ROUGH_PU = 1e-5  # Near enough to tell which units are at a reactive limit.
_KEEPS_LU = 0.05  # An old LU must cut the mismatch to this share at each step.
_FACTORISATIONS = 15
_HALVINGS = 4
_LONGEST_STEP = 0.2  # Of a magnitude; five times that of the angle across a line.
_LOWEST_PU = 0.3  # Below this lies only the other, unstable, branch of solutions.
_UNLIKELY_PU = 0.1  # Off 1.
_LIMIT_ROUNDS = 60
_RETURNS = 2  # From a limit to holding its voltage.


@dataclass(frozen=True)
class Injections:
    """By bus. `v_pu` is NaN where no unit holds the voltage; the limits are of the units that do."""

    power_pu: Complexes
    shunt_pu: Complexes
    slack_pu: Complexes  # Where the power that is missing comes from. Its real parts add up to 1.
    v_pu: Floats
    min_q_pu: Floats
    max_q_pu: Floats
    reference: int


@dataclass(frozen=True)
class Solution:
    circuit: Circuit
    voltage: Complexes
    limit: Ints  # 1 where units give their most reactive power, and -1 their least.
    slack_pu: float = 0.0
    factors: Factors | None = None  # Of this point, or of one near it.
    given: Injections | None = None  # What it solves.


def solve(circuit: Circuit, given: Injections, near: Solution | None) -> Solution | None:
    """From `near`, and else from nothing. None if neither converges.

    A start near collapse can lead to the unstable solution, at low voltage. Then the highest is taken.
    """
    doubtful = []
    with np.errstate(all="ignore"):
        for start in _starts(circuit, given, near):
            if found := _within_limits(given, start):
                if _is_sound(found, start):
                    return found
                doubtful.append(found)
    return max(doubtful, key=lambda found: np.abs(found.voltage).min().round(6), default=None)


def _starts(circuit: Circuit, given: Injections, near: Solution | None) -> Iterator[Solution]:
    if near is not None:
        limited = np.where(near.limit > 0, given.max_q_pu, given.min_q_pu)
        limit = np.where(np.isnan(given.v_pu) | np.isinf(limited), 0, near.limit)
        limit *= some(~np.isnan(given.v_pu) & (limit == 0))
        yield Solution(circuit, near.voltage, limit, 0.0, near.factors if near.circuit is circuit else None)
    surplus_pu, limit = (given.power_pu - given.shunt_pu).real, np.zeros(len(given.v_pu), dtype=np.intp)
    try:
        guess = circuit.first_guess(
            surplus_pu - surplus_pu.sum() * given.slack_pu.real, given.v_pu, given.reference
        )
    except RuntimeError:
        return
    yield Solution(circuit, guess, limit)
    if np.abs(np.abs(guess) - 1).max() > _UNLIKELY_PU:  # Large shunts may cancel the taps.
        yield Solution(circuit, guess / np.abs(guess), limit)


def _is_sound(found: Solution, start: Solution) -> bool:
    size_pu = np.abs(found.voltage)
    if found.factors is None or size_pu[weakest := int(size_pu.argmin())] > 1 - _UNLIKELY_PU:
        return True
    if size_pu[weakest] < abs(start.voltage[weakest]) - _UNLIKELY_PU:
        return False
    # Past the nose of the curve, more Mvar lower the voltage.
    more_pu = np.where(np.arange(len(size_pu)) == weakest, 1j, 0j)
    return bool(found.factors.change(more_pu)[len(size_pu) + weakest] >= 0)


def _within_limits(given: Injections, start: Solution) -> Solution | None:
    """A unit at a reactive limit lets its voltage go, and holds it again once that asks for less."""
    if not (some(given.max_q_pu < np.inf) or some(given.min_q_pu > -np.inf)):
        return _converged(given, start, _TOLERANCE_PU)
    now: Solution | None = start
    holding = ~np.isnan(given.v_pu)
    returns, tolerance_pu = np.zeros(len(start.limit), dtype=np.intp), _ROUGH_PU
    for _ in range(_LIMIT_ROUNDS):
        if now is None or (now := _converged(given, now, tolerance_pu)) is None:
            return None
        limit, past_pu = _limits_met(given, now)
        # Buses that have been to and fro change one at a time.
        if some(restless := (limit != now.limit) & (returns >= _RETURNS)):
            restless[np.where(restless, past_pu, -1.0).argmax()] = False
            limit = np.where(restless, now.limit, limit)
        if not some(holding & (limit == 0)) and not _keep_one_holding(limit, now.limit, past_pu):
            return None
        if not some(limit != now.limit):
            if tolerance_pu == _TOLERANCE_PU:
                return now
            tolerance_pu = _TOLERANCE_PU
        returns += (limit == 0) & (now.limit != 0)
        now = replace(now, limit=limit)
    return None


def _limits_met(given: Injections, now: Solution) -> tuple[Ints, Floats]:
    """The limit that each bus should be at, and how far past it the units that hold their voltage are."""
    needed = (
        now.circuit.taken_pu(now.voltage, given.shunt_pu) - given.power_pu - now.slack_pu * given.slack_pu
    )
    above_pu, below_pu = needed.imag - given.max_q_pu, given.min_q_pu - needed.imag
    room_pu = 10 * (_TOLERANCE_PU + now.circuit.rounding_pu)
    limit = np.where(now.limit == 0, (above_pu > room_pu).astype(np.intp) - (below_pu > room_pu), now.limit)
    limit[now.limit * (np.abs(now.voltage) - given.v_pu) > _TOLERANCE_PU] = 0
    return limit, np.maximum(np.maximum(above_pu, below_pu), 0.0)


def _keep_one_holding(limit: Ints, before: Ints, past_pu: Floats) -> bool:
    """Amend `limit` so that some unit holds a voltage. False if there are too few Mvar for any to."""
    going = indices(limit != before)
    last = going[past_pu[going].argmin()]
    if len(going) == 1 and some(opposed := limit == -limit[last]):
        limit[opposed] = 0
    elif len(going) == 1 and limit[last] > 0:
        return False
    else:  # Alone at its lower limit, it absorbs more all the same: the voltage would rise without end.
        limit[last] = 0
    return True


def _converged(given: Injections, start: Solution, tolerance_pu: float) -> Solution | None:
    circuit, reference, count = start.circuit, given.reference, len(start.limit)
    held = ~np.isnan(given.v_pu) & (start.limit == 0)
    at_limit_pu = np.where(start.limit > 0, given.max_q_pu, np.where(start.limit < 0, given.min_q_pu, 0.0))
    wanted_pu, per_room = given.power_pu + 1j * at_limit_pu, (tolerance_pu + circuit.rounding_pu) ** -2
    shunt_pu = given.shunt_pu if some(given.shunt_pu) else None

    def mismatch(voltage: Complexes, slack_pu: float) -> tuple[Complexes, float]:
        missing_pu = wanted_pu + slack_pu * given.slack_pu - circuit.taken_pu(voltage, shunt_pu)
        missing_pu.imag[held] = 0.0
        return missing_pu, float(((missing_pu.real**2 + missing_pu.imag**2) * per_room).max())

    voltage, slack_pu = start.voltage, start.slack_pu
    voltage = voltage * np.where(held, given.v_pu / np.abs(voltage), 1.0)
    missing_pu, error = mismatch(voltage, slack_pu)
    factors, per_slack, factorisations = start.factors, None, 0
    if factors and (factors.reference != reference or some(factors.held != held)):
        factors = None
    while not error <= 1:
        if fresh := factors is None:
            if (factorisations := factorisations + 1) > _FACTORISATIONS or not np.isfinite(error):
                return None
            try:
                factors, per_slack = circuit.factorise(voltage, given.shunt_pu, held, reference), None
            except RuntimeError:
                return None
        assert factors is not None
        per_slack = factors.change(given.slack_pu) if per_slack is None else per_slack
        change = factors.change(missing_pu)
        more_slack_pu = -change[reference] / per_slack[reference]
        change += more_slack_pu * per_slack
        step, part, size = (
            change[count:] + 1j * change[:count],
            _allowed_part(circuit, change),
            _norm(missing_pu),
        )
        for _ in range(_HALVINGS if fresh else 1):
            trial = voltage * np.exp(part * step), slack_pu + part * more_slack_pu
            trial_pu, trial_error = mismatch(*trial)
            if (gain := _norm(trial_pu) / size) < 1 or trial_error <= 1:
                (voltage, slack_pu), missing_pu, error = trial, trial_pu, trial_error
                break
            part /= 2
        else:
            if fresh:
                return None
        if error > 1 and not gain <= _KEEPS_LU:
            factors = None
    if np.abs(voltage).min() < _LOWEST_PU:
        return None
    return Solution(circuit, voltage, start.limit, float(slack_pu), factors, given)


def _allowed_part(circuit: Circuit, change: Floats) -> float:
    if np.abs(change).max() <= _LONGEST_STEP:
        return 1.0
    across = np.abs(change[circuit.start] - change[circuit.end]).max(initial=0.0)
    longest = max(np.abs(change[len(circuit.buses) :]).max(), across / 5, _LONGEST_STEP)
    return _LONGEST_STEP / float(longest)


def _norm(values: Complexes) -> float:
    return float(np.sqrt(np.vdot(values, values).real))
