"""All that commands print goes through here, so that users' text stays text: no markup, no escapes."""

import json
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TYPE_CHECKING

from calim.scenarios.faults import Note

if TYPE_CHECKING:
    from rich.console import Console

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_PROGRESS_AFTER_S = 1.0
STYLE = {
    "emergency": "bold red",
    "restorative": "yellow",
    "overload": "yellow",
    "shed": "red",
    "exhausted": "bold red",
}

Styled = str | tuple[str, str]  # Text, or text and a rich style.


@cache
def _console(*, stderr: bool) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, highlight=False, markup=False, emoji=False, soft_wrap=True)


def plain(text: str) -> str:
    """Control characters are shown, not obeyed."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def width() -> int:
    return max(60, min(shutil.get_terminal_size((100, 24)).columns, 120))


def say(*parts: Styled, stderr: bool = False) -> None:
    """Print one line."""
    stream = sys.stderr if stderr else sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    styled = [(part, "") if isinstance(part, str) else part for part in parts]
    safe = [(plain(text).encode(encoding, "replace").decode(encoding), style) for text, style in styled]
    if stream.isatty():
        from rich.text import Text

        _console(stderr=stderr).print(Text.assemble(*safe))
    else:
        print("".join(text for text, _ in safe).rstrip(), file=stream)


def say_wrapped(text: str, indent: int = 0, style: str = "") -> None:
    for line in textwrap.wrap(text, width() - indent, break_on_hyphens=False):
        say(" " * indent, (line, style))


def heading(text: str) -> None:
    say()
    say((text, "bold"))


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> None:
    """Columns under a dim header, if there is one. `align` has < or > for each."""
    lines = [[plain(cell) for cell in row] for row in ([header, *rows] if header else rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for number, row in enumerate(lines):
        text = "  ".join(f"{cell:{side}{size}}" for cell, side, size in zip(row, align, widths, strict=True))
        say((f"  {text}".rstrip(), "dim" if header and not number else ""))


def print_json(result: object) -> None:
    print(json.dumps(result, allow_nan=False))


def complain(kind: str, text: str) -> None:
    say((f"{kind}: ", "yellow" if kind == "warning" else "bold red"), text, stderr=True)


def warn(notes: Iterable[Note]) -> None:
    for note in notes:
        if note.kind == "warning":
            complain("warning", note.text)


def trace_line(text: str) -> None:
    for line in text.splitlines():
        say(line, stderr=True)


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the amount done. A bar appears once the work has taken a while."""
    began_s, shown = time.monotonic(), list[Callable[[float], None]]()
    with ExitStack() as stack:

        def report(done: float) -> None:
            if not shown and sys.stderr.isatty() and time.monotonic() - began_s > _PROGRESS_AFTER_S:
                from rich.progress import Progress

                # On the console that prints the rows, so that they scroll above the bar.
                console = _console(stderr=not sys.stdout.isatty())
                bar = Progress(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
                task = stack.enter_context(bar).add_task(label, total=total)
                shown.append(lambda amount: bar.update(task, completed=amount))
            for update in shown:
                update(done)

        yield report
