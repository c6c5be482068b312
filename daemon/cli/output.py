"""All that commands print goes through here, so that users' text stays text: no markup, no escapes."""

import errno
import json
import os
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from calim.model.wording import plain
from calim.scenarios.input.faults import InputError, Note

if TYPE_CHECKING:
    from rich.console import Console

INTERRUPTED, PIPE_CLOSED = 130, 141  # As a shell reports SIGINT and SIGPIPE.
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=%|(MWh?|h|min|s)\b)")
_PROGRESS_AFTER_S = 1.0
STYLE = {
    "emergency": "bold red",
    "restorative": "yellow",
    "overload": "yellow",
    "shed": "red",
    "exhausted": "bold red",
}

_logs_being_written: list[Path] = []

Styled = str | tuple[str, str]  # Text, or text and a rich style.


@cache
def _console(*, stderr: bool) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, highlight=False, markup=False, emoji=False, soft_wrap=True)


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
        with _reader_may_leave(stream):
            print("".join(text for text, _ in safe).rstrip(), file=stream)


def flush() -> None:
    with _reader_may_leave(sys.stdout):
        print(end="", flush=True)


@contextmanager
def _reader_may_leave(stream: TextIO) -> Iterator[None]:
    """As `head` does. That ends the command quietly, unless it has a log to finish."""
    try:
        yield
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        closed_on_windows = sys.platform == "win32" and error.errno == errno.EINVAL
        if not (isinstance(error, BrokenPipeError) or closed_on_windows):
            raise InputError(f"the output cannot be written: {error.strerror}") from None
        if not _logs_being_written:
            sys.exit(PIPE_CLOSED)


@contextmanager
def logging_to(log: Path | None) -> Iterator[None]:
    """While a log is written, a closed pipe stops nothing, and Ctrl-C says what is kept."""
    _logs_being_written.extend(filter(None, [log]))
    try:
        with if_interrupted(f"{log} holds the run as far as it got." if log else "nothing was written."):
            yield
    finally:
        _logs_being_written.clear()


@contextmanager
def if_interrupted(text: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        complain("stopped", text)
        sys.exit(INTERRUPTED)


def wrapped(text: str, size: int) -> list[str]:
    """A figure never parts from its unit."""
    lines = textwrap.wrap(_BEFORE_UNIT.sub("\u00a0", text), size, break_on_hyphens=False)
    return [line.replace("\u00a0", " ") for line in lines]


def say_wrapped(text: str, indent: int = 0, style: str = "") -> None:
    for line in wrapped(text, width() - indent):
        say(" " * indent, (line, style))


def bullets(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        for number, line in enumerate(wrapped(sentence, width() - 4)):
            say("    " if number else "  - ", line)


def heading(text: str) -> None:
    say()
    say((text, "bold"))


def table(
    header: Sequence[str], rows: Iterable[Sequence[str]], align: str, spare: Sequence[str] = ()
) -> None:
    """Columns under a dim header, if there is one. `align` has < or > for each.

    A row that is a string heads those below it. A narrow terminal goes without the `spare` columns.
    """
    lines = [header, *rows] if header else list(rows)
    columns = zip(*(map(plain, row) for row in lines if not isinstance(row, str)), strict=True)
    widths = {at: max(map(cell_width, column)) for at, column in enumerate(columns)}
    for name in spare:
        if name in header and sys.stdout.isatty() and sum(widths.values()) + 2 * len(widths) > width():
            del widths[header.index(name)]
    for number, row in enumerate(lines):
        if isinstance(row, str):
            say("  ", (row, "bold"))
        else:
            text = "  ".join(padded(plain(row[at]), size, align[at]) for at, size in widths.items())
            say((f"  {text}".rstrip(), "dim" if header and not number else ""))


def cell_width(text: str) -> int:
    """On a terminal a Chinese character takes two cells, and a combining accent none."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def padded(text: str, size: int, side: str = "<") -> str:
    room = " " * (size - cell_width(text))
    return text + room if side == "<" else room + text


def print_json(result: object, indent: int | None = None) -> None:
    with _reader_may_leave(sys.stdout):
        print(json.dumps(result, allow_nan=False, indent=indent))


def complain(kind: str, text: str) -> None:
    say((f"{kind}: ", "yellow" if kind in ("warning", "stopped") else "bold red"), text, stderr=True)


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
