"""The ladder, for users to build on."""

from typing import Any

from calim.model.condition import Condition
from calim.model.ladder import policy
from calim.model.policy import Plan
from calim.model.solvers.highs import HighsSolver
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import InputError
from calim.scenarios.loading.build import build_settings
from calim.scenarios.schema.scenario import PolicySpec

_OF_THE_RUN = {"delay", "switching_time", "cool_down", "max_open"}


class Ladder:
    """The policy `ladder`, with settings as under a scenario's `policy`. Call it, or subclass it."""

    __spec = PolicySpec()  # For a subclass whose `__init__` does not call this one.
    __ladder: policy.Ladder | None = None

    def __init__(self, **settings: Any) -> None:
        self.__spec = spec = validate(PolicySpec, Document(settings))
        if spec.name in ("none", "manual", "lookahead"):
            raise InputError(f"`{spec.name}` is no ladder: give it to a run as its `policy`")
        if others := sorted(spec.model_fields_set & _OF_THE_RUN):
            raise InputError(
                f"the run keeps `{others[0]}` for every policy: set it in the scenario's `policy`"
            )

    def decide(self, condition: Condition) -> Plan:
        """The plan of the lowest rung that is enough."""
        if self.__ladder is None:
            self.__ladder = policy.Ladder(build_settings(self.__spec), HighsSolver)
        return self.__ladder.decide(condition)

    def __getstate__(self) -> dict[str, Any]:
        """A copy makes its own solver."""
        return {**vars(self), "_Ladder__ladder": None}
