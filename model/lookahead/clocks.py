"""When to spend a line's clocks. That is not a convex choice, so it is made outside the linear program."""

import numpy as np

from calim.model.allowance import NO_TIME_S, Wear
from calim.model.arrays import Floats, Mask
from calim.model.grid import TOLERANCE_MW, Lines

_PATIENCE_S = 3600.0  # Overload that lies this far ahead is worth 1/e of the same overload now.


def allowed_mw(lines: Lines, wear: Wear, line: int, wanted_mw: Floats, seconds: Floats) -> Floats:
    """For each period, the step that the line must keep within so that its clocks last; else infinite.

    Of the periods in which a flow above a step is wanted, those that carry most energy above it get it.
    """
    if wanted_mw.max() - lines.calim_mw[line] <= TOLERANCE_MW / 2:
        return np.full(len(seconds), lines.calim_mw[line])
    cap_mw = np.full(len(seconds), np.inf)
    worth = seconds * np.exp(-(np.cumsum(seconds) - seconds) / _PATIENCE_S)
    rests: Mask | None = None
    for step in np.flatnonzero(np.isfinite(lines.step_loading[:, line])):
        step_mw = lines.step_loading[step, line] * lines.calim_mw[line]
        over_mw = np.minimum(wanted_mw, cap_mw) - step_mw
        runs = _best_periods(
            np.where(over_mw > TOLERANCE_MW / 2, over_mw * worth, 0.0),
            seconds,
            rests,
            (float(wear.clock_s[step, line]), float(wear.rested_s[line])),
            (float(lines.step_duration_s[step, line]), float(lines.rest_s[line])),
        )
        cap_mw = np.where(runs, cap_mw, np.minimum(cap_mw, step_mw))
        rests = ~runs if rests is None else rests
    return cap_mw


def _best_periods(
    value: Floats, seconds: Floats, rests: Mask | None, now: tuple[float, float], limits: tuple[float, float]
) -> Mask:
    """Dynamic programming over the clock and the time at rest. With no `rests`, any idle period is one.

    A later period that the clock covers only in part is not chosen, but that part's value counts: when
    its time comes, it will be cut to fit.
    """
    duration_s, rest_s = limits
    best: dict[tuple[float, float], tuple[float, tuple[bool, ...]]] = {now: (0.0, ())}
    for at, (gain, length_s) in enumerate(zip(value.tolist(), seconds.tolist(), strict=True)):
        options = []
        for (clock_s, rested_s), (total, chosen) in best.items():
            rested_s = rested_s + length_s if rests is None or rests[at] else 0.0
            cleared = rested_s >= rest_s - NO_TIME_S
            options.append(
                (total, (0.0, 0.0) if cleared or not clock_s else (clock_s, rested_s), (*chosen, False))
            )
            left_s = duration_s - clock_s
            if gain and length_s <= left_s + NO_TIME_S:
                options.append((total + gain, (clock_s + length_s, 0.0), (*chosen, True)))
            elif gain and at:
                if left_s > 0:
                    options.append(
                        (total + gain * left_s / length_s, (duration_s, length_s - left_s), (*chosen, False))
                    )
                if cleared and (tail_s := min(rested_s - rest_s, duration_s, length_s)) > 0:
                    options.append((total + gain * tail_s / length_s, (tail_s, 0.0), (*chosen, False)))
        best = {state: (total, chosen) for total, state, chosen in sorted(options)}
    return np.array(max(best.values())[1])
