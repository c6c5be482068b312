"""A look at a UCTE file's keys: PowSyBl keeps only the last of a repeated one, and names no unknown node."""

from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.input.faults import Fault, quoted

_KEY_WIDTH = {"##N": 8, "##Z": 8, "##L": 19, "##T": 19}


def check_ucte(text: str, draft: GridDraft) -> None:
    """A node's key is its code; a branch's is its two nodes and its order code."""
    width, seen = 0, dict[str, int]()
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("##"):
            width = 0 if line.startswith("##TT") else _KEY_WIDTH.get(line[:3], 0)
        elif width and line.strip():
            key = line[:width]
            if seen.setdefault(key, number) != number:
                draft.faults.append(Fault(f"{quoted(key)} is also on line {seen[key]}", draft.file, number))
            for node in (key[:8], key[9:17]) if width > 8 else ():
                if node not in seen:
                    draft.faults.append(Fault(f"there is no node {quoted(node)}", draft.file, number))
    draft.stop_if_faulty()
