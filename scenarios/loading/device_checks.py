"""What makes no sense in storage, reactive limits, phase shifters, switch groups and DC links."""

from collections.abc import Iterator

from calim.model.wording import listed
from calim.scenarios.input.faults import quoted
from calim.scenarios.schema.grid import GeneratorSpec, GridSpec, LineSpec, LinkSpec, LoadSpec
from calim.scenarios.schema.names import Kind

_ROUNDING = 1e-9
_Cause = tuple[str, ...]  # What is wrong, then the keys that may be at fault.


def device_faults(grid: GridSpec) -> Iterator[tuple[Kind, int, _Cause]]:
    for index, unit in enumerate(grid.generators):
        yield from (("generator", index, cause) for cause in _unit_faults(unit))
    groups: dict[str, list[int]] = {}
    for index, line in enumerate(grid.lines):
        if cause := _shifter_fault(line):
            yield "line", index, cause
        if line.switch_group is not None:
            groups.setdefault(line.switch_group, []).append(index)
    for group, members in groups.items():
        held = [index for index in members if not grid.lines[index].switchable]
        if 0 < len(held) < len(members):
            names = listed([grid.lines[index].id for index in held])
            text = f"the lines of group {quoted(group)} switch together, so make {names} `switchable` too"
            yield "line", held[0], (text, "switch_group", "switchable")
    loads = {load.id: load for load in grid.loads} if grid.links else {}
    for index, link in enumerate(grid.links):
        yield from (
            ("link", index, cause) for cause in (_range_fault(link), _ends_fault(link, loads)) if cause
        )


def _unit_faults(unit: GeneratorSpec) -> Iterator[_Cause]:
    if unit.min_mvar is not None and unit.max_mvar is not None and unit.min_mvar > unit.max_mvar:
        text = f"the min_mvar of {unit.id}, {unit.min_mvar:g}, is above its max_mvar, {unit.max_mvar:g}"
        yield text, "max_mvar", "min_mvar"
    if (storage := unit.storage) and (storage.stored_mwh or 0.0) > storage.capacity_mwh:
        text = f"the stored_mwh of {unit.id}, {storage.stored_mwh:g}, is above its capacity_mwh"
        yield f"{text}, {storage.capacity_mwh:g}", "storage"


def _shifter_fault(line: LineSpec) -> _Cause | None:
    if line.shift_range_deg is None:
        if line.controllable:
            text = f"line {line.id} is `controllable`, but has no `shift_range_deg` to move in"
            return text, "controllable", "shift_range_deg"
        return None
    low, high = line.shift_range_deg
    span = f"{low:g} to {high:g}"
    if low > high:
        return f"the shift_range_deg of {line.id} runs from {span}: put the lower first", "shift_range_deg"
    if not line.controllable:
        return None
    if not low - _ROUNDING <= line.shift_deg <= high + _ROUNDING:
        text = f"the shift_deg of {line.id}, {line.shift_deg:g}, is outside its range, {span}"
        return text, "shift_range_deg", "controllable"
    if low < high < low + (line.shift_step_deg or 0.0) - _ROUNDING:
        text = f"the shift_step_deg of {line.id}, {line.shift_step_deg:g}, is wider than its range, {span}"
        return text, "shift_step_deg", "shift_range_deg"
    return None


def _range_fault(link: LinkSpec) -> _Cause | None:
    low, high = link.min_mw, link.max_mw
    if low is not None and high is not None and low > high:
        return f"the min_mw of {link.id}, {low:g}, is above its max_mw, {high:g}", "max_mw", "min_mw"
    if not link.controllable:
        return None
    if low is None and high is None:
        return f"link {link.id} is `controllable`, but has no `min_mw` or `max_mw` to move to", "controllable"
    if low is not None and link.mw < low - _ROUNDING:
        return (
            f"the mw of {link.id}, {link.mw:g}, is below its min_mw, {low:g}",
            "mw",
            "min_mw",
            "controllable",
        )
    if high is not None and link.mw > high + _ROUNDING:
        return (
            f"the mw of {link.id}, {link.mw:g}, is above its max_mw, {high:g}",
            "mw",
            "max_mw",
            "controllable",
        )
    return None


def _ends_fault(link: LinkSpec, free: dict[str, LoadSpec]) -> _Cause | None:
    """Takes its ends out of the loads that are still `free`."""
    if link.from_bus == link.to_bus:
        return f"link {link.id} has bus {link.to_bus} at both ends", "to"
    if link.ends is None:
        text = (
            f"the ends of {link.id} would be the loads {link.id}_from and {link.id}_to, but one id is taken"
        )
        return f"{text}: name its two `ends`", "id"
    for end, bus in zip(link.ends, (link.from_bus, link.to_bus), strict=True):
        if (load := free.pop(end, None)) is None:
            return f"load {quoted(end)} is already the end of a link", "ends"
        if load.bus != bus:
            return f"the end {quoted(end)} of {link.id} must be at bus {bus}, but is at {load.bus}", "ends"
        if load.shunt or not load.fixed:
            return f"the end {quoted(end)} of {link.id} must be a `fixed` load, and no shunt", "ends"
    return None
