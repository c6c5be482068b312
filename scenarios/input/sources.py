"""How a scenario points to other files, and which files it may reach."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, model_validator

from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import InputError, nearest, quoted
from calim.scenarios.input.quantities import Id, Positive, PositiveSeconds, Spec, Text
from calim.scenarios.input.timestamps import DateOrder, time_zone


def _known_zone(name: str) -> str:
    time_zone(name)
    return name


class TableFormat(Spec):
    """What settles the reading of a table. `columns` renames the file's columns; `ignore` drops one."""

    sheet: Id | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    columns: dict[Text, Id] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: object) -> object:
        return {"file": given} if isinstance(given, str | Path) else given


class TimelineSource(TableFormat):
    """A table with times in it. A bare file name will do."""

    file: Id | Path
    date_order: DateOrder | None = None
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = None
    repeated_hour: Literal["first", "second"] | None = None
    time_unit: Literal["s", "min", "h", "d", "elapsed", "time-of-day", "excel", "unix"] | None = None
    period: PositiveSeconds | None = None


class ProfileSource(TimelineSource):
    """A table of values over time. `kind` says what its columns name, where ids alone do not."""

    kind: Literal["load", "area", "available"] | None = None


class GridTable(TableFormat):
    """One of a grid's tables. A bare name is a file in the folder, or a sheet of the workbook."""

    file: Id | None = None


class GridTables(Spec):
    """A grid in a folder of tables or a workbook, with settings for all its tables and for each."""

    tables: Id | Path
    base_mva: Positive | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    buses: GridTable | None = None
    lines: GridTable | None = None
    generators: GridTable | None = None
    loads: GridTable | None = None
    dc_lines: GridTable | None = None
    links: GridTable | None = None


@dataclass(frozen=True)
class Files:
    """Where paths start from. When `confined`, they may not leave that folder; with none, no file is read."""

    folder: Path | None = None
    confined: bool = False

    def find(self, name: str | Path, place: Document) -> Path:
        """An existing file or folder. `place` is where the name was written."""
        try:
            return self._find(str(name))
        except (OSError, ValueError, RuntimeError) as error:
            cause = str(error) if type(error) is ValueError else f"{quoted(name)} is not a usable path"
            raise InputError(place.fault(cause)) from None

    def _find(self, name: str) -> Path:
        relative = Path(name.replace("\\", "/"))  # Scenarios travel between Windows and the rest.
        path = (self.folder or Path()) / (relative if self.confined else relative.expanduser())
        if self.confined:
            inside = not relative.is_absolute() and ".." not in relative.parts and self._holds(path)
            if not (inside and all(map(self._holds, path.rglob("*")))):
                raise ValueError(
                    f"{quoted(name)} is outside the scenario's folder, which is not allowed here"
                )
        if self.confined and path.suffix.lower() in (".xls", ".ods"):  # Their size shows only once loaded.
            raise ValueError(f"{quoted(name)} is not accepted here: save it as .xlsx or .csv")
        for spelling in (path, Path(unicodedata.normalize("NFD", str(path)))):  # As macOS names files.
            if spelling.exists() and (not self.confined or spelling is path):
                return spelling
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        meant = nearest(path.name, beside)
        hint = f": did you mean {quoted(meant)}?" if meant else ""
        raise ValueError(f"there is no file {quoted(name, 500)}{hint}")

    def _holds(self, path: Path) -> bool:
        return self.folder is not None and path.resolve().is_relative_to(self.folder.resolve())
