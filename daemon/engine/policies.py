"""Policies and solvers by name."""

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from typing import Literal, get_args

from calim.model.condition import Condition
from calim.model.ladder.policy import Ladder
from calim.model.policy import NoAction, Policy
from calim.model.solvers.highs import HighsSolver
from calim.model.solvers.interface import Solver
from calim.scenarios.build import build_settings
from calim.scenarios.faults import InputError
from calim.scenarios.schema import PolicyName, Scenario

SolverName = Literal["highs", "thesis"]
Trace = Callable[[str], None]


@dataclass(frozen=True)
class Chosen:
    """A policy, with the names that the log gives it and its solver."""

    policy: Policy
    name: str
    solver: SolverName = "highs"


class Manual:
    """The policy `manual`: only commands act."""

    def decide(self, condition: Condition) -> None:
        return None


def choose(
    scenario: Scenario,
    policy: str | Policy | None = None,
    solver: SolverName = "highs",
    trace: Trace | None = None,
) -> tuple[Scenario, Chosen]:
    """A fresh policy: the scenario's own, one by name with the scenario's settings, or the caller's."""
    if policy is not None and not isinstance(policy, str):
        policy = policy() if isinstance(policy, type) else policy
        if not callable(getattr(policy, "decide", None)):
            raise InputError(f"the policy {type(policy).__name__} has no method `decide`")
        return scenario, Chosen(policy, type(policy).__name__, solver)
    name = policy or scenario.policy.name
    _check_name("policy", name, get_args(PolicyName))
    scenario = scenario.model_copy(update={"policy": scenario.policy.model_copy(update={"name": name})})
    make_solver = solver_for(scenario, solver, trace)
    if name in ("none", "manual"):
        return scenario, Chosen(NoAction() if name == "none" else Manual(), name, solver)
    if name == "lookahead":
        raise InputError("the policy `lookahead` is not available in this version")
    return scenario, Chosen(Ladder(build_settings(scenario.policy), make_solver), name, solver)


def solver_for(scenario: Scenario, name: SolverName, trace: Trace | None = None) -> Callable[[], Solver]:
    _check_name("solver", name, get_args(SolverName))
    if name == "highs":
        if trace is not None:
            raise InputError("only the thesis's solver traces its iterations: add --solver thesis")
        return HighsSolver
    from calim.model.solvers.thesis import MAX_BUSES, ThesisSolver

    buses = len({bus for line in scenario.grid.lines for bus in (line.from_bus, line.to_bus)})
    if buses > MAX_BUSES:
        raise InputError(
            f"the thesis's solver is practical up to {MAX_BUSES:,} buses, and this grid has {buses:,}"
        )
    return partial(ThesisSolver, trace)


def _check_name(kind: str, name: str, known: tuple[str, ...]) -> None:
    if name not in known:
        near = "".join(f" (did you mean {match!r}?)" for match in get_close_matches(name, known, 1))
        raise InputError(f"there is no {kind} {name!r}{near}: choose from {', '.join(known)}")
