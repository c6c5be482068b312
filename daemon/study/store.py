"""The rows done so far, in SQLite: each is kept at once and only once, however the study is stopped."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from calim.daemon import VERSION
from calim.daemon.study.figures import OUTCOME
from calim.daemon.study.manifest import MANIFEST, check_manifest, manifest_of, write_text
from calim.daemon.study.schedule import WORKER_DIED
from calim.daemon.study.work import Item, Row
from calim.model.arrays import Floats
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.studies.study import Study

PROGRESS, RESULTS, SUMMARY, REPORT = "progress.sqlite", "results.parquet", "summary.json", "report.html"
COLUMNS = ("run", "slot", "error", "failures", "drawn", "log_weight", *OUTCOME)


class Store:
    """It shows only the first `runs` runs, though it may hold more."""

    def __init__(self, connection: sqlite3.Connection, runs: int, made_by: str) -> None:
        self._db, self.runs, self.made_by = connection, runs, made_by
        self._has = {column[1] for column in connection.execute("PRAGMA table_info(rows)")}

    def add(self, rows: Sequence[Row]) -> None:
        records = (
            (
                *row.item,
                row.error,
                json.dumps(row.drawn.failures),
                json.dumps(row.drawn.values),
                row.drawn.log_weight,
                *map(row.outcome.get, OUTCOME),
            )
            for row in rows
        )
        with self._db:
            for name in COLUMNS:
                if name not in self._has:
                    self._db.execute(f"ALTER TABLE rows ADD COLUMN {name}")
                    self._has.add(name)
            marks = ", ".join("?" * len(COLUMNS))
            self._db.executemany(f"INSERT INTO rows ({', '.join(COLUMNS)}) VALUES ({marks})", records)

    def _selected(self, *names: str) -> str:
        """An earlier release's table lacks some columns. It is left as it is, until rows are added."""
        return ", ".join(name if name in self._has else "NULL" for name in names)

    def count(self, slots: Sequence[int]) -> int:
        counts = dict(
            self._db.execute("SELECT slot, count(*) FROM rows WHERE run < ? GROUP BY 1", [self.runs])
        )
        return sum(counts.get(slot, 0) for slot in slots)

    def missing(self, slots: Sequence[int]) -> Iterator[Item]:
        for run in range(self.runs):
            done = {slot for (slot,) in self._db.execute("SELECT slot FROM rows WHERE run = ?", [run])}
            yield from (Item(run, slot) for slot in slots if slot not in done)

    def column(self, name: str, slot: int) -> Floats:
        """By run. NaN where it failed."""
        query = f"SELECT {self._selected(name)} FROM rows WHERE slot = ? AND run < ? ORDER BY run"
        values = (
            np.nan if value is None else value for (value,) in self._db.execute(query, [slot, self.runs])
        )
        return np.fromiter(values, np.float64, self.runs)

    def run(self, run: int) -> dict[int, dict[str, Any]]:
        """Its rows, by slot."""
        found = self._db.execute(f"SELECT {self._selected(*COLUMNS)} FROM rows WHERE run = ?", [run])
        rows = [dict(zip(COLUMNS, row, strict=True)) for row in found]
        return {
            row["slot"]: row | {key: json.loads(row[key]) for key in ("failures", "drawn")} for row in rows
        }

    def errors(self, slot: int, most: int) -> list[tuple[str, int, int]]:
        """The commonest, each with its count and its first run."""
        query = "SELECT error, count(*), min(run) FROM rows WHERE slot = ? AND run < ? AND error IS NOT NULL"
        return list(
            self._db.execute(f"{query} GROUP BY 1 ORDER BY 2 DESC, 3 LIMIT ?", [slot, self.runs, most])
        )


@contextmanager
def open_store(folder: Path, study: Study, *, overwrite: bool) -> Iterator[Store]:
    """Begin a study in a folder, or take it up again. No other process can until this one lets go."""
    manifest = manifest_of(study)
    make_folder(folder)
    resumes = not overwrite and (folder / MANIFEST).exists()
    made_by = check_manifest(folder, manifest) if resumes else VERSION
    if not (resumes or overwrite):
        for name in (PROGRESS, RESULTS, SUMMARY, REPORT):
            if (folder / name).exists() and (folder / name).stat().st_size:
                cause = "already exists, and belongs to no study: choose another folder, or use --force"
                raise InputError(Fault(cause, str(folder / name)))
    try:
        with closing(_connect(folder / PROGRESS, afresh=not resumes)) as connection:
            if made_by == VERSION:
                with connection:
                    connection.execute("DELETE FROM rows WHERE error = ?", [WORKER_DIED])
            if not resumes:
                for name in (RESULTS, SUMMARY, REPORT):
                    (folder / name).unlink(missing_ok=True)
                write_text(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
            yield Store(connection, study.runs, made_by)
    except sqlite3.Error as error:
        raise InputError(Fault(_cause(error), str(folder / PROGRESS))) from error


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(Fault(f"cannot be made a folder: {error.strerror}", str(folder))) from None


def _connect(path: Path, *, afresh: bool) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=0)
    try:
        # With an exclusive lock the write-ahead log needs no shared memory, so network folders work.
        for setting in ("locking_mode = EXCLUSIVE", "journal_mode = WAL", "synchronous = NORMAL"):
            connection.execute(f"PRAGMA {setting}")
        connection.execute("BEGIN EXCLUSIVE")
        if afresh:
            connection.execute("DROP TABLE IF EXISTS rows")
        connection.execute(f"CREATE TABLE IF NOT EXISTS rows ({', '.join(COLUMNS)}, PRIMARY KEY (run, slot))")
        connection.execute("CREATE INDEX IF NOT EXISTS by_slot ON rows (slot, run)")
        connection.commit()
    except sqlite3.Error as error:
        connection.close()
        if not (afresh and _is_damage(error)):
            raise
        path.unlink()
        return _connect(path, afresh=False)
    return connection


def _is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT"))


def _cause(error: sqlite3.Error) -> str:
    if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
        return "another study is running in this folder"
    return "this file is damaged: use --force to start afresh" if _is_damage(error) else str(error)
