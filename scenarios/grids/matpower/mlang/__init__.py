"""The part of the MATLAB language that case files use, interpreted without running any code."""

from calim.scenarios.grids.matpower.mlang.statements import Workspace, interpret
from calim.scenarios.grids.matpower.mlang.tokens import MError

__all__ = ["MError", "Workspace", "interpret"]
