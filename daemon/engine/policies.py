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
from calim.scenarios.input.faults import InputError
from calim.scenarios.loading.build import build_settings
from calim.scenarios.loading.flows import check_flows
from calim.scenarios.schema.scenario import PolicyName, PolicySpec, Scenario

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
    policy: str | Policy | type[Policy] | None = None,
    solver: SolverName = "highs",
    trace: Trace | None = None,
    *,
    explained: bool = True,
) -> tuple[Scenario, Chosen]:
    """A fresh policy: the scenario's own, one by name with the scenario's settings, or the caller's.

    Only the caller can name code, as `module:Class` or an installed name. Unless `explained`, the ladder
    makes the same plans sooner, with no reasons.
    """
    name = scenario.policy.name if policy is None else policy
    if not (isinstance(name, str) and name in get_args(PolicyName)):
        solver_for(scenario, solver, trace)
        return scenario, _own(name, solver)
    scenario = scenario.model_copy(update={"policy": scenario.policy.model_copy(update={"name": name})})
    check_flows(scenario)
    make_solver, spec = solver_for(scenario, solver, trace), scenario.policy
    if name in ("none", "manual"):
        return scenario, Chosen(NoAction() if name == "none" else Manual(), name, solver)
    settings = build_settings(spec)
    ladder = ladder_for(spec, make_solver, scenario.duration, explained=explained)
    if name != "lookahead":
        return scenario, Chosen(ladder, name, solver)
    from calim.daemon.engine.forecast import ScenarioForecast
    from calim.model.lookahead.policy import Lookahead

    lookahead = Lookahead(
        settings, ladder, ScenarioForecast(scenario), spec.horizon, spec.delay, explained=explained
    )
    return scenario, Chosen(lookahead, name, solver)


def ladder_for(
    spec: PolicySpec, solver: Callable[[], Solver], until_s: float | None = None, *, explained: bool = True
) -> Ladder:
    """`until_s` is the end of the run, if that is known."""
    if not (spec.margin or spec.secure_by or spec.name == "no-inertia"):
        return Ladder(build_settings(spec), solver, explained=explained)
    from calim.model.security.careful_ladder import Care, CarefulLadder
    from calim.model.security.dispatch import Terms

    care = Care(spec.margin, spec.secure_by, inertia=spec.name != "no-inertia")
    return CarefulLadder(Terms(build_settings(spec), spec.delay, until_s), care, solver, explained=explained)


def _own(given: object, solver: SolverName) -> Chosen:
    from calim.daemon.engine.own_policy import OwnPolicy, find, installed

    if not isinstance(given, str):
        policy = OwnPolicy(given)
        return Chosen(policy, policy.name, solver)
    if ":" not in given:
        _check_name("policy", given, (*get_args(PolicyName), *installed()), ", or your own as module:Class")
    return Chosen(OwnPolicy(find(given)), given, solver)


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


def _check_name(kind: str, name: str, known: tuple[str, ...], more: str = "") -> None:
    if name not in known:
        near = "".join(f" (did you mean {match!r}?)" for match in get_close_matches(name, known, 1))
        raise InputError(f"there is no {kind} {name!r}{near}: choose from {', '.join(known)}{more}")
