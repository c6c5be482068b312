"""A run on DC flow goes over to AC flow, as a what-if may ask."""

from dataclasses import replace

from calim.daemon.engine.start import as_given, as_shared
from calim.model.condition import Condition
from calim.scenarios.input.faults import InputError
from calim.scenarios.loading.flows import check_flows
from calim.scenarios.schema.scenario import Scenario

NOT_OF_RECORDS = (
    "this incident's meters were set against DC flow. Add the line `flows: ac` to its incident file, "
    "run `calim import FILE --log ac.jsonl`, and give ac.jsonl to this command: it then needs no --ac"
)


def check_policy(scenario: Scenario, name: str) -> None:
    """Refuse what `flows: ac` would, with this policy in charge."""
    policy = scenario.policy.model_copy(update={"name": name})
    check_flows(scenario.model_copy(update={"flows": "ac", "policy": policy}))


def to_ac(scenario: Scenario, now: Condition) -> Condition:
    """Before governors answer. The run's own start, solved in AC, gives the schedule and starting voltages.

    Raises `InputError` if that has no solution.
    """
    if now.grid.ac is not None:
        return now
    if now.offset_mw is not None:
        raise InputError(NOT_OF_RECORDS)
    given = as_given(scenario.model_copy(update={"flows": "ac"}))[0]
    start = as_shared(replace(given, generation_mw=now.schedule_mw))
    grid = replace(now.grid, ac=start.grid.ac)
    return replace(now, grid=grid, schedule_mw=start.schedule_mw, start_voltage_pu=start.start_voltage_pu)
