"""What only a whole grid can show, once its overrides are applied."""

from collections import Counter

from calim.model.conductor import thermal_constants
from calim.model.grid import WEIGHT_SPAN
from calim.model.wording import counted, listed
from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import Findings, Note, nearest, quoted, suggestion
from calim.scenarios.loading.build import MAX_HEAT
from calim.scenarios.loading.device_checks import device_faults
from calim.scenarios.loading.overrides import Overrides
from calim.scenarios.schema.grid import GridSpec, LineSpec, RatingSpec
from calim.scenarios.schema.names import Kind
from calim.scenarios.schema.weather import to_conductor


class GridChecks:
    """`written` holds the grid's elements if they are in YAML or JSON; other faults point at `named`."""

    def __init__(
        self, written: Document | None, named: Document, overrides: Overrides, found: Findings
    ) -> None:
        self._written, self._named, self._overrides, self._found = written, named, overrides, found

    def finished(self, grid: GridSpec) -> GridSpec:
        """The grid with rates B and C turned into ratings. Faults and notes go to the findings."""
        self._check_ids(grid)
        if self._written or not grid.buses:
            self._check_buses(grid)
        self._check_units(grid)
        grid = self._with_ratings(grid)
        for index, line in enumerate(grid.lines):
            if line.from_bus == line.to_bus:
                self._refuse("line", index, f"line {line.id} has bus {line.to_bus} at both ends", "to")
            if line.ratings and (cause := _ratings_fault(line)):
                self._refuse("line", index, cause, "ratings", "calim_mw")
            if line.trip_c is not None and (cause := _trip_c_fault(line)):
                self._refuse("line", index, cause, "trip_c", "conductor")
        for kind, index, cause_and_keys in device_faults(grid):
            self._refuse(kind, index, *cause_and_keys)
        self._note_ratings(grid)
        self._note_trip_heats(grid)
        self._note_weights(grid)
        self._note_links(grid)
        return grid

    def _refuse(self, kind: Kind, index: int, cause: str, *keys: str) -> None:
        if not self._found.full:
            place = self._overrides.last_to_set(kind, index, *keys) or self._at(f"{kind}s", index, keys[0])
            self._found.add(place.fault(cause))

    def _at(self, *keys: str | int) -> Document:
        return self._written.part(*keys) if self._written else self._named

    def _check_ids(self, grid: GridSpec) -> None:
        for section in ("buses", "lines", "generators", "loads", "links"):
            seen: set[str] = set()
            for index, element in enumerate(getattr(grid, section)):
                if element.id in seen and not self._found.full:
                    self._found.add(
                        self._at(section, index, "id").fault(f"{quoted(element.id)} is used twice")
                    )
                seen.add(element.id)

    def _check_buses(self, grid: GridSpec) -> None:
        """Buses need no listing, so a misspelt one would quietly become an island or a dead end."""
        known = {bus.id for bus in grid.buses}
        ends = Counter(
            bus for of in (grid.lines, grid.links) for one in of for bus in (one.from_bus, one.to_bus)
        )
        of_links = {end for link in grid.links for end in link.ends or ()}
        loads = [load for load in grid.loads if load.id not in of_links]
        uses = ends + Counter(element.bus for of in (grid.generators, loads) for element in of)
        stranded = [bus for bus in uses if bus not in known and bus not in ends and len(uses) > 1]
        lone = {bus for bus in stranded if uses[bus] == 1}
        sections: dict[Kind, list[str]] = {
            "generator": [unit.bus for unit in grid.generators],
            "load": [load.bus for load in grid.loads],
        }
        for kind, buses in sections.items():
            for index, bus in enumerate(buses):
                if bus in lone and not self._found.full:
                    meant = nearest(bus, (other for other in (*uses, *known) if other != bus))
                    hint = f"did you mean {quoted(meant)}? If not" if meant else "if that is meant"
                    cause = f"nothing else is at bus {quoted(bus)}: {hint}, list it under `buses`"
                    self._refuse(kind, index, cause, "bus")
        if apart := [bus for bus in stranded if bus not in lone]:
            self._found.warn(f"No line reaches bus {listed(apart)}. If that is meant, list it under `buses`.")
        spellings = Counter(bus.strip().casefold() for bus in known.union(uses))
        odd = [
            bus
            for bus in ends
            if bus not in known and (uses[bus] == 1 or spellings[bus.strip().casefold()] > 1)
        ]
        if odd:
            self._found.warn(
                f"Check the spelling of bus {listed(odd)}: each is a dead end, or differs from another "
                "only in letter case. If that is meant, list it under `buses`."
            )

    def _check_units(self, grid: GridSpec) -> None:
        if not grid.generators:
            self._found.add(self._at("generators").fault("a grid needs at least one generator"))
        for index, unit in enumerate(grid.generators):
            if unit.min_mw > unit.max_mw:
                cause = f"the min_mw of {unit.id}, {unit.min_mw:g}, is above its max_mw, {unit.max_mw:g}"
                self._refuse("generator", index, cause, "max_mw", "min_mw")
        ids = dict.fromkeys(unit.id for unit in grid.generators)
        for index, name in enumerate(grid.reference):
            if name not in ids and not self._found.full:
                cause = f"there is no generator {quoted(name)}: {suggestion(name, ids)}"
                self._found.add(self._at("reference", index).fault(cause))

    def _with_ratings(self, grid: GridSpec) -> GridSpec:
        lines, incomplete = list(grid.lines), []
        for index, line in enumerate(lines):
            if line.rate_b_duration is None and line.rate_c_duration is None:
                continue
            rates = [("B", line.rate_b_mw, line.rate_b_duration), ("C", line.rate_c_mw, line.rate_c_duration)]
            timed = [(name, mw, seconds) for name, mw, seconds in rates if seconds is not None]
            if len(timed) == 2 and timed[1][2] > timed[0][2]:
                cause = "rate C is the higher rating, so its duration must not be longer than rate B's"
                self._refuse("line", index, cause, "rate_c_duration", "rate_b_duration")
            steps: list[RatingSpec] = []
            for name, mw, seconds in timed:
                if line.calim_mw and mw and mw > (steps[-1].mw if steps else line.calim_mw):
                    steps.append(RatingSpec(mw=mw, duration=seconds, name=f"rate {name}"))
            if len(steps) < len(timed) and line.calim_mw and not line.ratings:
                incomplete.append(line.id)
            changes = {
                "ratings": line.ratings or tuple(steps),
                "rate_b_duration": None,
                "rate_c_duration": None,
            }
            lines[index] = line.model_copy(update=changes)
        if incomplete:
            self._found.warn(
                f"A rate B or C that is missing, or not above the rating before it, is left out on "
                f"{counted(len(incomplete), 'line')}: {listed(incomplete)}."
            )
        return grid.model_copy(update={"lines": tuple(lines)})

    def _note_trip_heats(self, grid: GridSpec) -> None:
        failing = [line for line in grid.lines if line.trip_heat or line.trip_c]
        if doubled := [line.id for line in failing if line.trip_heat and line.trip_c]:
            self._found.warn(f"`trip_c` replaces `trip_heat` on {listed(doubled)}.")
        if early := [line.id for line in failing if line.calim_mw and _fails_early(line)]:
            self._found.warn(
                f"The heat at which a line trips is below the one that it is allowed on {listed(early)}. "
                "Policies plan on the allowance, so they may trip it."
            )

    def _note_weights(self, grid: GridSpec) -> None:
        weights = [load.weight for load in grid.loads]
        if weights and max(weights) > WEIGHT_SPAN * min(weights):
            self._found.warn(
                f"Loads' weights run from {min(weights):g} to {max(weights):g}. Plans keep their order, "
                f"but narrow the widest steps to fit a factor of {WEIGHT_SPAN:,.0f}."
            )

    def _note_links(self, grid: GridSpec) -> None:
        steered = (link for link in grid.links if link.controllable)
        if stuck := [link.id for link in steered if {link.min_mw, link.max_mw} <= {None, link.mw}]:
            self._found.warn(
                f"The link {listed(stuck)} cannot move: set `min_mw` and `max_mw` under `links`."
            )

    def _note_ratings(self, grid: GridSpec) -> None:
        rated = [line for line in grid.lines if line.calim_mw is not None]
        if grid.lines and not rated:
            self._found.warn(
                "The grid has no ratings, so no line can be overloaded. Set `calim_mw` under `lines`."
            )
        if idle := [line.id for line in grid.lines if line.conductor and line.calim_mw is None]:
            self._found.warn(f"A conductor has no effect on a line with no `calim_mw`: {listed(idle)}.")
        if doubled := [line.id for line in rated if line.conductor and (line.time_constant or line.max_heat)]:
            self._found.warn(f"The conductor replaces `time_constant` and `max_heat` on {listed(doubled)}.")
        if assumed := grid.assumed_lines():
            which = "every rated line" if len(assumed) == len(rated) else listed(assumed, 5)
            text = f"Default thermal constants, those of 28 mm ACSR, apply to {which}."
            self._found.notes.append(Note("assumed", text))


def _trip_c_fault(line: LineSpec) -> str | None:
    if line.conductor is None:
        return f"line {line.id} has a `trip_c` but no `conductor`: name one, or give `trip_heat` instead"
    if (line.trip_c or 0.0) < (continuous_c := line.conductor.continuous_c):
        return f"the trip_c of {line.id}, {line.trip_c:g}, is below its continuous_c, {continuous_c:g}"
    return None


def _fails_early(line: LineSpec) -> bool:
    if line.ratings:
        return False
    if line.conductor is None:
        return (line.trip_heat or 0.0) < (line.max_heat or MAX_HEAT)
    if line.trip_c is not None:
        return line.trip_c < line.conductor.emergency_c
    conductor = to_conductor(line.conductor)
    return (line.trip_heat or 0.0) < thermal_constants(conductor, conductor.rating_weather).max_heat


def _ratings_fault(line: LineSpec) -> str | None:
    if line.calim_mw is None:
        return f"line {line.id} has `ratings` but no `calim_mw` for them to rise from"
    below_mw = line.calim_mw
    for step in line.ratings:
        if step.mw <= below_mw:
            wrong = f"{step.mw:g} MW follows {below_mw:g} MW"
            return f"the ratings of {line.id} must rise from its CALIM, but {wrong}"
        below_mw = step.mw
    return None
