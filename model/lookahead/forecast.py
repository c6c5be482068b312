"""What a policy may know of the future."""

from dataclasses import dataclass
from typing import Protocol

from calim.model.arrays import Floats
from calim.model.condition import Condition


@dataclass(frozen=True)
class Prospect:
    """The steps expected within the horizon: when, and a row for each with what holds from then on."""

    times_s: Floats
    demand_mw: Floats
    max_mw: Floats


class Forecast(Protocol):
    def ahead(self, condition: Condition) -> Prospect:
        """What is expected after this instant."""

    def news_s(self, t_s: float) -> float:
        """When, after `t_s`, the forecast next has something new to say; infinite for never."""
