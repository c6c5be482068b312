"""The few figures that the console plots over time."""

from bisect import bisect_right
from typing import NamedTuple

from calim.model.arrays import largest, total
from calim.model.condition import Condition

_MOST_POINTS = 2000


class Sample(NamedTuple):
    number: int
    t: float
    demand_mw: float
    shed_mw: float
    highest_loading: float
    highest_heat: float  # As a share of the line's `max_heat`.


class Trend:
    def __init__(self) -> None:
        self.samples: tuple[Sample, ...] = ()

    def take(self, now: Condition) -> None:
        figures = (
            now.t_s,
            round(total(now.customer_demand_mw), 2),
            round(total(now.shed_mw), 2),
            round(largest(now.loading, 0.0), 4),
            round(largest(now.wear.heat / now.grid.lines.max_heat, 0.0), 4),
        )
        samples = self.samples
        if samples and samples[-1][1:] == figures:
            return
        number = samples[-1].number + 1 if samples else 0
        self.samples = (
            *(_thinned(samples) if len(samples) >= _MOST_POINTS else samples),
            Sample(number, *figures),
        )


def after(samples: tuple[Sample, ...], number: int) -> tuple[Sample, ...]:
    return samples[bisect_right(samples, number, key=lambda sample: sample.number) :]


def _thinned(samples: tuple[Sample, ...]) -> tuple[Sample, ...]:
    """The first and the worst of each equal span of time, so that no peak is lost."""
    span_s, spans = max(samples[-1].t, 1e-6) / (_MOST_POINTS // 4), dict[int, list[Sample]]()
    for sample in samples:
        spans.setdefault(int(sample.t / span_s), []).append(sample)
    worst = (max(span, key=lambda s: (s.highest_loading, s.shed_mw)) for span in spans.values())
    return tuple(sorted({*(span[0] for span in spans.values()), *worst, samples[-1]}))
