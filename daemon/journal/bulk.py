"""Very many records, made a column at a time. A noisy day of measurements has hundreds of thousands."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

import numpy as np
from pydantic_core import to_json

from calim.model.arrays import Floats, indices

_BATCH = 20_000
_Shape = tuple[tuple[str, bool], ...]  # Each field, and whether it is an array of numbers.


class Bulk:
    """Records are added in any order. With a `start`, they give the time of day, as the journal's do."""

    def __init__(self, start: datetime | None) -> None:
        self._start = start
        self._added: dict[_Shape, list[tuple[Floats, int, dict[str, Any]]]] = defaultdict(list)

    def add(self, times_s: Floats | float, order: int, level: Any, body: Mapping[str, Any]) -> None:
        """A record for each time. A field has one value, or an array. `order` is that within an instant."""
        fields = {"event": body["event"], "level": level, **body}
        shape = tuple((k, isinstance(v, np.ndarray) and v.dtype.kind == "f") for k, v in fields.items())
        if len(times_s := np.atleast_1d(times_s)):
            self._added[shape].append((times_s, order, fields))

    def batches(self) -> Iterator[tuple[list[float], list[bytes]]]:
        """Times and records, in order. A record is the JSON that follows its `seq`."""
        if not self._added:
            return
        parts = [part for parts in self._added.values() for part in parts]
        times_s = np.concatenate([part[0] for part in parts])
        order = np.lexsort(
            (np.repeat([part[1] for part in parts], [len(part[0]) for part in parts]), times_s)
        )
        tables = [_Table(shape, parts) for shape, parts in self._added.items()]
        offsets = np.cumsum([0, *(table.size for table in tables)])
        for first in range(0, len(order), _BATCH):
            rows = order[first : first + _BATCH]
            instants_s, instant = np.unique(times_s[rows], return_inverse=True)
            when = [
                np.array(each, dtype=object)[instant]
                for each in (_numbers(instants_s), self._stamps(instants_s))
            ]
            texts, table_of = np.empty(len(rows), dtype=object), offsets.searchsorted(rows, "right") - 1
            for number in np.unique(table_of):
                own = indices(table_of == number)
                texts[own] = tables[number].texts(rows[own] - offsets[number], when[0][own], when[1][own])
            yield times_s[rows].tolist(), texts.tolist()

    def _stamps(self, times_s: Floats) -> list[bytes]:
        if self._start is None:
            return [b""] * len(times_s)
        zero, offset = self._start.replace(tzinfo=None), self._start.isoformat(timespec="seconds")[19:]
        moments = np.datetime64(zero, "us") + np.rint(times_s * 1e6).astype("timedelta64[us]")
        texts = np.datetime_as_string(moments).tolist()
        return [f',"time":"{text.removesuffix(".000000")}{offset}"'.encode() for text in texts]


class _Table:
    """The records of one shape."""

    def __init__(self, shape: _Shape, parts: list[tuple[Floats, int, dict[str, Any]]]) -> None:
        self.size = sum(len(times_s) for times_s, _, _ in parts)
        self._columns = [
            np.concatenate([_column(fields[key], len(times_s)) for times_s, _, fields in parts])
            for key, _ in shape
        ]
        keys = [f',"{key}":%b' for key, _ in shape]
        self._template = "".join(['"t":%b', *keys[:2], "%b", *keys[2:], "}"]).encode()

    def texts(self, rows: np.ndarray, times: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        event, level, *own = (
            column[rows].tolist() if column.dtype == object else _numbers(column[rows])
            for column in self._columns
        )
        values = zip(times.tolist(), event, level, stamps.tolist(), *own, strict=True)
        return np.fromiter(map(self._template.__mod__, values), object, len(rows))


def _column(given: Any, size: int) -> np.ndarray:
    """Numbers as they are, and all else as JSON already. An array may have an entry to spare."""
    if not isinstance(given, np.ndarray):
        return np.array([to_json(given)], dtype=object).repeat(size)
    if given.dtype.kind == "f":
        return given[:size]
    words, word = np.unique(given[:size], return_inverse=True)
    return np.array(list(map(to_json, words.tolist())), dtype=object)[word]


def _numbers(values: Floats) -> list[bytes]:
    return to_json(values.tolist())[1:-1].split(b",")
