"""Statements: the function line, assignments and `if`. Any other is refused, never skipped."""

from dataclasses import dataclass, field

import numpy as np

from calim.scenarios.grids.matpower.mlang import values
from calim.scenarios.grids.matpower.mlang.builtins import INDEX_FUNCTIONS
from calim.scenarios.grids.matpower.mlang.expressions import Evaluator, unknown
from calim.scenarios.grids.matpower.mlang.tokens import MAX_NESTING, MError, Tokens
from calim.scenarios.grids.matpower.mlang.values import CellArray, Value, matrix

_SEPARATORS = (";", ",", "\n")
_COMMANDS = ("clear", "clc", "close", "format")
_OTHER_BLOCKS = ("for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")


@dataclass
class Workspace:
    """What a file leaves behind."""

    variables: dict[str, Value] = field(default_factory=dict)
    outputs: list[str] = field(default_factory=list)  # Empty for a script.
    # By dotted name, the line of each row of a matrix, where that is known.
    row_lines: dict[str, list[int]] = field(default_factory=dict)


def interpret(source: str) -> Workspace:
    """Evaluate a file's text, or raise an `MError` with its line."""
    interpreter = _Interpreter(source)
    try:
        with np.errstate(all="ignore"):
            interpreter.run()
    except MError as error:
        raise MError(error.cause, error.line or interpreter.tokens.line) from None
    except RecursionError:
        raise MError("this expression is nested too deeply", interpreter.tokens.line) from None
    return interpreter.workspace


class _Interpreter:
    def __init__(self, source: str) -> None:
        self.tokens = Tokens(source)
        self.workspace = Workspace()
        self.evaluator = Evaluator(self.tokens, self.workspace.variables)
        self.open_ifs: list[int] = []

    def run(self) -> None:
        self._skip_separators()
        in_function = self.tokens.accept("function") is not None
        if in_function:
            self._function_line()
        while self._skip_separators() and self.tokens.next.text != "function":
            if self.tokens.accept("return"):
                return
            if in_function and not self.open_ifs and self.tokens.accept("end", "endfunction"):
                if self._skip_separators() and self.tokens.next.text != "function":
                    raise MError("this statement stands after the function's end", self.tokens.next.line)
                return
            self._statement()
        if self.open_ifs:
            raise MError("this `if` has no `end`", self.open_ifs[-1])
        if not in_function and self.tokens.accept("function"):
            raise MError("the function line must come before every statement")

    def _skip_separators(self) -> bool:
        """Returns whether anything follows."""
        while self.tokens.accept(*_SEPARATORS):
            pass
        return self.tokens.next.kind != "end of file"

    def _function_line(self) -> None:
        self.workspace.outputs = self._names() if self.tokens.next.text == "[" else [self.tokens.name()]
        if not self.tokens.accept("="):
            raise MError("the function returns nothing: begin with `function mpc = name`")
        # MATLAB goes by the file's name, so people leave odd ones here, such as `case-9.m`.
        while self.tokens.next.text not in (*_SEPARATORS, "(", ""):
            self.tokens.take()
        if self.tokens.next.text == "(":
            self.tokens.skip_brackets()

    def _names(self) -> list[str]:
        self.tokens.expect("[")
        names = []
        while not self.tokens.accept("]"):
            names.append(self.tokens.accept("~") or self.tokens.name())
            self.tokens.accept(",")
        return names

    def _statement(self) -> None:
        if self.tokens.accept("if"):
            self._if()
        elif self.open_ifs and self.tokens.accept("else", "elseif"):
            while self._skip_branch() not in _ENDS:
                pass
            self.open_ifs.pop()
        elif self.open_ifs and self.tokens.accept("end", "endif"):
            self.open_ifs.pop()
        else:
            self._simple_statement()
            if self.tokens.next.text not in (*_SEPARATORS, ""):
                raise MError(f"{self.tokens.next} cannot follow here", self.tokens.next.line)

    def _simple_statement(self) -> None:
        if self.tokens.accept("define_constants"):
            if self.tokens.accept("("):
                self.tokens.expect(")")
            for columns in INDEX_FUNCTIONS.values():
                self.workspace.variables.update({name: values.scalar(n) for name, n in columns.items()})
        elif self.tokens.next.text in _COMMANDS and not self.tokens.comes_before("=", *_SEPARATORS):
            self._command()
        elif self.tokens.next.text == "[":
            self._index_names()
        elif self.tokens.next.kind == "name":
            self._assignment()
        else:
            raise MError(f"a statement cannot begin with {self.tokens.take()}")

    def _command(self) -> None:
        """As scripts begin: `clear all; close all; clc`. Only `clear` has any effect."""
        command, words = self.tokens.name(), []
        while self.tokens.next.kind == "name":
            words.append(self.tokens.name())
        if command == "clear":
            everything = words in ([], ["all"], ["variables"])
            for name in list(self.workspace.variables) if everything else words:
                self.workspace.variables.pop(name, None)

    def _if(self) -> None:
        """Move to the start of the branch that holds, or past the `end`."""
        self.open_ifs.append(self.tokens.line)
        if len(self.open_ifs) > MAX_NESTING:
            raise MError(f"`if` is nested more than {MAX_NESTING} deep")
        keyword = "if"
        while keyword in ("if", "elseif"):
            condition = values.numbers(self.evaluator.expression())
            self.evaluator.budget.spend(condition.size)
            if np.isnan(condition).any():
                raise MError("this condition is NaN")
            if self.tokens.next.kind != "name" and self.tokens.next.text not in _SEPARATORS:
                raise MError(f"{self.tokens.next} cannot follow a condition")
            if condition.size and condition.all():
                return
            keyword = self._skip_branch()
        if keyword != "else":
            self.open_ifs.pop()

    def _skip_branch(self) -> str:
        """Pass a branch that is not taken, and return the keyword that ends it."""
        depth = 0
        while self.tokens.next.kind != "end of file":
            if self.tokens.next.text in ("(", "[", "{"):
                self.tokens.skip_brackets()
                continue
            word = self.tokens.take().text
            if word == "." and self.tokens.next.kind == "name":
                self.tokens.take()  # A field may be named as a keyword is.
            elif depth == 0 and word in ("else", "elseif", *_ENDS):
                return word
            depth += (word in ("if", *_OTHER_BLOCKS)) - (word in _ENDS)
        raise MError("this `if` has no `end`", self.open_ifs[-1])

    def _index_names(self) -> None:
        """`[PQ, PV, ...] = idx_bus`. The position counts, not the name."""
        names = self._names()
        self.tokens.expect("=")
        function = self.tokens.name()
        if function not in INDEX_FUNCTIONS:
            raise unknown(function)
        if self.tokens.accept("("):
            self.tokens.expect(")")
        columns = INDEX_FUNCTIONS[function].values()
        if len(names) > len(columns):
            raise MError(f"{function} gives {len(columns)} values, not {len(names)}")
        self.workspace.variables.update(zip(names, map(values.scalar, columns), strict=False))

    def _assignment(self) -> None:
        path = [self.tokens.name()]
        if path[0] in (*_OTHER_BLOCKS, *_ENDS, "else", "elseif"):
            raise MError(f"cannot evaluate `{path[0]}` here: only assignments and `if` blocks are read")
        while self.tokens.accept("."):
            path.append(self.tokens.name())
        if len(path) > MAX_NESTING:
            raise MError(f"structs are nested more than {MAX_NESTING} deep")
        owner, name = self._owner(path), ".".join(path)
        if self.tokens.accept("="):
            value = self.evaluator.expression()
            literal = self.evaluator.last_literal
            self.workspace.row_lines[name] = literal.lines if literal and literal.cells is value else []
            owner[path[-1]] = self._copy(value)
        elif self.tokens.next.text == "{" or isinstance(owner.get(path[-1]), CellArray):
            self._cell_assignment(name)
            owner[path[-1]] = CellArray()
        elif self.tokens.next.text == "(" and self.tokens.comes_before("=", *_SEPARATORS):
            owner[path[-1]] = self._part_assignment(name, owner.get(path[-1], np.empty((0, 0))))
        elif path[0] in self.workspace.variables:
            raise MError(f"expected '=' after {name}, but found {self.tokens.next}")
        else:
            raise unknown(name)

    def _owner(self, path: list[str]) -> dict[str, Value]:
        owner = self.workspace.variables
        for part in path[:-1]:
            inner = owner.get(part)
            if inner is None or (isinstance(inner, np.ndarray) and not inner.size):
                inner = owner[part] = {}
            if not isinstance(inner, dict):
                raise MError(f"{part} is not a struct")
            owner = inner
        return owner

    def _copy(self, value: Value) -> Value:
        """Parts are assigned in place, so no two names may share a matrix."""
        if isinstance(value, dict):
            self.evaluator.budget.spend(1000, len(value))  # A field costs far more than a cell.
            return {name: self._copy(inner) for name, inner in value.items()}
        if isinstance(value, np.ndarray):
            self.evaluator.budget.spend(value.size)
            return value.copy()
        return value

    def _cell_assignment(self, name: str) -> None:
        if self.tokens.next.text not in ("(", "{"):
            raise MError(f"expected '=' after {name}, but found {self.tokens.next}")
        self.tokens.skip_brackets()
        self.tokens.expect("=")
        self.evaluator.expression()

    def _part_assignment(self, name: str, target: Value) -> Value:
        indices = self.evaluator.indices(matrix(target))
        self.tokens.expect("=")
        written_out = self.tokens.next.text == "["
        value = matrix(self.evaluator.expression())
        if written_out and value.shape == (0, 0):
            self.workspace.row_lines.pop(name, None)
            return values.delete(matrix(target), indices, self.evaluator.budget)
        return values.assign(matrix(target), indices, value, self.evaluator.budget)
