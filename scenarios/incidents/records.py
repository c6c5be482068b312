"""All of an incident's tables on one clock: each series' course, and what the breakers did."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import TypeVar

import numpy as np

from calim.model.signals import Signal
from calim.model.wording import clock, counted, listed
from calim.scenarios.incidents.breakers import Operation, read_breakers
from calim.scenarios.incidents.file import MeasurementSource
from calim.scenarios.incidents.measurements import MeasurementTable
from calim.scenarios.incidents.readings import Readings, as_ends, as_signal
from calim.scenarios.incidents.series import Asked, Series
from calim.scenarios.input.documents import Document, validate
from calim.scenarios.input.faults import Fault, Findings, InputError, Note, quoted
from calim.scenarios.input.limits import MAX_DURATION_S
from calim.scenarios.input.sources import Files, TimelineSource

_Source = TypeVar("_Source", bound=TimelineSource)


class Records:
    """Read the tables, drop what is of no use, and then `settle` the run's start and length."""

    def __init__(self, start: datetime | None, files: Files, found: Findings) -> None:
        self.start, self._start_is_given, self._files, self._found = start, start is not None, files, found
        self.readings: dict[Series, list[Readings]] = defaultdict(list)
        self.operations: list[Operation] = []
        self.duration_s = self._zero_s = 0.0
        self._dated: dict[bool, Path] = {}

    def read_measurements(self, given: Document, asked: Asked, plain_unit: Callable[[Series], str]) -> None:
        for source, path in self._sources(given, MeasurementSource):
            with self._found.gathering():
                table = MeasurementTable(path, source, asked, plain_unit, self._found)
                read, self.start, dated = table.read(self.start)
                self._dated[dated] = path
                for series, readings in read:
                    self.readings[series].append(readings)

    def read_breakers(self, given: Document, asked: Asked) -> None:
        for source, path in self._sources(given, TimelineSource):
            with self._found.gathering():
                operations, self.start, dated = read_breakers(path, source, asked, self.start, self._found)
                self.operations += operations
                self._dated |= {} if dated is None else {dated: path}

    def settle(self, duration_s: float | None, place: Document) -> None:
        """The run lasts from the first time to the last, unless it is given a start or a duration."""
        if len(self._dated) > 1 and not self._start_is_given:
            cause = f"its times have no date, and those of {self._dated[True].name} do: set `start`"
            raise InputError(Fault(cause, str(self._dated[False])))
        spans_s = [part.span_s for parts in self.readings.values() for part in parts]
        spans_s += [(operation.at, operation.at) for operation in self.operations]
        first_s, last_s = min(span[0] for span in spans_s), max(span[1] for span in spans_s)
        if not self._start_is_given:
            self._zero_s, self.start = first_s, self.start and self.start + timedelta(seconds=first_s)
        self.duration_s = duration_s or round(last_s - self._zero_s, 6)
        if self._start_is_given and (last_s <= 0 or first_s > self.duration_s):
            span = f"from {self.when(first_s)} to {self.when(last_s)}"
            raise InputError(place.fault(f"the records run {span}, outside the run", "start"))
        if not 0 < self.duration_s <= MAX_DURATION_S:
            span = (
                f"from {self.when(0.0)} to {self.when(self.duration_s)}"
                if self.duration_s
                else "for one instant"
            )
            raise InputError(place.fault(f"the records run {span}: check their times, or give a `duration`"))
        shifted = (each._replace(at=round(each.at - self._zero_s, 6)) for each in self.operations)
        self.operations = [each for each in shifted if each.at <= self.duration_s]

    def signals(self) -> dict[Series, list[Signal]]:
        """A signal for each end at which a series is measured."""
        signals, doubled = defaultdict[Series, list[Signal]](list), dict[str, list[float]]()
        shared_s = np.zeros(0)
        for series in list(self.readings):
            ends = as_ends(self.readings.pop(series))
            if len(ends) > 1 and series.element != "line":
                self._note_parts(series, [parts[0] for parts in ends])
            for parts in ends:
                signal, twice_s = as_signal(parts, self._zero_s, self.duration_s)
                if np.array_equal(signal.times_s, shared_s):  # As all the series of a wide table have.
                    signal = replace(signal, times_s=shared_s)
                shared_s = signal.times_s
                signals[series].append(signal)
                if len(twice_s):
                    doubled[parts[0].title] = twice_s.tolist()
        if doubled:
            times_s = sorted({t_s for each in doubled.values() for t_s in each})
            zoned = self.start is None or self.start.tzinfo
            self._found.warn(
                f"There are two values for {listed(list(doubled))} at {counted(len(times_s), 'instant')}, "
                f"from {self.when(times_s[0])} on. The later row counts."
                + ("" if zoned else " If clocks went back then, set `timezone`.")
            )
        return signals

    def _note_parts(self, series: Series, parts: list[Readings]) -> None:
        titles = [part.title for part in parts]
        if len(set(titles)) < len(titles):
            raise InputError(Fault("this column is repeated", parts[-1].file, field=quoted(titles[-1])[1:-1]))
        self._found.notes.append(Note("assumed", f"{listed(titles)} are added up for {series.id}."))

    def when(self, t_s: float) -> str:
        return str(self.start + timedelta(seconds=t_s)) if self.start else clock(t_s)

    def _sources(self, given: Document, model: type[_Source]) -> Iterator[tuple[_Source, Path]]:
        is_list = isinstance(given.data, list | tuple)
        for entry in (
            map(given.part, range(len(given.data))) if is_list else [given] * (given.data is not None)
        ):
            try:
                source = validate(model, entry)
                path = self._files.find(source.file, entry)
            except InputError as error:
                self._found.add(*error.faults)
            else:
                yield source, path
