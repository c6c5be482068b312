"""The tables of a MATPOWER case, found in a `.m` or `.mat` file."""

import io
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calim.scenarios.grids.matpower.mlang import MError, interpret
from calim.scenarios.input.extras import refusing
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.input.limits import MAX_FILE_BYTES
from calim.scenarios.input.text import read_bytes, read_text

_REQUIRED = ("baseMVA", "bus", "gen", "branch")
# Version 1 returns its tables one by one.
_OUTPUTS = {4: _REQUIRED, 5: (*_REQUIRED, "gencost"), 6: (*_REQUIRED, "areas", "gencost")}
_COMPRESSED = 15
_LEAST_COLUMNS = {"baseMVA": 1, "bus": 7, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17, "switch": 7}
_LEAST_COLUMNS["storage"] = 16
_NEAR_TABLES = {name.lower() + end for name in _LEAST_COLUMNS for end in ("", "s", "es")}


@dataclass(frozen=True)
class Case:
    file: str
    fields: Mapping[str, object]
    row_lines: Mapping[str, list[int]] = field(default_factory=dict)
    strays: Sequence[
        str
    ] = ()  # Such as `mpc.Branch` or `mcp.branch`, which MATLAB accepts and MATPOWER ignores.

    def table(self, name: str) -> NDArray[np.float64]:
        """A table of numbers, with no rows if the case lacks it."""
        value, least = self.fields.get(name, np.empty(0)), _LEAST_COLUMNS[name]
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf" or value.ndim > 2:
            raise InputError(Fault("must be a matrix of real numbers", self.file, field=name))
        if not value.size:
            return np.empty((0, least))
        if value.shape[1] < least:
            cause = f"has {value.shape[1]} columns, but needs at least {least}"
            raise InputError(Fault(cause, self.file, self.line(name, 0), name))
        return value.astype(float, copy=False)

    @property
    def has_storage(self) -> bool:
        """Whether `storage` is PowerModels.jl's table. Others have used the name too."""
        table = self.fields.get("storage")
        return isinstance(table, np.ndarray) and table.ndim == 2 and table.shape[1] in (16, 17)

    def unread(self) -> list[str]:
        """The fields that hold a table or a struct, other than those that `table` gives."""
        known = {*_LEAST_COLUMNS, *(stray.rpartition(".")[2] for stray in self.strays)}
        if not self.has_storage:
            known.remove("storage")
        return [name for name, value in self.fields.items() if name not in known and _is_table(value)]

    def line(self, table: str, row: int) -> int | None:
        lines = self.row_lines.get(table, ())
        return lines[row] if row < len(lines) else None

    def fault(self, table: str, row: int, cause: str) -> Fault:
        return Fault(cause, self.file, self.line(table, row), f"{table} row {row + 1}")


def _is_table(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.size > 1
    return bool(value) and not isinstance(value, str | bytes | int | float)


def read_case(path: Path) -> Case:
    case = _read_mat(path) if path.suffix.lower() == ".mat" else _read_m(path)
    if missing := [name for name in _REQUIRED if name not in case.fields]:
        raise InputError(Fault(f"not a MATPOWER case: it lacks {', '.join(missing)}", str(path)))
    return case


def _read_m(path: Path) -> Case:
    try:
        workspace = interpret(read_text(path))
    except MError as error:
        raise InputError(Fault(error.cause, str(path), error.line)) from None
    variables, outputs = workspace.variables, workspace.outputs
    if len(outputs) in _OUTPUTS and not isinstance(variables.get(outputs[0]), dict):
        names = dict(zip(_OUTPUTS[len(outputs)], outputs, strict=True))
        fields = {table: variables[name] for table, name in names.items() if name in variables}
        lines = {table: workspace.row_lines.get(name, []) for table, name in names.items()}
        return Case(str(path), fields, lines)
    name = outputs[0] if outputs else _struct_name(variables, path)
    case = variables.get(name) if name else variables
    if not isinstance(case, dict):
        raise InputError(Fault(f"not a MATPOWER case: it returns {name}, which is no struct", str(path)))
    prefix = f"{name}." if name else ""
    lines = {table: workspace.row_lines.get(prefix + table, []) for table in case}
    return Case(str(path), case, lines, list(_strays(variables, case)))


def _strays(variables: Mapping[str, object], case: Mapping[str, object]) -> Iterator[str]:
    for name, owner in variables.items():
        if isinstance(owner, dict) and (owner is case or not owner.keys() >= set(_REQUIRED)):
            for key in owner:
                if key.lower() in _NEAR_TABLES and not (owner is case and key in _LEAST_COLUMNS):
                    yield f"{name}.{key}"


def _struct_name(variables: Mapping[str, object], path: Path) -> str | None:
    """Which variable of a script or `.mat` file holds the case. None if the tables stand alone."""
    names = [name for name, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if "mpc" in names:
        return "mpc"
    if len(names) > 1:
        cause = f"holds several cases ({', '.join(names)}): keep one, or name it mpc"
        raise InputError(Fault(cause, str(path)))
    return names[0] if names else None


def _read_mat(path: Path) -> Case:
    from scipy.io import loadmat

    with refusing(str(path), "cannot be read as a .mat file (MATLAB and Octave write one with `save -v7`)"):
        content = read_bytes(path)
        _check_expansion(content, path)
        stream: Any = io.BytesIO(content)  # The stubs of `loadmat` know only paths.
        variables = {name: _unwrapped(value) for name, value in loadmat(stream).items()}
    name = _struct_name(variables, path)
    fields = variables[name] if name else variables
    assert isinstance(fields, dict)
    return Case(str(path), fields)


def _check_expansion(content: bytes, path: Path) -> None:
    """After a 128-byte header, each variable has a type and a length, and may be compressed."""
    tag = struct.Struct("<II" if content[126:128] == b"IM" else ">II")
    at, room = 128, MAX_FILE_BYTES
    while at + tag.size <= len(content):
        kind, length = tag.unpack_from(content, at)
        at += tag.size + length
        if kind == _COMPRESSED:
            room -= len(zlib.decompressobj().decompress(content[at - length : at], room))
        if room <= 0:
            raise InputError(Fault(f"expands past the limit of {MAX_FILE_BYTES:,} bytes", str(path)))
        if not length:
            return


def _unwrapped(value: object) -> object:
    if isinstance(value, np.ndarray) and value.size == 1:
        if value.dtype.names:
            return {name: _unwrapped(value.flat[0][name]) for name in value.dtype.names}
        if value.dtype.kind == "U":
            return str(value.item())
    return value
