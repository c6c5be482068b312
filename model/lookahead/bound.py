"""The least weighted energy that any run must lose, if it keeps its lines in service and within allowance.

Leaving a row out can only lower the result, so every short cut here is safe: allowances are modelled only
around the times at which lines cost load, and only for the lines that do.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from calim.model.arrays import Floats, Mask
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.lookahead.lp import ABSENT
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
    short_mw: float  # The least weighted shed if lines had no limits...
    within_mw: float  # ...and if they were held to CALIM.
    binding: tuple[int, ...]  # The lines that make the difference.


def least_loss_mwh(stretches: Iterable[Stretch]) -> float:
    screened, total_mwh = _screened(iter(stretches)), 0.0
    for first in screened:
        if first.stretch.condition.grid.storage is None:
            return _in_blocks_mwh(chain([first], screened))
        # Stored energy ties long times together, where heat needs short periods. Either gives a bound.
        part = [first, *islice(screened, _most_periods(first.stretch))]
        total_mwh += max(_in_blocks_mwh(iter(part)), _with_allowances_mwh(part, with_energy=True))
    return total_mwh


def _in_blocks_mwh(screened: Iterator[_Screened]) -> float:
    total_mwh = 0.0
    for block in _blocks(screened):
        short_mwh = sum(each.short_mw * each.stretch.seconds for each in block) / 3600
        congested = any(each.binding for each in block)
        total_mwh += max(short_mwh, _with_allowances_mwh(block)) if congested else short_mwh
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
        short_mw = program.loss_mw()
        within_mw, binding = _within_calim(program) or (short_mw, np.zeros((len(batch), 0), dtype=bool))
        for stretch, short, within, lines in zip(batch, short_mw, within_mw, binding, strict=True):
            costly = np.flatnonzero(lines).tolist() if within > short + NOISE_MW else []
            yield _Screened(stretch, float(short), float(within), tuple(costly))


def _within_calim(program: Relaxed) -> tuple[Floats, Mask] | None:
    """By period, the least loss with every line within CALIM, and the lines that hold it there."""
    flow = np.full(program.calim_mw.shape, ABSENT)
    while (over := _over(program, flow != ABSENT)).any():
        for line in _worst(over):
            periods = np.flatnonzero(over[:, line])
            flow[periods, line] = program.add_flows(
                line, periods, program.calim_mw[periods, line] + TOLERANCE_MW
            )
        if not _solves(program):
            return None
    return program.loss_mw(), program.lp.priced(flow)


def _over(program: Relaxed, held: Mask) -> Floats:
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
    stretch = whole.stretch
    coolest = stretch.coolest * np.exp(-seconds / stretch.condition.grid.lines.time_constant_s)
    rest = replace(stretch, seconds=stretch.seconds - seconds, coolest=coolest, carried=None)
    return replace(whole, stretch=replace(stretch, seconds=seconds)), replace(whole, stretch=rest)


def _most_periods(stretch: Stretch) -> int:
    return max(1, min(_MOST_PERIODS, _MOST_COLUMNS // _width(stretch)))


def _with_allowances_mwh(block: list[_Screened], *, with_energy: bool = False) -> float:
    seconds = np.array([each.stretch.seconds for each in block])
    period_s = max(_PERIOD_S, seconds.sum() / _most_periods(block[0].stretch))
    counts = np.maximum(np.ceil(seconds / period_s - 1e-9), 1).astype(int)
    periods = []
    for each, count in zip(block, counts.tolist(), strict=True):
        first = replace(each.stretch, seconds=each.stretch.seconds / count)
        periods += [first, *[replace(first, carried=None)] * (count - 1)]
    program, loss_mwh = Relaxed(periods), 0.0
    if with_energy:
        program.add_energy()
    held = np.zeros(program.calim_mw.shape[1], dtype=bool)
    held[[line for each in block for line in each.binding]] = True
    for line in np.flatnonzero(held).tolist():
        program.add_allowance(line)
    for each, count, end in zip(block, counts, np.cumsum(counts), strict=True):
        if each.binding:
            program.add_congestion(np.arange(end - count, end), each.binding, each.within_mw, each.short_mw)
    for rounds_left in reversed(range(_ROUNDS)):
        if not _solves(program):
            break
        loss_mwh = float(program.loss_mw() @ np.repeat(seconds / counts, counts)) / 3600
        if not (rounds_left and (lines := _worst(_over(program, held)))):
            break
        held[lines] = True
        for line in lines:
            program.add_allowance(line)
    return loss_mwh
