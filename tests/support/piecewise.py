"""Random piecewise-linear problems, and their segment form for an ordinary LP solver."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from calim.model.solvers.thesis.problem import Functions, Problem


def random_problem(rng, rows, variables, segments):
    """A dense feasible problem whose variables each have this many segments."""
    points = np.sort(rng.uniform(-10, 10, (variables, segments + 1)))
    points[:, 0], points[:, -1] = -10, 10
    slopes = np.sort(rng.uniform(-5, 5, (variables, segments))) + rng.uniform(-3, 3, (variables, 1))
    matrix = rng.normal(size=(rows, variables))
    functions = Functions.of(list(zip(points, slopes, strict=True)))
    return Problem(matrix, matrix @ rng.uniform(-5, 5, variables), functions)


def segment_form(problem):
    """`linprog`'s arguments with a column for each segment, and the point that all zeros stand for."""
    f = problem.functions
    origin = f.points[f.first + np.isinf(f.points[f.first])]
    begins = np.flatnonzero(np.isfinite(f.right_slope))
    low, high = f.points[begins], f.points[begins + 1]
    bounds = np.where(np.isinf(low), [[-np.inf], [0]], [np.zeros(len(low)), high - low]).T
    matrix = csc_array(problem.matrix[:, f.owner[begins]])
    rhs = problem.rhs - problem.matrix @ origin
    return {"c": f.right_slope[begins], "A_eq": matrix, "b_eq": rhs, "bounds": bounds}, origin


def highs(**arguments):
    """HiGHS's status and objective. Its presolve cannot always tell infeasible from unbounded."""
    found = linprog(**arguments, options={"presolve": False})
    if found.status == 0:
        return "optimal", found.fun
    no_cost = linprog(**arguments | {"c": np.zeros(len(arguments["c"]))})
    return {0: "unbounded", 2: "infeasible"}[no_cost.status], None
