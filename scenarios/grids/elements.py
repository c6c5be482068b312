"""The elements read from a file, and the faults that keep them from being a grid."""

from collections import Counter
from collections.abc import Callable
from typing import Any, Literal, get_args

from pydantic import ValidationError

from calim.scenarios.grids.notes import Notes
from calim.scenarios.input.faults import AC_ONLY, Fault, InputError, NoteKind
from calim.scenarios.input.limits import MAX_FAULTS_SHOWN
from calim.scenarios.schema.grid import GridSpec

Kind = Literal["buses", "lines", "generators", "loads", "links"]
Element = dict[str, Any]

# A bad value of these does not keep a grid from running on DC flow, with no devices.
_AC_KEYS = frozenset(("kv", "shunt_mvar", "r_pu", "b_pu", "g_pu", "tap_ratio", "from_g_pu", "from_b_pu")) | {
    "shunt_loss_mw",
    "v_pu",
    "min_mvar",
    "max_mvar",
    "mvar",
}
_SHIFTER_KEYS = ("shift_range_deg", "shift_step_deg")


class Elements:
    """Each is a dict by the schema's field names."""

    def __init__(self, file: str | None) -> None:
        self.file = file
        self.elements: dict[Kind, list[Element]] = {kind: [] for kind in get_args(Kind)}
        self.faults: list[Fault] = []
        # Where an element stands in the file, for formats that have lines.
        self.line_of: Callable[[Kind, str], int | None] = lambda kind, name: None
        self._notes = Notes()
        self.note = self._notes.add

    def ac_note(self, text: str, *names: str, kind: NoteKind = "approximated") -> None:
        """`text` goes on from "Under AC flow, ". A run on DC flow does not show it."""
        self.note(kind, f"{AC_ONLY}{text}", *names)

    def refuse(self, kind: Kind, name: str, cause: str) -> None:
        self.faults.append(Fault(cause, self.file, self.line_of(kind, name), f"{kind}.{name}"))

    def stop_if_faulty(self) -> None:
        if len(self.faults) > MAX_FAULTS_SHOWN:
            more = Fault(f"and {len(self.faults) - MAX_FAULTS_SHOWN:,} more faults", self.file)
            raise InputError([*self.faults[:MAX_FAULTS_SHOWN], more])
        if self.faults:
            raise InputError(self.faults)

    def _check_ids(self) -> None:
        buses = {bus["id"] for bus in self.elements["buses"]}
        for kind, elements in self.elements.items():
            for name, count in Counter(element["id"] for element in elements).items():
                if count > 1:
                    self.refuse(kind, name, f"this id is used {count} times")
            for key in {"buses": (), "lines": ("from", "to"), "links": ("from", "to")}.get(kind, ("bus",)):
                for element in elements:
                    if element[key] not in buses:
                        self.refuse(kind, element["id"], f"there is no bus {element[key]}")

    def _validated(self, fields: dict[str, Any]) -> GridSpec:
        try:
            grid = GridSpec.model_validate(fields)
        except ValidationError as error:
            details = [detail for detail in error.errors() if not self._did_without(detail["loc"])]
            if not details:
                return self._validated(fields)
            for detail in details:
                place: tuple[Any, ...] = detail["loc"]
                value = detail["input"]
                cause = f"{place[-1]} is {value!r}: {detail['msg'].replace('Input', 'it', 1)}"
                if len(place) > 2:
                    self.refuse(place[0], self.elements[place[0]][place[1]]["id"], cause)
                else:
                    self.faults.append(Fault(cause, self.file))
        self.stop_if_faulty()
        return grid

    def _did_without(self, place: tuple[Any, ...]) -> bool:
        """Drops a bad value that a plain DC run has no use for."""
        if len(place) < 3 or not (place[2] in _AC_KEYS or place[2] in _SHIFTER_KEYS):
            return False
        element, key = self.elements[place[0]][place[1]], place[2]
        if key in _AC_KEYS:
            name = f"{key} of {element['id']} ({element.pop(key)})"
            self.ac_note("these values cannot be right, and count as not given", name, kind="left out")
        elif [element.pop(key) for key in _SHIFTER_KEYS if key in element]:
            self.note("left out", "Ranges of phase shifters that cannot be right", element["id"])
        return True
