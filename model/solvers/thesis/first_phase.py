"""The first phase of chapter III: a feasible basic program, found by driving artificial variables to zero.

Problem (3.2) is itself of the form (2.4), with one segment for each artificial variable, so the steps are
those of chapter II. With no kinks to stop at, they end in the three ways of chapter III: on the entering
variable's other bound, or on a basic variable's lower or upper bound. No bound needs a row.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu, qr

from calim.model.arrays import Floats, Ints, Mask
from calim.model.solvers.thesis.descent import Step, descend
from calim.model.solvers.thesis.problem import Functions, Problem
from calim.model.solvers.thesis.program import BasicProgram
from calim.model.solvers.thesis.tolerances import FEASIBLE, INDEPENDENT, NO_PIVOT, ON_POINT, ROUNDING


@dataclass(frozen=True)
class Incompatible:
    """No point satisfies the system. `shortfall` is the least sum of the artificial variables, psi."""

    shortfall: float


@dataclass(frozen=True)
class Feasible:
    """A program of the problem without its redundant rows, which the others imply."""

    program: BasicProgram
    redundant: Mask


def first_phase(
    problem: Problem, guess: Floats | None, on_step: Callable[[Step], None]
) -> Feasible | Incompatible:
    """Start near `guess`; without one, on the lower bounds with a wholly artificial basis, as in (3.1)."""
    count = len(problem.functions.counts)
    program, row_of_artificial = _starting_program(problem, guess)
    if program.x[count:].max(initial=0.0) > ON_POINT:
        for step in descend(program):
            on_step(step)
            if program.x[count:].max() <= ON_POINT:
                break
        program.refactorise()
    artificial = program.x[count:]
    size = np.abs(problem.matrix) @ np.abs(program.x[:count])
    if (np.abs(program.problem.matrix[:, count:]) @ artificial > FEASIBLE + ROUNDING * size).any():
        return Incompatible(float(artificial.sum()))

    _drive_out_artificials(program, count)
    redundant = np.zeros(len(problem.rhs), dtype=bool)
    redundant[row_of_artificial[program.basis[program.basis >= count] - count]] = True
    # What the artificial variables still hold is within tolerance. It stays, as a shift of the equalities.
    rhs = problem.rhs - program.problem.matrix[:, count:] @ program.x[count:]
    reduced = Problem(problem.matrix[~redundant], rhs[~redundant], problem.functions)
    basis = program.basis[program.basis < count]
    return Feasible(BasicProgram(reduced, basis, program.at[:count], program.x[:count]), redundant)


def _starting_program(problem: Problem, guess: Floats | None) -> tuple[BasicProgram, Ints]:
    """A feasible program of (3.2), and the row of each artificial variable that has one.

    Variables that the guess has between breakpoints start basic, and artificial ones fill the other rows.
    One that comes out beyond a bound rests there, and an artificial copy of its column takes the excess.
    """
    functions, matrix = problem.functions, problem.matrix
    if guess is None:
        at = functions.first + np.isinf(functions.points[functions.first])
        guess = functions.points[at]
    else:
        at = functions.nearest_point(guess)
    x = functions.points[at]
    basic, open_rows = _partial_basis(matrix, np.abs(guess - x) * (functions.counts > 1))
    columns = np.hstack([matrix[:, basic], np.eye(len(matrix))[:, open_rows]])
    moves = np.linalg.solve(columns, problem.rhs - matrix @ x)

    x[basic] += moves[: len(basic)]
    within = np.clip(x, functions.points[functions.first], functions.points[functions.last])
    excess = np.append((x - within)[basic], moves[len(basic) :])
    artificial = np.append(np.abs(excess[: len(basic)]) > ON_POINT, np.ones(len(open_rows), dtype=bool))
    stays, rests = basic[~artificial[: len(basic)]], basic[artificial[: len(basic)]]
    x[rests] = within[rests]
    at[stays], at[rests] = functions.segment_of(x)[stays], functions.nearest_point(x)[rests]

    added = np.arange(artificial.sum())
    signed = columns[:, artificial] * np.where(excess[artificial] < 0, -1.0, 1.0)
    program = BasicProgram(
        Problem(np.hstack([matrix, signed]), problem.rhs, _artificial_objective(functions, len(added))),
        np.append(stays, len(x) + added),
        np.append(at, len(functions.points) + 2 * added),
        np.append(x, np.abs(excess[artificial])),
    )
    return program, np.append(np.full(len(rests), -1), open_rows)


def _partial_basis(matrix: Floats, distance: Floats) -> tuple[Ints, Ints]:
    """Independent columns, those far from a breakpoint first, and the rows that they leave open."""
    rows, candidates = np.arange(len(matrix)), np.flatnonzero(distance > ON_POINT)
    if not len(rows) or not len(candidates):
        return candidates[:0], rows
    weight = np.clip(distance[candidates], 1.0, 100.0)
    triangle, order = qr(matrix[:, candidates] * weight, mode="r", pivoting=True, check_finite=False)
    order = order[: len(rows)]
    length = np.maximum(np.abs(matrix[:, candidates[order]]).max(axis=0), 1.0)
    independent = np.abs(np.diagonal(triangle)) > INDEPENDENT * weight[order] * length
    basic = candidates[order[np.logical_and.accumulate(independent)]]
    if not len(basic):
        return basic, rows
    place = lu(matrix[:, basic], p_indices=True, check_finite=False)[0]
    return basic, rows[place >= len(basic)]


def _artificial_objective(functions: Functions, artificials: int) -> Functions:
    """Psi: nothing for the problem's variables, and 1 for each unit of an artificial one."""
    no_cost = np.where(np.isinf(functions.right_slope), np.inf, 0.0)
    return Functions(
        np.append(functions.points, np.tile([0.0, np.inf], artificials)),
        np.append(no_cost, np.tile([1.0, np.inf], artificials)),
        np.append(functions.counts, np.full(artificials, 2)),
    )


def _drive_out_artificials(program: BasicProgram, count: int) -> None:
    """Exchange basic artificial variables, now zero, for real ones. Where none can, the row is redundant."""
    functions, matrix = program.problem.functions, program.problem.matrix[:, :count]
    for position in np.flatnonzero(program.basis >= count).tolist():
        row = program.inverse[position]
        pivots = np.abs(row @ matrix)
        pivots[pivots <= NO_PIVOT + ROUNDING * (np.abs(row) @ np.abs(matrix))] = 0.0
        pivots[functions.counts[:count] == 1] = 0.0
        pivots[program.basis[program.basis < count]] = 0.0
        if pivots.any():
            variable = int(pivots.argmax())
            program.at[variable] = min(program.at[variable], functions.last[variable] - 1)
            program.exchange(position, variable, program.decompose(variable))
