"""A look at a UCTE file's own records: PowSyBl names no unknown node, and drops some records in silence."""

from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.powsybl.sizes import MAX_BUSES, too_large
from calim.scenarios.input.faults import Fault, quoted

_KEY_WIDTH = {"##N": 8, "##Z": 8, "##L": 19, "##T": 19}
_TYPE_AT, _SLACK = 24, "3"


def check_ucte(text: str, draft: GridDraft) -> list[list[str]]:
    """The unit of each slack node, in order. A key is a node's code, or two codes and an order code."""
    width, seen, is_slack = 0, dict[str, int](), dict[str, bool]()
    special = False
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("##"):
            special = line.startswith("##TT")
            width = 0 if special else _KEY_WIDTH.get(line[:3], 0)
        elif special and line.strip():
            draft.note("left out", "The impedance at each tap (##TT), on line", str(number))
        elif width and line.strip():
            key = line[:width]
            if key in seen:
                said = "A record that repeats a key replaces the earlier one; to keep both, give each its own"
                draft.note("warning", said, f"{quoted(key)} of line {number} replaces line {seen[key]}")
            seen[key] = number
            if width == 8:
                is_slack[key] = line[_TYPE_AT : _TYPE_AT + 1] == _SLACK
                if len(is_slack) > MAX_BUSES:
                    raise too_large(draft.file, MAX_BUSES, "nodes")
            for node in (key[:8], key[9:17]) if width > 8 else ():
                if node not in seen:
                    draft.faults.append(Fault(f"there is no node {quoted(node)}", draft.file, number))
    draft.stop_if_faulty()
    return [[f"{node}_generator"] for node, slack in is_slack.items() if slack]
