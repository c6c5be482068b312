"""A short cut through long YAML lists of flat mappings, such as a grid's lines or a timeline.

The YAML parser is pure Python. Runs of the simplest items are lifted out for it, and a tagged item stands
in their place: if it hands that back as a list item, the run was one too.
"""

import re
from typing import NamedTuple

ROWS_TAG = "!lifted-rows"

_KEY = r"[A-Za-z_]\w{0,60}+"
_VALUE = r"""(?:-?[\w.+](?:[\w.+/-]|[: ](?=\w))*+|"[ !#-\[\]-~]*+"|'[ -&(-~]*+')"""
_PAIR = rf"{_KEY}: ++{_VALUE}"
_END = r"(?: ++#[ -~]*+| *+)\n"
_ITEM = re.compile(
    rf"^( *+)- (?:\{{ *+({_PAIR}(?:, *+{_PAIR})*+) *+\}}{_END}|({_PAIR} *+\n(?:\1  {_PAIR} *+\n)*+)(?!\1 ))",
    re.MULTILINE,
)
_PAIRS = re.compile(rf"({_KEY}): ++({_VALUE})")


class Row(NamedTuple):
    pairs: list[tuple[str, str]]
    line: int
    on_one_line: bool


def lift_rows(text: str) -> tuple[str, dict[str, list[Row]]]:
    """The text with its line numbers unchanged, and the runs by the name of their stand-in."""
    runs: dict[str, list[Row]] = {}
    if ROWS_TAG in text:
        return text, runs
    kept, run = [], list[Row]()
    end, line, indent = 0, 1, None
    for item in _ITEM.finditer(text):
        between = text[end : item.start()]
        line += between.count("\n")
        if between or item[1] != indent:
            indent, name = item[1], str(len(runs))
            run = runs[name] = []
            kept.append(f'{between}{indent}- {ROWS_TAG} "{name}"')
        run.append(Row(_PAIRS.findall(item[2] or item[3]), line, item[2] is not None))
        height = item[0].count("\n")
        kept.append("\n" * height)
        end, line = item.end(), line + height
    return "".join(kept) + text[end:], runs
