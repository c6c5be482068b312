"""The names that a case file may use without defining them."""

from collections.abc import Callable, Sequence

import numpy as np

from calim.scenarios.grids.matpower.mlang.tokens import MError
from calim.scenarios.grids.matpower.mlang.values import Budget, Matrix, combine, numbers, scalar, single


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What each of MATPOWER's index functions returns, in order. That is not always the columns' order.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
# `idx_dcline` returns one struct instead.
DCLINE_COLUMNS = _numbered(
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"
    " MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT"
)

CONSTANTS: dict[str, float] = {
    **{"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan},
    **{"pi": np.pi, "eps": 2.0**-52, "true": True, "false": False},
}

_OF_EACH_CELL: dict[str, Callable[[Matrix], Matrix]] = {
    **{"abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
    **{"floor": np.floor, "ceil": np.ceil, "isinf": np.isinf, "isnan": np.isnan},
    "round": lambda cells: np.trunc(cells + np.copysign(0.5, cells)),
}
_OF_A_MATRIX: dict[str, Callable[[Matrix], Matrix]] = {
    "size": lambda cells: np.array([cells.shape], dtype=float),
    "numel": lambda cells: scalar(cells.size),
    "length": lambda cells: scalar(max(cells.shape) if cells.size else 0),
    "isempty": lambda cells: np.array([[cells.size == 0]]),
    "find": lambda cells: (np.flatnonzero(cells.T) + 1.0).reshape((1, -1) if len(cells) == 1 else (-1, 1)),
}
_REDUCTIONS: dict[str, np.ufunc] = {"sum": np.add, "min": np.fmin, "max": np.fmax}
FUNCTIONS = {*_OF_EACH_CELL, *_OF_A_MATRIX, *_REDUCTIONS, "zeros", "ones"}


def call(name: str, arguments: Sequence[Matrix], budget: Budget) -> Matrix:
    budget.spend(max(cells.size for cells in arguments))
    match name, [numbers(cells) for cells in arguments]:
        case _, [cells] if name in _OF_EACH_CELL:
            result = _OF_EACH_CELL[name](cells)
            if np.any(np.isnan(result) & ~np.isnan(cells)):
                raise MError(f"this {name} is not a real number")
            return result
        case _, [cells] if name in _OF_A_MATRIX:
            return _OF_A_MATRIX[name](cells)
        case _, [cells] if name in _REDUCTIONS and cells.size:
            return np.atleast_2d(_REDUCTIONS[name].reduce(cells, axis=int(len(cells) == 1)))
        case "min" | "max", [left, right]:
            return combine(name, left, right, budget)
        case "size", [cells, axis] if single(axis) in (1, 2):
            return scalar(cells.shape[int(single(axis)) - 1])
        case "zeros" | "ones", sizes if sum(cells.size for cells in sizes) in (1, 2):
            return _filled(float(name == "ones"), [n for cells in sizes for n in cells.flat], budget)
    raise MError(f"{name} is not supported with these arguments")


def _filled(number: float, sizes: list[float], budget: Budget) -> Matrix:
    if not all(size >= 0 and size.is_integer() for size in sizes):
        raise MError("a size must be a whole number, not negative")
    budget.spend(sizes[0], sizes[-1])
    return np.full((int(sizes[0]), int(sizes[-1])), number)
