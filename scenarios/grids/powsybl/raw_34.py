"""RAW version 34, which PowSyBl does not read, rewritten as version 33.

It has version 35's sections and twelve rates. Its other new fields come at the ends of records.
"""

from collections.abc import Mapping, Sequence

Fields = list[str]

# The sections of version 33 that bear on a DC flow, in order, and the fields in each line of a record.
_WIDTHS = {
    "bus": (13,),
    "load": (14,),
    "shunt": (5,),
    "generator": (28,),
    "branch": (24,),
    "transformer": (21,),
    "area": (5,),
    "two-terminal DC": (12, 17, 17),
    "VSC": (11, 15, 15),
}


def branch_33(fields: Fields) -> Fields:
    """Without its name, and rates 4 to 12."""
    return fields[:6] + fields[7:10] + fields[19:]


def winding_33(fields: Fields) -> Fields:
    """Without rates 4 to 12, and the node that it controls."""
    return fields[:6] + fields[15:26]


def text_33(header: Fields, sections: Mapping[str, Sequence[Fields]]) -> str:
    """Branches and windings must have version 33's form already."""
    lines = [",".join([*header[:2], "33", *header[3:]]), "", ""]
    for name, widths in _WIDTHS.items():
        lines += (",".join(fields[: widths[at % len(widths)]]) for at, fields in enumerate(sections[name]))
        lines.append("0 /")
    return "\n".join([*lines, "Q", ""])
