"""YAML 1.2 and JSON as plain data, with the line of every value. Nothing in a file can run."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from calim.scenarios.input.documents import Document, Where
from calim.scenarios.input.faults import Fault, Findings, InputError, Note, quoted
from calim.scenarios.input.limits import MAX_ALIASED_VALUES, MAX_EVENTS, MAX_NESTING
from calim.scenarios.input.quantities import Spelled, plain_key
from calim.scenarios.input.text import decode, read_bytes
from calim.scenarios.input.yaml_rows import ROWS_TAG, Row, lift_rows, overlong_events_line

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_STANDARD_TAGS = {
    f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "null", "map", "seq")
}
_TOO_DEEP = f"values are nested more than {MAX_NESTING} deep"


def read_document(path: str | Path) -> Document:
    """A YAML or JSON file. Keys are always text; a number keeps its spelling, for use as an id."""
    text, guessed = decode(read_bytes(path), str(path))
    document = parse_document(text, str(path))
    if guessed is None:
        return document
    cause = f"{Path(path).name} is read as {guessed}, which is a guess. Save it as UTF-8 to be sure."
    return replace(document, notes=(Note("assumed" if guessed == "cp1252" else "warning", cause),))


def parse_document(text: str, file: str | None = None) -> Document:
    is_json = (file or "").lower().endswith(".json")
    if text.lstrip().startswith(("{", "[")) or (is_json and text.strip()):
        try:
            data = json.loads(text, parse_float=_scalar, parse_int=_scalar, object_pairs_hook=_distinct)
            return _json_document(data, text, file)
        except RecursionError:
            raise InputError(Fault(_TOO_DEEP, file)) from None
        except json.JSONDecodeError as error:
            if is_json:
                raise InputError(Fault(f"this is not valid JSON: {error.msg}", file, error.lineno)) from None
        except KeyError:  # A key is repeated, and the YAML parser will say where.
            text = text.replace("\t", " ")
    root = _parse(text, file)
    return Document(root.data, file, root.line_at)


@lru_cache(maxsize=4096)
def _scalar(text: str) -> object:
    if not _NUMBER.fullmatch(text):
        return _WORDS.get(text.lower(), text)
    if len(text) < 19 and text.lstrip("-").isdigit() and str(int(text)) == text:
        return int(text)
    return float(text) if repr(float(text)) == text else Spelled(text)


def _distinct(pairs: list[tuple[str, object]]) -> dict[str, object]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise KeyError
    return mapping


def _json_document(data: object, text: str, file: str | None) -> Document:
    level: list[Any] = [data] if isinstance(data, dict | list) else []
    for _ in range(MAX_NESTING + 1):
        values = (value.values() if isinstance(value, dict) else value for value in level)
        level = [part for parts in values for part in parts if isinstance(part, dict | list)]
    if level:
        raise InputError(Fault(_TOO_DEEP, file))

    @cache
    def lines() -> _Node:
        """Found only once a fault needs them, and only where that takes seconds at most."""
        with suppress(InputError):
            if len(text) < 1_000_000:
                return _parse(text.replace("\t", " "), file)
        return _Node(None, None)

    return Document(data, file, lambda where: lines().line_at(where))


@dataclass(slots=True)
class _Node:
    data: Any
    line: int | None
    parts: "dict[Any, _Node | int]" = field(default_factory=dict)  # A plain value needs only its line.
    size: int = 1
    depth: int = 0

    def line_at(self, where: Where) -> int | None:
        if not where:
            return self.line
        part = self.parts.get(where[0])
        if part is None and isinstance(self.data, dict):
            part = next((part for key, part in self.parts.items() if plain_key(key) == where[0]), None)
        return part.line_at(where[1:]) if isinstance(part, _Node) else part or self.line


def _parse(text: str, file: str | None) -> _Node:
    if line := overlong_events_line(text, MAX_EVENTS):
        raise InputError(
            Fault(f"there are more than the limit of {MAX_EVENTS:,} events", file, line, "events")
        )
    shorter, runs = lift_rows(text)
    if runs:
        with suppress(YAMLError, AssertionError):
            root = _Builder(shorter, file, runs).document()
            if not runs:  # Else some were not list items after all, but part of a text.
                return root
    try:
        return _Builder(text, file, {}).document()
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        raise (
            error if isinstance(error, InputError) else InputError(_syntax_fault(error, text, file))
        ) from None


def _syntax_fault(error: Exception, text: str, file: str | None) -> Fault:
    mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
    problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
    if "'\\t'" in problem:
        problem = "a tab is not allowed here; indent with spaces"
    elif "alias" in (getattr(error, "context", None) or ""):
        problem = 'a pattern that starts with * needs quotes, as in "*"'
    elif "escape" in problem:
        problem = "a backslash is special within double quotes; use single quotes, or /"
    elif opened and opened.line + 1 < line:
        problem += f"; check the indents, brackets and quotes from line {opened.line + 1} on"
    return Fault(f"this is not valid YAML: {problem}", file, line)


class _Builder:
    def __init__(self, text: str, file: str | None, runs: dict[str, list[Row]]) -> None:
        self._events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self._file, self._runs = file, runs
        self._anchors: dict[str, _Node] = {}
        self._aliased = 0
        self._found = Findings()

    def document(self) -> _Node:
        roots = [
            self._node(next(self._events), 0)
            for event in self._events
            if isinstance(event, events.DocumentStartEvent)
        ]
        filled = [root for root in roots if root.data is not None] or [_Node(None, None)]
        if len(filled) > 1:
            raise self._refusal("a file holds one document, and a second starts here", filled[1].line)
        self._found.stop_if_faulty()
        return filled[0]

    def _refusal(self, cause: str, line: int | None) -> InputError:
        return InputError(Fault(cause, self._file, line))

    def _node(self, event: Any, depth: int) -> _Node:
        line = event.start_mark.line + 1
        if isinstance(event, events.AliasEvent):
            return self._alias(event.anchor, line, depth)
        if event.tag is not None and event.tag not in _STANDARD_TAGS:
            raise self._refusal(f"the tag {quoted(event.tag)} is not allowed: files hold only data", line)
        if isinstance(event, events.ScalarEvent):
            is_text = event.tag.endswith(":str") if event.tag else event.style
            node = _Node(event.value if is_text else _scalar(event.value), line)
        elif depth > MAX_NESTING:
            raise self._refusal(_TOO_DEEP, line)
        elif isinstance(event, events.MappingStartEvent):
            node = self._mapping(_Node({}, line), depth + 1)
        else:
            node = self._sequence(_Node([], line), depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _alias(self, name: str, line: int, depth: int) -> _Node:
        if name not in self._anchors:
            raise self._refusal(f"{quoted('*' + name)} refers to nothing; a pattern needs quotes", line)
        node = self._anchors[name]
        self._aliased += node.size
        if self._aliased > MAX_ALIASED_VALUES:
            raise self._refusal(f"aliases expand to more than {MAX_ALIASED_VALUES:,} values", line)
        if depth + node.depth > MAX_NESTING + 1:
            raise self._refusal(_TOO_DEEP, line)
        return node

    def _sequence(self, node: _Node, depth: int) -> _Node:
        while not isinstance(event := next(self._events), events.SequenceEndEvent):
            if self._runs and getattr(event, "tag", None) == ROWS_TAG:
                items = [self._row(row) for row in self._runs.pop(event.value)]
            else:
                items = [self._node(event, depth)]
            for item in items:
                node.parts[len(node.data)] = item
                node.data.append(item.data)
                node.size, node.depth = node.size + item.size, max(node.depth, item.depth + 1)
        return node

    def _row(self, row: Row) -> _Node:
        data = {key: value[1:-1] if value[0] in "'\"" else _scalar(value) for key, value in row.pairs}
        if len(data) < len(row.pairs):
            raise YAMLError("a repeated key, which the full parser will place")
        lines: dict[Any, _Node | int] = {}
        if not row.on_one_line:
            lines = {key: line for line, key in enumerate(data, row.line)}
        return _Node(data, row.line, lines, 1 + len(data), 1)

    def _mapping(self, node: _Node, depth: int) -> _Node:
        merged: list[Any] = []
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, events.ScalarEvent):
                self._node(event, depth)
                raise self._refusal("a key must be plain text; put it in quotes", line)
            key, value = event.value, self._node(next(self._events), depth)
            node.size, node.depth = node.size + value.size, max(node.depth, value.depth + 1)
            if key == "<<" and not event.style:
                merged += value.data if isinstance(value.data, list) else [value.data]
            elif key in node.data:
                cause = f"the key {quoted(key)} is repeated: it is also on line {node.line_at((key,))}"
                self._found.add(Fault(cause, self._file, line))
            else:
                node.data[key], node.parts[key] = value.data, _Node(value.data, line, value.parts)
        if not all(isinstance(other, dict) for other in merged):
            raise self._refusal("`<<` takes a mapping, or a list of them", node.line)
        for other in merged:
            node.data = {key: value for key, value in other.items() if key not in node.data} | node.data
        return node
