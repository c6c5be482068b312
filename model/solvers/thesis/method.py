"""The thesis's two phases in turn, with the answer checked and the iterations traced."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, Ints, Mask
from calim.model.solvers.interface import SolverError
from calim.model.solvers.thesis.descent import Step, descend
from calim.model.solvers.thesis.first_phase import Incompatible, first_phase
from calim.model.solvers.thesis.problem import Problem
from calim.model.solvers.thesis.program import BasicProgram
from calim.model.solvers.thesis.tolerances import FEASIBLE, ROUNDING

Trace = Callable[[str], None]


@dataclass(frozen=True)
class Optimum:
    """`at` is each variable's breakpoint or, if it is basic, the start of its segment."""

    x: Floats
    at: Ints
    basic: Mask
    multipliers: Floats  # Lambda (2.11); zero on a redundant row.
    redundant: Mask
    steps: tuple[int, int]  # Of each phase.


def minimise(problem: Problem, guess: Floats | None = None, trace: Trace | None = None) -> Optimum | None:
    """Solve (2.4), from near `guess` if there is one. None means that the system is incompatible."""
    if guess is not None:
        try:
            return _both_phases(problem, guess, trace)
        except SolverError as error:
            # A warm basis can go bad numerically where a cold start does not.
            if trace:
                trace(f"{error}; starting again from the lower bounds")
    return _both_phases(problem, None, trace)


def _both_phases(problem: Problem, guess: Floats | None, trace: Trace | None) -> Optimum | None:
    count = len(problem.functions.counts)
    first, second = _Phase(1, count, trace), _Phase(2, count, trace)
    start = first_phase(problem, guess, first.record)
    if isinstance(start, Incompatible):
        first.say(f"incompatible: the artificial variables cannot fall below {start.shortfall:.6g}")
        return None
    redundant = start.redundant.sum()
    first.say(f"feasible; redundant equalities: {redundant}" if redundant else "feasible")

    program = start.program
    while True:
        for step in descend(program):
            second.record(step)
        if not program.updates:
            break
        program.refactorise()  # Optimality is judged on a fresh inverse.
    program.settle(problem.rhs[~start.redundant])
    _check(problem, program)
    second.say("optimal by (2.18)")

    multipliers, basic = np.zeros(len(problem.rhs)), np.zeros(count, dtype=bool)
    multipliers[~start.redundant], basic[program.basis] = program.multipliers(), True
    return Optimum(program.x, program.at, basic, multipliers, start.redundant, (first.steps, second.steps))


def _check(problem: Problem, program: BasicProgram) -> None:
    """Rounding must never pass for an answer. The first phase may have used up one tolerance already."""
    allowed = 10 * (FEASIBLE + ROUNDING * (np.abs(problem.matrix) @ np.abs(program.x)))
    balanced = (np.abs(problem.matrix @ program.x - problem.rhs) <= allowed).all()
    if not (balanced and program.astray(program.x) <= allowed.max(initial=0.0)):
        raise SolverError("the simplex lost accuracy")


@dataclass
class _Phase:
    """Counts a phase's steps, and tells of them."""

    number: int
    variables: int
    trace: Trace | None
    steps: int = 0

    def say(self, text: str) -> None:
        if self.trace:
            self.trace(f"phase {self.number}: {text}")

    def record(self, step: Step) -> None:
        self.steps += 1
        if self.trace:
            parts = [f"{self._name(step.entering)} moves {step.move + 0.0:+.6g} at slope {step.slope:.6g}"]
            if step.passed:
                parts.append(f"passes {step.passed} breakpoint{'s' * (step.passed > 1)}")
            stays = step.leaving == step.entering
            parts.append("rests again" if stays else f"replaces {self._name(step.leaving)}")
            rule = " (Bland's rule)" if step.bland else ""
            self.say(f"step {self.steps}: {', '.join(parts)}; objective falls {step.fall + 0.0:.6g}{rule}")

    def _name(self, variable: int) -> str:
        return f"x{variable + 1}" if variable < self.variables else f"v{variable - self.variables + 1}"
