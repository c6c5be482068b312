"""Which readings their quality flags disown."""

import re
import unicodedata

import numpy as np

from calim.model.arrays import Mask
from calim.model.wording import counted, listed
from calim.scenarios.input.faults import Findings, InputError, Note, quoted
from calim.scenarios.tables.cells import as_text
from calim.scenarios.tables.reader import Column, Table

# IV, NT, OV, SB and BL are IEC 60870-5-104's invalid, not topical, overflow, substituted and blocked.
_GOOD = "good ok valid normal g telemetered measured non specific"
_BAD = "bad invalid iv nt ov overflow questionable uncertain suspect failed fail failure stale old error"
_BY_HAND = "sb bl substituted blocked manual estimated calculated"
_OPC_GOOD = range(192, 256)  # In OPC DA, the two highest bits of eight.


def bad_rows(table: Table, column: Column, renamed: dict[str, str], found: Findings) -> Mask:
    """A flag that means nothing to us is not taken for good."""
    cells, code = column.coded()
    flags = [renamed.get(text, text).casefold() for text in (as_text(cell).casefold() for cell in cells)]
    numbers = {int(flag) for flag in flags if flag.isdecimal() and len(flag) < 12}
    is_opc = any(number in _OPC_GOOD for number in numbers)
    if (numbers - {0} and not is_opc) or {"true", "false"} & set(flags):
        cause = "these flags mean different things in different systems: say which is which, as in"
        raise InputError(table.fault(f"{cause} `columns: {{0: good, 1: bad}}`", column))
    verdicts = np.array([_verdict(flag, is_opc) for flag in flags])
    rows = np.bincount(code, minlength=len(cells))

    def told(verdict: str) -> str:
        named = [quoted(as_text(cells[at])) for at in np.flatnonzero(verdicts == verdict)]
        count = counted(int(rows[verdicts == verdict].sum()), "reading")
        return f"In {table.name}, the flag {listed(named)} is on {count}"

    if "strange" in verdicts:
        found.warn(f"{told('strange')}, taken as bad; `columns` can rename a flag to good.")
    if "by hand" in verdicts:
        found.notes.append(Note("assumed", f"{told('by hand')}: not from a meter, but taken as good."))
    bad: Mask = np.isin(verdicts, ("bad", "strange"))[code]
    return bad


def _verdict(flag: str, is_opc: bool) -> str:
    if flag.isdecimal() and len(flag) < 12:
        return "good" if not is_opc or int(flag) in _OPC_GOOD else "bad"
    words = set(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", flag)))
    if words & {*_BAD.split(), "not", "no"}:
        return "bad"
    if words & set(_BY_HAND.split()):
        return "by hand"
    return "good" if "good" in words or words <= set(_GOOD.split()) else "strange"
