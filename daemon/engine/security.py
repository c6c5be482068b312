"""Security on a scenario's terms, and the outages that a dispatch leaves out."""

from typing import NotRequired

from typing_extensions import TypedDict

from calim.model.condition import Condition
from calim.model.screening import Kind
from calim.model.security.dispatch import Rule, Secured, Terms
from calim.model.security.search import Why
from calim.model.wording import counted, listed
from calim.scenarios.input.faults import Note
from calim.scenarios.loading.build import build_settings
from calim.scenarios.schema.scenario import Scenario

RULES: tuple[Rule, ...] = ("curative", "preventive")
_MOST_NAMED = 20
BECAUSE: dict[Why, str] = {
    "loses load": "load is lost whatever the dispatch",
    "overloads": "no dispatch was found that avoids an overload",
    "conflicts": "that would leave others insecure",
}


class Unsecured(TypedDict):
    id: str
    kind: Kind
    why: Why
    line: NotRequired[str]  # One that it would leave over its limit.


def terms(scenario: Scenario) -> Terms:
    """Whatever the policy, a cure is the ladder's, with the policy's settings."""
    policy = scenario.policy
    return Terms(build_settings(policy), policy.delay, scenario.duration)


def unsecured(found: Secured, condition: Condition) -> list[Unsecured]:
    named: list[Unsecured] = []
    for outage, left_out in found.left_out.items():
        named.append({"id": outage.id, "kind": outage.kind, "why": left_out.why})
        if left_out.line is not None:
            named[-1]["line"] = condition.grid.lines.ids[left_out.line]
    return named


def notes(scenario: Scenario, rule: Rule, left_out: list[Unsecured]) -> tuple[Note, ...]:
    said = []
    if scenario.flows == "ac":
        text = (
            f"The {rule} dispatch is planned on DC flow. Under AC flow, currents can be higher than planned."
        )
        said.append(Note("approximated", text))
    for why, because in BECAUSE.items():
        if ids := [outage["id"] for outage in left_out if outage["why"] == why]:
            what = f"{counted(len(ids), 'outage')}, since {because}: {listed(ids, _MOST_NAMED)}"
            said.append(Note("left out", f"The {rule} dispatch does not secure {what}."))
    return tuple(said)
