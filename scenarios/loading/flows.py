"""What AC flow does not go with."""

from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import InputError
from calim.scenarios.schema.scenario import Scenario


def check_flows(scenario: Scenario, *, lower_bound: bool = False, place: Document | None = None) -> None:
    """Call it again when a flag has changed `flows` or the policy. `place` is where the choice is written."""
    if scenario.flows != "ac":
        return
    if not scenario.grid.has_ac_data:
        cause = "AC flow needs AC data, and this grid has no `r_pu`, `b_pu`, `v_pu` or load's `mvar`"
    elif scenario.policy.name == "lookahead":
        cause = "the policy `lookahead` plans on DC flow only: use `ladder`, or `flows: dc`"
    elif lower_bound:
        cause = "the lower bound holds on DC flow only: leave it out, or use `flows: dc`"
    else:
        return
    raise InputError((place or Document(None)).fault(cause))


def under_ac(scenario: Scenario) -> Scenario:
    """As `--ac` asks."""
    scenario = scenario.model_copy(update={"flows": "ac"})
    check_flows(scenario)
    return scenario
