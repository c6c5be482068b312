"""As much of a drill's run as outlives a crash. Viewers are shown no more, and a failure falls back to it."""

import time
from typing import Any

from calim.daemon.drills.playthrough import Playthrough, following, resumed
from calim.daemon.drills.storage import Folder, Mark
from calim.daemon.journal.reader import Log
from calim.scenarios.input.faults import InputError


class StoredRun:
    """`lines` and `trainee_lines` only grow."""

    def __init__(self, folder: Folder, mark: Mark, lines: list[bytes], run: Playthrough) -> None:
        """`run` has written `lines` again; what it has beyond them is new."""
        self.folder, self.mark, self.lines = folder, mark, lines
        self.trainee_lines = [seen for _, seen in run.written[: len(lines)]]
        self.wanted: dict[str, Any] = {}  # Settings that count once they are stored.
        self.wall_s = 0.0  # Of the last commit.
        self.owed: bytes | None = None  # The lines that `mark` counts, and the disk does not have yet.

    def commit(self, run: Playthrough, *, later: bool = False) -> None:
        """`later` is for what a restart would write again. The next commit puts it on disk."""
        lines = b"".join(line for line, _ in run.written)
        mark = self.mark.after(lines, t_s=run.t_s, replaying=bool(run.replay), **self.wanted)
        if later:
            self.owed = (self.owed or b"") + lines
        else:
            self.folder.commit((self.owed or b"") + lines, mark)
            self.owed = None
        self.lines.extend(line for line, _ in run.written)
        self.trainee_lines.extend(seen for _, seen in run.written)
        run.written.clear()
        self.mark, self.wall_s = mark, time.monotonic()
        self.wanted.clear()

    def go_on_with(self, run: Playthrough) -> None:
        """With a run that has written all the lines again. What was wanted of another is forgotten."""
        del run.written[: len(self.lines)]
        self.wanted.clear()


def rebuilt(folder: Folder, mark: Mark, lines: list[bytes], t_s: float) -> Playthrough:
    """The run that wrote `lines`, at `t_s`."""
    own = Log(b"".join(lines))
    if mark.replaying:
        run = following(Log(folder.source, "the uploaded log"), t_s)
    elif b'"event":"run_finished"' in lines[-1][:100]:
        run = following(own, t_s)
        run.finish()
    else:
        run = resumed(own, t_s)
    if len(run.written) < len(lines):
        raise InputError(f"its log has {len(lines):,} records, and a replay gives {len(run.written):,}")
    return run
