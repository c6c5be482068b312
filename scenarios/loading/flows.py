"""What AC flow, and the lower bound, do not go with."""

from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import AC_ONLY, InputError, Note
from calim.scenarios.schema.scenario import Scenario


def check_flows(scenario: Scenario, *, lower_bound: bool = False, place: Document | None = None) -> None:
    """Call it again when a flag has changed `flows` or the policy. `place` is where the choice is written."""
    lines = scenario.grid.lines if lower_bound else ()
    if steered := next((x for x in lines if x.switchable or (x.controllable and x.shift_range_deg)), None):
        flag = "switchable" if steered.switchable else "controllable"
        cause = f"the lower bound does not allow for switching or shifters, and {steered.id} is `{flag}`"
    elif scenario.flows != "ac":
        return
    elif not scenario.grid.has_ac_data:
        cause = "AC flow needs AC data, and this grid has no `r_pu`, `b_pu`, `v_pu` or load's `mvar`"
    elif scenario.policy.name == "lookahead":
        cause = "the policy `lookahead` plans on DC flow only: use `ladder`, or `flows: dc`"
    elif lower_bound:
        cause = "the lower bound holds on DC flow only: leave it out, or use `flows: dc`"
    else:
        return
    raise InputError((place or Document(None)).fault(cause))


def under_ac(scenario: Scenario, place: Document | None = None, *, policy: str | None = None) -> Scenario:
    """As `--ac` asks. AC data that a reader had to leave out now deserve a warning.

    `policy` is the one that will be in charge, if not the scenario's own.
    """
    notes = tuple(
        Note("warning", note.text) if note.kind == "left out" and note.text.startswith(AC_ONLY) else note
        for note in scenario.notes
    )
    scenario = scenario.model_copy(update={"flows": "ac", "notes": notes})
    in_charge = scenario.policy.model_copy(update={"name": policy} if policy else {})
    check_flows(scenario.model_copy(update={"policy": in_charge}), place=place)
    return scenario
