"""Security on a scenario's terms, and the outages that a dispatch leaves out."""

from collections.abc import Callable
from typing import NotRequired

from typing_extensions import TypedDict

from calim.model.condition import Condition
from calim.model.ladder.policy import Ladder
from calim.model.screening import Kind
from calim.model.security.careful_ladder import Care, CarefulLadder
from calim.model.security.dispatch import Rule, Secured, Terms
from calim.model.security.search import Why
from calim.model.solvers.interface import Solver
from calim.model.wording import counted, listed
from calim.scenarios.input.faults import Note
from calim.scenarios.loading.build import build_settings
from calim.scenarios.loading.contingencies import listed_outages
from calim.scenarios.schema.scenario import Scenario

_MOST_NAMED = 20
_BECAUSE: dict[Why, str] = {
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
    return Terms(listed_outages(scenario), build_settings(policy), policy.delay, scenario.duration)


def careful_ladder(scenario: Scenario, solver: Callable[[], Solver], *, explained: bool = True) -> Ladder:
    policy = scenario.policy
    care = Care(policy.margin, policy.secure_by, inertia=policy.name != "no-inertia")
    return CarefulLadder(terms(scenario), care, solver, explained=explained)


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
    for why, because in _BECAUSE.items():
        if ids := [outage["id"] for outage in left_out if outage["why"] == why]:
            what = f"{counted(len(ids), 'outage')}, since {because}: {listed(ids, _MOST_NAMED)}"
            said.append(Note("left out", f"The {rule} dispatch does not secure {what}."))
    return tuple(said)
