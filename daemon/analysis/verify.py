"""Check a log's physics and bookkeeping, whoever or whatever made its plans."""

from collections.abc import Callable

from typing_extensions import TypedDict

from calim.daemon.analysis.balance import imbalance
from calim.daemon.analysis.replay import Replay
from calim.daemon.journal.reader import Log, WrongRecord
from calim.daemon.journal.records import Record


class Wrong(TypedDict):
    line: int
    seq: int
    t: float
    event: str
    cause: str


class Verdict(TypedDict):
    """`complete` says whether the log was followed to a `run_finished`."""

    ok: bool
    complete: bool
    records_checked: int
    first_wrong: Wrong | None


def verify(log: Log, progress: Callable[[float], None] | None = None) -> Verdict:
    """Raises `InputError` for a log that cannot be read at all."""
    replay, checked = None, 0

    def count(record: Record) -> None:
        nonlocal checked
        checked = replay.records if replay else checked + 1
        if progress:
            progress(record["t"])

    try:
        replay = Replay(log, listeners=[count], audit=imbalance)
        replay.finish()
    except WrongRecord as error:
        line, record = error.entry
        wrong = Wrong(line=line, seq=record["seq"], t=record["t"], event=record["event"], cause=error.cause)
        return Verdict(ok=False, complete=False, records_checked=checked, first_wrong=wrong)
    if cut := replay.cut_plan:
        log.warn(f"it may break off within the plan at line {cut.line:,}, so its figures were not checked")
    return Verdict(ok=True, complete=log.finished, records_checked=replay.records, first_wrong=None)
