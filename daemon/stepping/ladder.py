"""The ladder, for users to build on."""

from typing import Any

from calim.daemon.api import Source, load
from calim.daemon.engine.policies import ladder_for
from calim.model.condition import Condition
from calim.model.ladder import policy
from calim.model.policy import Plan
from calim.model.solvers.highs import HighsSolver
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import InputError
from calim.scenarios.input.limits import MAX_DURATION_S
from calim.scenarios.schema.scenario import PolicySpec, Scenario

_OF_THE_RUN = {"delay", "switching_time", "cool_down", "max_open"}
_NO_LADDERS = ("none", "manual", "lookahead")


class Ladder:
    """The policy `ladder`, with settings as under a scenario's `policy`. Call it, or subclass it.

    What is left out is the default; or the `scenario`'s.
    """

    __ladder: policy.Ladder | None = None

    def __init__(self, scenario: Source | None = None, /, **settings: Any) -> None:
        given = validate(PolicySpec, Document(settings))
        if given.name in _NO_LADDERS:
            raise InputError(f"`{given.name}` is no ladder: give it to a run as its `policy`")
        if others := sorted(given.model_fields_set & _OF_THE_RUN):
            raise InputError(
                f"the run keeps `{others[0]}` for every policy: set it in the scenario's `policy`"
            )
        unknown: dict[str, Any] = {"duration": MAX_DURATION_S}
        base = Scenario.model_construct(**unknown) if scenario is None else load(scenario)
        changes = {key: getattr(given, key) for key in given.model_fields_set}
        spec = base.policy.model_copy(update=changes)
        self.__settings = spec  # A study tells by these whether the policy has changed.
        self.__ladder = ladder_for(spec, HighsSolver, None if scenario is None else base.duration)

    def decide(self, condition: Condition) -> Plan:
        """The plan of the lowest rung that is enough."""
        if self.__ladder is None:  # A subclass has its own `__init__`.
            Ladder.__init__(self)
        assert self.__ladder is not None
        return self.__ladder.decide(condition)
