"""A dual simplex method for programs whose rows are dense: sensitivities of many lines to many units.

HiGHS is built for sparse ones. Here it makes two to three times the pivots, and sets up each solve anew.
"""

from calim.model.solvers.dense.solver import DenseSolver

__all__ = ["DenseSolver"]
