"""Expressions, evaluated as they are parsed, with MATLAB's precedence."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from calim.scenarios.grids.matpower.mlang import builtins, values
from calim.scenarios.grids.matpower.mlang.tokens import MError, Rows, Tokens
from calim.scenarios.grids.matpower.mlang.values import (
    CellArray,
    Index,
    Matrix,
    Value,
    matrix,
    numbers,
    single,
)

# Loosest first. Signs, powers and transposes bind tighter than all of these.
_LEVELS = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {operator: level for level, group in enumerate(_LEVELS) for operator in group.split()}


def unknown(name: str) -> MError:
    hint = ""
    if any(name in names for names in builtins.INDEX_FUNCTIONS.values()):
        hint = "put `define_constants;` before it, or "
    return MError(
        f"cannot evaluate {name!r}, which is no variable and no supported function: "
        f"{hint}run the file in MATLAB or Octave and write the result with savecase"
    )


class Evaluator:
    def __init__(self, tokens: Tokens, variables: dict[str, Value]) -> None:
        self.tokens = tokens
        self.variables = variables
        self.budget = values.Budget()
        self.last_literal: Rows | None = None
        self._ends: list[int] = []  # What `end` means in each index being read.

    def expression(self, loosest: int = 0) -> Value:
        left = self._signed(self._power)
        while (level := _PRECEDENCE.get(self.tokens.next.text, -1)) >= loosest:
            operator = self.tokens.take().text
            right = self.expression(level + 1)
            if operator != ":":
                left = values.combine(operator, numbers(left), numbers(right), self.budget)
            elif self.tokens.accept(":"):
                stop = single(self.expression(level + 1))
                left = values.span(single(left), single(right), stop, self.budget)
            else:
                left = values.span(single(left), 1, single(right), self.budget)
        return left

    def indices(self, target: Matrix) -> list[Index]:
        """Read `(rows, columns)` or `(cells)`."""
        self.tokens.expect("(")
        found = [self._index(target.shape[0] if self.tokens.comes_before(",", ")") else target.size)]
        if self.tokens.accept(","):
            found.append(self._index(target.shape[1]))
        self.tokens.expect(")")
        return found

    def _index(self, end: int) -> Index:
        if self.tokens.accept(":"):
            return None
        self._ends.append(end)
        index = matrix(self.expression())
        self._ends.pop()
        self.budget.spend(index.size)
        return index

    def _signed(self, operand: Callable[[], Value]) -> Value:
        signs = []
        while sign := self.tokens.accept("-", "+", "~", "!"):
            signs.append(sign)
        value = operand()
        for sign in reversed(signs):
            cells = numbers(value)
            self.budget.spend(cells.size)
            value = -cells if sign == "-" else cells if sign == "+" else cells == 0
        return value

    def _power(self) -> Value:
        value = self._operand()
        while operator := self.tokens.accept("^", ".^", "'", ".'"):
            if operator.endswith("'"):
                value = matrix(value).T
            else:
                exponent = numbers(self._signed(self._operand))
                value = values.combine(operator, numbers(value), exponent, self.budget)
        return value

    def _operand(self) -> Value:
        if self.tokens.next.text == "{":
            self.tokens.skip_brackets()
            return CellArray()
        token = self.tokens.take()
        if token.kind == "number":
            return values.scalar(float(token.text.lower().replace("d", "e")))
        if token.kind == "text":
            return token.text[1:-1]
        if token.kind == "name":
            return self._parts(self._named(token.text), token.text)
        if token.text == "[":
            return self._literal()
        if token.text == "(":
            value = self.expression()
            self.tokens.expect(")")
            return value
        raise MError(f"expected a value, but found {token}")

    def _named(self, name: str) -> Value:
        if name == "end" and self._ends:
            return values.scalar(self._ends[-1])
        if name in self.variables:
            return self.variables[name]
        if name in builtins.FUNCTIONS and self.tokens.accept("("):
            arguments = [matrix(self.expression())]
            while self.tokens.accept(","):
                arguments.append(matrix(self.expression()))
            self.tokens.expect(")")
            return builtins.call(name, arguments, self.budget)
        if name not in (*builtins.CONSTANTS, "idx_dcline", "struct"):
            raise unknown(name)
        if self.tokens.accept("("):
            self.tokens.expect(")")
        if name in builtins.CONSTANTS:
            return np.array([[builtins.CONSTANTS[name]]])
        fields = builtins.DCLINE_COLUMNS if name == "idx_dcline" else {}
        return {field: values.scalar(number) for field, number in fields.items()}

    def _parts(self, value: Value, name: str) -> Value:
        """Follow `.field` and `(indices)`."""
        while self.tokens.accept("."):
            field = self.tokens.name()
            if not isinstance(value, dict) or field not in value:
                raise MError(f"{name} has no field {field!r}")
            value, name = value[field], f"{name}.{field}"
        if self.tokens.next.text == "(":
            return values.select(matrix(value), self.indices(matrix(value)), self.budget)
        return value

    def _literal(self) -> Value:
        """Read the rest of `[ ... ]`."""
        blocks: list[Rows] = []
        all_numbers, first_line = True, self.tokens.line
        while not self.tokens.accept("]"):
            if rows := self.tokens.next.rows:
                self.tokens.take()
                blocks.append(rows)
            elif not self.tokens.accept(";", "\n", ","):
                line = self.tokens.next.line
                if self.tokens.next.kind == "name" and self.tokens.comes_before("=", ",", ";", "\n", "]"):
                    raise MError(f"this '[' is never closed before the statement on line {line}", first_line)
                row = self._row()
                if not any(isinstance(cell, np.ndarray) and cell.size for cell in row):
                    all_numbers &= all(isinstance(cell, np.ndarray) for cell in row)
                    continue
                cells = values.join([matrix(cell) for cell in row], 1, self.budget)
                blocks.append(Rows(cells, [line] * len(cells)))
        if not all_numbers and not blocks:
            return CellArray()  # A list of names.
        if not all_numbers:
            raise MError("this matrix mixes rows of text with rows of numbers")
        _check_widths(blocks)
        joined = values.join([block.cells for block in blocks], 0, self.budget)
        self.last_literal = Rows(joined, [line for block in blocks for line in block.lines])
        return joined

    def _row(self) -> list[Value]:
        row = [self.expression()]
        while self.tokens.accept(",") and self.tokens.next.text not in (";", "\n", "]"):
            row.append(self.expression())
        if self.tokens.next.text not in (";", "\n", "]"):
            raise MError(f"{self.tokens.next} cannot follow a value in a matrix", self.tokens.next.line)
        return row


def _check_widths(blocks: list[Rows]) -> None:
    rows_by_width: Counter[int] = Counter()
    for block in blocks:
        rows_by_width[block.cells.shape[1]] += len(block.cells)
    if len(rows_by_width) > 1:
        ((usual, _),) = rows_by_width.most_common(1)
        odd = next(block for block in blocks if block.cells.shape[1] != usual)
        raise MError(f"this row has {odd.cells.shape[1]} values, but others have {usual}", odd.lines[0])
