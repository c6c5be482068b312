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
_EVENTS = re.compile(
    r"""^( *+)["']?events["']? *+:(?:\s++|#.*+|&\S++)*+(?=[-\[])""", re.MULTILINE | re.IGNORECASE
)
_QUOTE_OR_COMMENT = re.compile(r""""[^"\n]*+"|'[^'\n]*+'|#.*+""")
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


def overlong_events_line(text: str, most: int) -> int | None:
    """The line of an `events` key with more items than this. Counting is quick, and parsing them is not."""
    position = 0
    while len(text) - position > 2 * most and (key := _EVENTS.search(text, position)):
        start = key.end()
        next_key = re.compile(rf"\n {{0,{len(key[1])}}}(?:[\w\"'$<]|---)").search(text, start)
        position = next_key.start() if next_key else len(text)
        if text[start] == "[":
            items = _QUOTE_OR_COMMENT.sub("", text[start:position]).count("{")
        else:
            dash = text[text.rfind("\n", 0, start) : start + 1]
            items = 1 + text.count(dash, start, position)
        if items > most:
            return text.count("\n", 0, key.start()) + 1
    return None
