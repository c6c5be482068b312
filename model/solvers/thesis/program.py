"""The thesis's "basic program": m basic variables, and all others at rest on breakpoints."""

import numpy as np

from calim.model.arrays import Floats, Ints
from calim.model.solvers.interface import SolverError
from calim.model.solvers.thesis.problem import Problem
from calim.model.solvers.thesis.tolerances import ON_POINT

_PIVOTS_PER_INVERSION = 50
_SMALL_PIVOT = 1e-5  # Of its column's largest entry. The update would magnify the inverse's errors.


class BasicProgram:
    """`at` is the breakpoint on which a variable rests or, if it is basic, at which its segment begins.

    A resting variable may be off its breakpoint by a tolerance. Forcing it on would move the basic
    variables by that error over a pivot, which can be far.
    """

    def __init__(self, problem: Problem, basis: Ints, at: Ints, x: Floats) -> None:
        self.problem, self.basis, self.at, self.x = problem, basis, at, x
        self.refactorise()

    def refactorise(self) -> None:
        """Compute the inverse H (3.3) and the basic variables (2.5) afresh, without the updates' drift."""
        try:
            self.inverse: Floats = np.asarray(np.linalg.inv(self.problem.matrix[:, self.basis]))
        except np.linalg.LinAlgError:
            raise SolverError("the simplex reached a singular basis") from None
        self.x = self._balanced(self.x, self.problem.rhs)
        self.updates = 0

    def multipliers(self) -> Floats:
        """Lambda (2.11), refined once: slopes can differ by many orders of magnitude."""
        slopes = self.problem.functions.right_slope[self.at[self.basis]]
        rough = slopes @ self.inverse
        return rough + (slopes - (rough @ self.problem.matrix)[self.basis]) @ self.inverse

    def decompose(self, variable: int) -> Floats:
        """A variable's column, in terms of the basis."""
        return self.inverse @ self.problem.matrix[:, variable]

    def exchange(self, position: int, variable: int, column: Floats) -> None:
        """Put a variable, with its decomposed column, into the basis: (3.8) as it should read."""
        self.basis[position] = variable
        self.updates += 1
        if self.updates >= _PIVOTS_PER_INVERSION or abs(column[position]) < _SMALL_PIVOT * abs(column).max():
            self.refactorise()
            return
        row = self.inverse[position] / column[position]
        self.inverse -= column[:, None] * row
        self.inverse[position] = row

    def settle(self, rhs: Floats) -> None:
        """Put resting variables exactly on their breakpoints, unless that pushes a basic one astray."""
        exact = self.problem.functions.points[self.at]
        exact[self.basis] = self.x[self.basis]
        exact = self._balanced(exact, rhs)
        if self.astray(exact) <= max(self.astray(self.x), ON_POINT):
            self.x = exact

    def astray(self, x: Floats) -> float:
        """The furthest that a basic variable is outside its segment."""
        points, at, basic = self.problem.functions.points, self.at[self.basis], x[self.basis]
        return float(np.maximum(points[at] - basic, basic - points[at + 1]).max(initial=0.0))

    def _balanced(self, x: Floats, rhs: Floats) -> Floats:
        x = x.copy()
        for _ in range(2):  # The second pass removes the rounding of the first.
            x[self.basis] += self.inverse @ (rhs - self.problem.matrix @ x)
        return x
