"""The least weighted energy that any run must lose, if it keeps its lines in service and within allowance.

Leaving a row out can only lower the result, so every short cut here is safe: allowances are modelled only
around the times at which lines cost load, and only for the lines that do.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from calim.model.arrays import Floats
from calim.model.grid import TOLERANCE_MW
from calim.model.lookahead.relaxed import Relaxed, Stretch
from calim.model.solvers.interface import SolverError

_PERIOD_S = 60.0
_LEAD_IN_S = 1800.0  # The time before a congestion in which heat is followed too.
_MOST_PERIODS = 480  # In one program, on a small grid.
_MOST_COLUMNS = 40_000
_SCREENED_COLUMNS = 3_000
_LINES_AT_ONCE = 10
_ROUNDS = 4


@dataclass(frozen=True)
class _Screened:
    stretch: Stretch
    short_mwh: float  # The loss if lines had no limits.
    binding: frozenset[int]  # The lines that would add to it if they were held to CALIM.


def least_loss_mwh(stretches: Iterable[Stretch]) -> float:
    total_mwh = 0.0
    for block in _blocks(_screened(iter(stretches))):
        short_mwh = sum(each.short_mwh for each in block)
        total_mwh += max(short_mwh, _with_allowances_mwh(block) if any(e.binding for e in block) else 0.0)
    return total_mwh


def _width(stretch: Stretch) -> int:
    grid = stretch.condition.grid
    return 1 + len(grid.units.ids) + len(grid.loads.ids)


def _screened(stretches: Iterator[Stretch]) -> Iterator[_Screened]:
    for first in stretches:
        batch = [first, *islice(stretches, _SCREENED_COLUMNS // _width(first))]
        program = Relaxed([replace(stretch, seconds=60.0) for stretch in batch])
        if not (program.lp.minimise(program.guess) and program.lp.minimise(program.loss)):
            raise SolverError("the solver found no solution to a problem that has one")
        short_mwh = program.loss_mwh()
        for stretch, mwh, lines in zip(batch, short_mwh, _binding(program, short_mwh), strict=True):
            yield _Screened(stretch, float(mwh) * stretch.seconds / 60, lines)


def _binding(program: Relaxed, short_mwh: Floats) -> list[frozenset[int]]:
    """Hold every line to CALIM. For each period that then loses more, the lines that are at it."""
    held = np.zeros(program.calim_mw.shape, dtype=bool)
    solved = True
    while solved and (over := _over(program, held)).any():
        for line in _worst(over):
            periods = np.flatnonzero(over[:, line])
            program.add_flows(line, periods, program.calim_mw[periods, line])
            held[periods, line] = True
        solved = _solves(program)
    if solved:
        held &= np.abs(program.flow_mw()) > program.calim_mw - TOLERANCE_MW
        held &= (program.loss_mwh() > short_mwh + 1e-7)[:, None]
    return [frozenset(np.flatnonzero(row).tolist()) for row in held]


def _over(program: Relaxed, held: np.ndarray) -> Floats:
    """By period and line, the loadings above CALIM that nothing holds back; 0 for the rest."""
    size_mw = np.abs(program.flow_mw())
    return np.where(~held & (size_mw > program.calim_mw + TOLERANCE_MW), size_mw / program.calim_mw, 0.0)


def _worst(over: Floats) -> list[int]:
    loading = over.max(axis=0)
    return [int(line) for line in np.argsort(-loading, kind="stable")[:_LINES_AT_ONCE] if loading[line]]


def _solves(program: Relaxed) -> bool:
    """It fails where no run can keep the allowances, and any bound is then true."""
    try:
        return program.lp.minimise(program.guess) and program.lp.minimise(program.loss)
    except SolverError:
        return False


def _blocks(screened: Iterator[_Screened]) -> Iterator[list[_Screened]]:
    """Runs of stretches to be solved apart. Those with congestion begin with their lead-in."""
    block: list[_Screened] = []
    calm: list[_Screened] = []
    calm_s = 0.0
    for each in screened:
        if each.binding:
            block, calm, calm_s = [*block, *calm, each], [], 0.0
            if len(block) >= _most_periods(each.stretch):
                yield block
                block = []
            continue
        calm.append(each)
        calm_s += each.stretch.seconds
        while (spare_s := calm_s - _LEAD_IN_S) > 1.0:
            yield block
            block, first = [], calm.pop(0)
            if spare_s < first.stretch.seconds - 1.0:
                first, rest = _split(first, spare_s)
                calm.insert(0, rest)
            calm_s -= first.stretch.seconds
            yield [first]
    yield from (block, calm)


def _split(whole: _Screened, seconds: float) -> tuple[_Screened, _Screened]:
    stretch, part = whole.stretch, seconds / whole.stretch.seconds
    coolest = stretch.coolest * np.exp(-seconds / stretch.condition.grid.lines.time_constant_s)
    rest = replace(stretch, seconds=stretch.seconds - seconds, coolest=coolest, carried=None)
    return (
        replace(whole, stretch=replace(stretch, seconds=seconds), short_mwh=whole.short_mwh * part),
        replace(whole, stretch=rest, short_mwh=whole.short_mwh * (1 - part)),
    )


def _most_periods(stretch: Stretch) -> int:
    return max(1, min(_MOST_PERIODS, _MOST_COLUMNS // _width(stretch)))


def _with_allowances_mwh(block: list[_Screened]) -> float:
    stretches = [each.stretch for each in block]
    period_s = max(_PERIOD_S, sum(stretch.seconds for stretch in stretches) / _most_periods(stretches[0]))
    periods = []
    for stretch in stretches:
        count = math.ceil(stretch.seconds / period_s - 1e-9)
        first = replace(stretch, seconds=stretch.seconds / count)
        periods += [first, *[replace(first, carried=None)] * (count - 1)]
    program, loss_mwh = Relaxed(periods), 0.0
    held = np.zeros(program.calim_mw.shape[1], dtype=bool)
    lines = sorted(frozenset().union(*(each.binding for each in block)))
    for _ in range(_ROUNDS):
        for line in lines:
            program.add_allowance(line)
        held[lines] = True
        if not _solves(program):
            break
        loss_mwh = float(program.loss_mwh().sum())
        if not (lines := _worst(_over(program, held))):
            break
    return loss_mwh
