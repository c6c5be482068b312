"""Text to tokens. Inside brackets, separating spaces become commas and plain rows come in bulk."""

import re
from collections import deque
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_NESTING = 40
MAX_TOKENS = 2_000_000  # Plain rows of numbers do not count.

_TOKEN = re.compile(
    r"""(?P<space>[ \t\f\xa0]+)
    |(?P<continuation>\.\.\.[^\n]*\n)
    |(?P<comment>[%\#][^\n]*)
    |(?P<newline>\n)
    |(?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
    |(?P<name>[A-Za-z][A-Za-z0-9_]*)
    |(?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||.)""",
    re.VERBOSE,
)
_TEXT = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_COMMENT_LINES = re.compile(r"(?:%(?!\{)[^\n]*+\n)++")
# Taken 500 lines at a time, so that one odd cell sends only its neighbours down the slow path.
_PLAIN_LINES = re.compile(r"(?:[-+0-9.eEInfNa \t,]*+;?[ \t]*+(?:%(?!\{)[^\n]*+)?\n){1,500}")
_PLAIN_ROWS = re.compile(r"(?:[-+0-9.eEInfNa \t,]*+;){1,500}")  # On one line, as `mat2str` writes them.
_EMPTY_CELL = re.compile(r",[ \t]*,")
_CLOSER = {"(": ")", "[": "]", "{": "}"}


class MError(Exception):
    """Something in the file that cannot be evaluated."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.line = line


class Rows(NamedTuple):
    """Rows of a matrix, and the line on which each was written."""

    cells: NDArray[np.float64]
    lines: list[int]


class Token(NamedTuple):
    kind: Literal["number", "name", "text", "symbol", "rows", "end of file"]
    text: str
    line: int
    rows: Rows | None = None

    def __str__(self) -> str:
        if self.text == "\n":
            return "the end of the line"
        return repr(self.text[:40]) if self.text else "the end of the file"


class _Scanner:
    def __init__(self, source: str) -> None:
        self.source = source.replace("\r\n", "\n").replace("\r", "\n") + "\n"
        self.at = 0
        self.line = 1
        self.open: list[Token] = []
        self.after_value = False
        self.after_space = False
        self.slow_until = 0

    def tokens(self) -> Iterator[Token]:
        count = 0
        while match := _TOKEN.match(self.source, self.at):
            count += 1
            if count > MAX_TOKENS:
                raise MError(f"the file passes the limit of {MAX_TOKENS:,} words and symbols", self.line)
            self.at = match.end()
            if match.lastgroup in ("space", "continuation"):
                self.after_space = True
                self.line += match.lastgroup == "continuation"
            elif match.lastgroup == "comment":
                self._skip_block_comment(match)
            elif match.lastgroup == "newline":
                yield Token("symbol", "\n", self.line)
                self.line += 1
                self.after_value = False
                self._skip_comment_lines()
                yield from self._plain_rows()
            else:
                if self._starts_next_cell(match):
                    yield Token("symbol", ",", self.line)
                    self.after_value = False
                yield self._token(match)
                if match[0] == ";":
                    yield from self._plain_rows()
        if self.open:
            raise MError(f"this {self.open[-1]} is never closed: is the file cut short?", self.open[-1].line)
        yield Token("end of file", "", self.line - 1)

    def _starts_next_cell(self, match: re.Match[str]) -> bool:
        """`[1 -2]` has two cells; `[1 - 2]` and `[1-2]` have one."""
        if not (self.after_space and self.after_value and self.open and self.open[-1].text != "("):
            return False
        if match[0] in ("+", "-"):
            return self.source[self.at] not in " \t\xa0"
        return match.lastgroup != "symbol" or match[0] in "([{'\"~!@"

    def _token(self, match: re.Match[str]) -> Token:
        text = match[0]
        if match.lastgroup == "number":
            token = Token("number", text, self.line)
        elif match.lastgroup == "name":
            token = Token("name", text, self.line)
        elif text == '"' or (text == "'" and not self.after_value):
            quoted = _TEXT.match(self.source, match.start())
            if not quoted:
                raise MError("this quotation is never closed", self.line)
            self.at = quoted.end()
            token = Token("text", quoted[0], self.line)
        else:
            token = Token("symbol", text, self.line)
            self._track_brackets(token)
        self.after_value = token.kind != "symbol" or text in (")", "]", "}", "'", ".'")
        self.after_space = False
        return token

    def _track_brackets(self, token: Token) -> None:
        if token.text in _CLOSER:
            self.open.append(token)
            if len(self.open) > MAX_NESTING:
                raise MError(f"brackets are nested more than {MAX_NESTING} deep", self.line)
        elif token.text in _CLOSER.values() and not (
            self.open and _CLOSER[self.open.pop().text] == token.text
        ):
            raise MError(f"this {token} has no opening bracket to match", self.line)

    def _skip_comment_lines(self) -> None:
        """A case may end in one for each of its branches."""
        if not self.open and (comments := _COMMENT_LINES.match(self.source, self.at)):
            self.at = comments.end()
            self.line += comments[0].count("\n")

    def _skip_block_comment(self, comment: re.Match[str]) -> None:
        """`%{` alone on its line opens a block. Blocks nest."""
        if comment[0][1:].strip() != "{":
            return
        line_start = self.source.rfind("\n", 0, comment.start()) + 1
        if not _BLOCK_MARK.match(self.source, line_start):
            return
        depth = 0
        for mark in _BLOCK_MARK.finditer(self.source, line_start):
            depth += 1 if mark[1] == "{" else -1
            if depth == 0:
                self.line += self.source.count("\n", self.at, mark.end())
                self.at = mark.end()
                return
        raise MError("this block comment is never closed by %}", self.line)

    def _plain_rows(self) -> Iterator[Token]:
        while self.open and self.open[-1].text == "[" and self.at >= self.slow_until:
            block = _PLAIN_LINES.match(self.source, self.at) or _PLAIN_ROWS.match(self.source, self.at)
            if not block:
                return
            try:
                rows = _read_rows(block[0], self.line)
            except ValueError:
                self.slow_until = block.end()
                return
            if rows:
                yield Token("rows", "a row of numbers", rows.lines[0], rows)
            self.at = block.end()
            self.line += block[0].count("\n")


def _read_rows(block: str, first_line: int) -> Rows | None:
    """Raises ValueError unless each row is blank or holds the same count of plain numbers."""
    if "," in block and _EMPTY_CELL.search(block):
        raise ValueError("an empty cell")
    rows = [
        (row, number)
        for number, line in enumerate(block.replace(",", " ").split("\n"), first_line)
        for row in line.partition("%")[0].split(";")
        if row and not row.isspace()
    ]
    if not rows:
        return None
    return Rows(np.loadtxt([row for row, _ in rows], ndmin=2, comments=None), [line for _, line in rows])


class Tokens:
    """A cursor over a file's tokens. `next` is the one not yet taken."""

    def __init__(self, source: str) -> None:
        self._rest = _Scanner(source).tokens()
        self._seen: deque[Token] = deque()
        self.next = next(self._rest)
        self.line = self.next.line

    def take(self) -> Token:
        token = self.next
        self.line = token.line
        self.next = self._seen.popleft() if self._seen else next(self._rest, token)
        return token

    def accept(self, *texts: str) -> str | None:
        return self.take().text if self.next.text in texts else None

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise MError(f"expected {text!r}, but found {self.next}", self.next.line)

    def name(self) -> str:
        if self.next.kind != "name":
            raise MError(f"expected a name, but found {self.next}", self.next.line)
        return self.take().text

    def skip_brackets(self) -> None:
        """Pass an opening bracket, and all up to its partner."""
        depth = 0
        while True:
            text = self.take().text
            depth += (text in _CLOSER) - (text in _CLOSER.values())
            if depth == 0:
                return

    def comes_before(self, wanted: str, *ends: str) -> bool:
        """Whether `wanted` comes before any of `ends`, outside inner brackets. Nothing is taken."""
        depth, token, passed = 0, self.next, []
        while depth > 0 or token.text not in (wanted, *ends, ""):
            depth += (token.text in _CLOSER) - (token.text in _CLOSER.values())
            token = self._seen.popleft() if self._seen else next(self._rest)
            passed.append(token)
        self._seen.extendleft(reversed(passed))
        return token.text == wanted
