"""The algorithms of chapters II and III of C. R. de Souza's thesis (UNICAMP, 1977).

Numbers in brackets, such as (2.18), are its equations.
"""

from calim.model.solvers.thesis.solver import MAX_BUSES, ThesisSolver

__all__ = ["MAX_BUSES", "ThesisSolver"]
