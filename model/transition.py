"""What a plan amounts to, whoever made it."""

from dataclasses import dataclass, replace

import numpy as np

from calim.model.allowance import above_calim
from calim.model.arrays import Floats, derived, indices, some, total
from calim.model.condition import Condition
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.point import Point
from calim.model.policy import Rung


@dataclass(frozen=True)
class Transition:
    """A plan as three conditions at one instant: before it, after its instant part, and under way."""

    before: Condition
    first: Condition
    begun: Condition

    @property
    def target(self) -> Point:
        return self.begun.move.target if self.begun.move else self.begun.point

    @property
    def generation_mw(self) -> Floats:
        return self.begun.move.target.generation_mw if self.begun.move else self.begun.generation_mw

    @property
    def flow_mw(self) -> Floats:
        return self.begun.move.flow_mw if self.begun.move else self.begun.flow_mw

    @property
    def end_shed_mw(self) -> Floats:
        return self.begun.move.target.shed_mw if self.begun.move else self.begun.shed_mw

    @property
    def shed_mw(self) -> Floats:
        """The shed at the end; but a plan that sheds now counts that, even if it then brings it back."""
        sheds = (
            some(self.first.shed_mw) and total(self.first.shed_mw) > total(self.before.shed_mw) + TOLERANCE_MW
        )
        return self.first.shed_mw if sheds else self.end_shed_mw

    @derived
    def overloaded(self) -> list[int]:
        """The lines above CALIM at the end, most loaded first."""
        lines = indices(above_calim(self.begun.grid.lines, self.flow_mw))
        if len(lines) < 2:
            return [*lines.tolist()]
        loading = np.abs(self.flow_mw[lines]) / self.begun.grid.lines.calim_mw[lines]
        return [int(line) for line in lines[np.argsort(-loading.round(6), kind="stable")]]

    @property
    def change_mw(self) -> Floats:
        return self.generation_mw - self.before.generation_mw

    @property
    def off_schedule(self) -> bool:
        before, target = self.before, self.target
        gaps = [self.generation_mw - before.schedule_mw]
        if (links := before.grid.links) and before.link_orders and target.link_mw is not None:
            gaps.append(
                (target.link_mw - before.link_orders.schedule_mw)[links.controllable & before.live_links]
            )
        if (shifters := before.grid.shifters) and target.shift_deg is not None:
            gaps.append(target.shift_deg[shifters.lines] - shifters.schedule_deg)
        return any(some(np.abs(gap) > TOLERANCE_MW) for gap in gaps)

    def rung(self, *, starts: bool) -> Rung:
        """The highest measure in the plan. Running off the schedule is redispatch, even by governors."""
        if total(self.shed_mw) > NOISE_MW:
            return "shed"
        if self.overloaded:
            return "overload"
        moves = some(np.abs(self.change_mw) > TOLERANCE_MW)
        if self.before.link_orders or self.before.shift_deg is not None:
            moves |= self.target.differs_from(replace(self.before.point, generation_mw=self.generation_mw))
        return "redispatch" if starts or moves or self.off_schedule else "none"
