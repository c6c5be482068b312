"""Which file or sheet holds each of a grid's tables."""

from collections.abc import Iterator
from pathlib import Path

from calim.model.wording import listed
from calim.scenarios.grids.tables.columns import TABLE_NAMES, TELLING_TABLES, Part
from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import Fault, Findings, InputError, Note
from calim.scenarios.input.sources import Files, GridTable, GridTables, TableFormat
from calim.scenarios.tables.reader import WORKBOOKS, folded

_TEXT_TABLES = (".csv", ".tsv", ".txt")


def find_tables(
    path: Path, settings: GridTables, confined: bool, found: Findings
) -> Iterator[tuple[Part, Path, TableFormat]]:
    in_folder = path.is_dir()
    names = _table_names(path)
    unused = dict.fromkeys(names)
    for part, usual in TABLE_NAMES.items():
        own: GridTable = getattr(settings, part) or GridTable()
        shared = {"encoding": own.encoding or settings.encoding, "decimal": own.decimal or settings.decimal}
        stated = own.file if in_folder else own.sheet or own.file
        chosen = (
            [stated] if stated else [n for n in names if folded(Path(n).stem if in_folder else n) in usual]
        )
        if part == "links" and not stated:  # Some call their lines that.
            chosen = [name for name in chosen if name in unused]
        kinds = ["transformer" in name.lower() for name in chosen]
        if len(set(kinds)) < len(kinds):
            found.add(
                Fault(f"{listed(chosen)} may each hold the {part}: choose one with `{part}`", str(path))
            )
        elif not chosen and (part in ("lines", "generators") or getattr(settings, part)):
            cause = (
                f"there is no table of {part}: call it {part}{'.csv' * in_folder}, or name it with `{part}`"
            )
            found.add(Fault(cause, str(path)))
        for name in chosen:
            unused.pop(name, None)
            file = Files(path, confined).find(name, Document(None, str(path))) if in_folder else path
            yield part, file, own.model_copy(update=shared if in_folder else {**shared, "sheet": name})
    if telling := [
        name for name in unused if TELLING_TABLES.search(folded(Path(name).stem if in_folder else name))
    ]:
        found.warn(f"These tables are not read, but seem to hold part of the grid: {listed(telling, 8)}.")
    if unused:
        found.notes.append(
            Note("left out", f"Tables that are no part of the grid: {listed(list(unused), 8)}.")
        )


def _table_names(path: Path) -> list[str]:
    if path.is_dir():
        tables = (file for file in path.iterdir() if file.suffix.lower() in (*_TEXT_TABLES, *WORKBOOKS))
        return sorted(file.name for file in tables if not file.name.startswith((".", "~$")))
    if path.suffix.lower() not in WORKBOOKS:
        raise InputError(Fault("a grid's tables are a folder or a workbook, and this is neither", str(path)))
    from calim.scenarios.tables.workbook import sheet_names

    return sheet_names(path)
