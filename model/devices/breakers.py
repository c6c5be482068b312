"""The lines that a policy may switch, and how its switching stands."""

from dataclasses import dataclass, replace

import numpy as np

from calim.model.arrays import Floats, Ints, Mask, indices, some


@dataclass(frozen=True)
class Breakers:
    """Arrays follow the grid's lines. Those with one `group` go together; -1 cannot be switched."""

    group: Ints
    opened: Mask  # By a policy, which may therefore close it again.
    free_s: Floats  # When its cool-down ends.
    switching_time_s: float
    cool_down_s: float
    max_open: int  # Lines or groups.
    pending: tuple[int, ...] = ()  # The lines whose breakers have been ordered to act...
    acts_s: float = np.inf  # ...and when they will.

    def together(self, line: int, in_service: Mask) -> tuple[int, ...]:
        """The lines that are switched with this one. One that is out for another reason stays out."""
        able = in_service if in_service[line] else self.opened
        return tuple(indices((self.group == self.group[line]) & able).tolist())

    def may_open(self, in_service: Mask, t_s: float) -> Mask:
        if self.pending or len(np.unique(self.group[self.opened])) >= self.max_open:
            return np.zeros(len(self.group), dtype=bool)
        return (self.group >= 0) & in_service & ~np.isin(self.group, self.group[self.free_s > t_s])

    def may_close(self, t_s: float) -> Mask:
        return self.opened & (self.free_s <= t_s) & (not self.pending)

    def next_s(self, t_s: float) -> float:
        """When a breaker next acts, or a cool-down ends."""
        return min(self.acts_s, float(self.free_s[self.free_s > t_s].min(initial=np.inf)))

    def ordered(self, lines: tuple[int, ...], t_s: float) -> "Breakers":
        return replace(self, pending=lines, acts_s=round(t_s + self.switching_time_s, 6))

    def done(self, in_service: Mask, t_s: float) -> "Breakers":
        """Once the pending lines are as `in_service` has them, whether they were switched or not."""
        lines, opened, free_s = list(self.pending), self.opened.copy(), self.free_s.copy()
        # At least a second, so that an order which is called off is not given again for ever.
        opened[lines], free_s[lines] = ~in_service[lines], round(t_s + max(self.cool_down_s, 1.0), 6)
        return replace(self, opened=opened, free_s=free_s, pending=(), acts_s=np.inf)

    def without(self, lines: list[int]) -> "Breakers":
        """Once something else has switched these lines, they are no longer the policy's."""
        pending = tuple(line for line in self.pending if line not in lines)
        if pending == self.pending and not some(self.opened[lines]):
            return self
        opened = self.opened.copy()
        opened[lines] = False
        return replace(self, opened=opened, pending=pending, acts_s=self.acts_s if pending else np.inf)
