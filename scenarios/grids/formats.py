"""From whatever a scenario gives as its `grid` to the reader for it. Readers are imported on use."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from calim.scenarios.input.documents import Document, check_version, described, validate
from calim.scenarios.input.faults import Fault, InputError, nearest, quoted
from calim.scenarios.input.quantities import plain_key
from calim.scenarios.input.sources import Files, GridTables
from calim.scenarios.input.text import read_text
from calim.scenarios.input.yaml_reader import read_document
from calim.scenarios.library import as_name, bundled
from calim.scenarios.schema.grid import GridSpec, ReadGrid

Format = Literal["ours", "matpower", "powsybl", "pandapower", "pypsa", "tables"]

_SUFFIXES: dict[Format, str] = {
    "ours": ".yaml .yml .json",
    "matpower": ".m .mat",
    "powsybl": ".raw .rawx .uct .ucte .xiidm .iidm .jiidm .biidm .xml .zip",
    "pypsa": ".nc",
    "tables": ".xlsx .xlsm .xls .ods",
}
_FORMAT_OF = {suffix: name for name, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
REFUSED_SUFFIXES = {
    **dict.fromkeys(
        (".h5", ".hdf5"), "HDF5 can hold pickled code, so it is not opened: use PyPSA's `export_to_netcdf`"
    ),
    **dict.fromkeys(
        (".p", ".pkl", ".pickle"), "a pickle can run code, so it is not opened: use pandapower's `to_json`"
    ),
    ".csv": (
        "one table is not a grid: give the folder that holds its lines, generators and loads. "
        "A table of measurements goes to `calim import`"
    ),
}
_PANDAPOWER = re.compile(r'"_class"\s*:\s*"pandapowerNet"|"bus"\s*:\s*\{\s*"_module"')


class FoundGrid(NamedTuple):
    """A grid, and the YAML or JSON in which its elements can be pointed at, if there is any."""

    read: ReadGrid
    written: Document | None = None


def read_grid(given: Document, files: Files) -> FoundGrid:
    """A name, a path, an inline grid, settings for tables, or a live object."""
    source = given.data
    if isinstance(source, GridSpec):
        return FoundGrid(ReadGrid(source), given)
    if isinstance(source, str | Path) and str(source).strip():
        return _named(given, files)
    packages = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    if "pandapower" in packages or "pypsa" in packages:
        return FoundGrid(_foreign("pandapower" if "pandapower" in packages else "pypsa", source))
    if not isinstance(source, Mapping):
        raise InputError(given.fault(f"must be a name, a path or an inline grid, not {described(source)}"))
    if "tables" in map(plain_key, source):
        settings = validate(GridTables, given)
        return _from_tables(files.find(settings.tables, given.part("tables")), settings, files)
    check_version(given)
    filled = {key: value for key, value in source.items() if value is not None or key == "base_mva"}
    return FoundGrid(ReadGrid(validate(GridSpec, given.holding(filled)), list(given.notes)), given)


def format_of(path: Path) -> Format | None:
    if path.is_dir():
        names = [entry.name.lower() for entry in path.iterdir()]
        if "network.csv" in names or _has_pypsa_columns(path):
            return "pypsa"
        is_cgmes = any(re.search(r"(?<![a-z])eq(?![a-z]).*\.(xml|zip)$", name) for name in names)
        only_xml = any(name.endswith(".xml") for name in names) and not any(".csv" in name for name in names)
        return "powsybl" if is_cgmes or only_xml else "tables"
    if path.suffix.lower() == ".json" and _PANDAPOWER.search(read_text(path), 0, 5000):
        return "pandapower"
    return _FORMAT_OF.get(path.suffix.lower())


def _has_pypsa_columns(folder: Path) -> bool:
    """PyPSA needs no network.csv. Its branches end at `bus0`; with no branches, its units have a `p_nom`."""

    def has(table: str, column: bytes) -> bool:
        with suppress(OSError):
            if (file := folder / f"{table}.csv").is_file():
                with file.open("rb") as stream:
                    return column in re.split(rb'[,"\s]', stream.readline(10_000))
        return False

    tables = {entry.stem.lower() for entry in folder.iterdir()}
    if tables & {"lines", "line", "branches", "branch", "transformers"}:
        return "buses" in tables and (has("lines", b"bus0") or has("transformers", b"bus0"))
    return "buses" in tables and has("generators", b"p_nom")


def _named(given: Document, files: Files) -> FoundGrid:
    name, grids = str(given.data).strip(), bundled("grids")
    if as_name(given.data) in grids:
        found = read_grid(read_document(grids[name.lower()]), Files())
        return FoundGrid(
            ReadGrid(found.read.grid.model_copy(update={"name": found.read.grid.name or name.lower()}))
        )
    if name.lower().startswith("pglib:"):
        from calim.scenarios.grids.pglib import read_pglib

        try:
            return FoundGrid(read_pglib(name.partition(":")[2]))
        except InputError as error:
            raise InputError(
                fault if fault.file else given.fault(fault.cause) for fault in error.faults
            ) from None
    try:
        path = files.find(name, given)
    except InputError as error:
        if re.fullmatch(r"[\w-]*", name) and str(error.faults[0].cause).startswith("there is no"):
            meant = nearest(name, grids)
            hint = f"did you mean {meant!r}?" if meant else f"use {', '.join(grids)}, pglib:NAME or a path"
            raise InputError(given.fault(f"there is no grid {quoted(name)}: {hint}")) from None
        raise
    return _from_path(path, files)


def _from_path(path: Path, files: Files) -> FoundGrid:
    kind = format_of(path)
    if kind is None:
        cause = REFUSED_SUFFIXES.get(
            path.suffix.lower(),
            f"this is no known grid format: use a folder of tables, or one of {' '.join(_FORMAT_OF)}",
        )
        raise InputError(Fault(cause, str(path)))
    if files.confined and kind in ("pandapower", "pypsa"):
        raise InputError(Fault(f"{kind} files are not accepted here, as loading one can run code", str(path)))
    if kind == "tables":
        return _from_tables(path, GridTables(tables=path), files)
    if kind != "ours":
        return FoundGrid(_foreign(kind, path))
    document = read_document(path)
    if not isinstance(document.data, Mapping) or "grid" in document.data:
        raise InputError(Fault("this is not a grid, which has lines, generators and loads", str(path)))
    return read_grid(document, Files(path.parent, files.confined))


def _from_tables(path: Path, settings: GridTables, files: Files) -> FoundGrid:
    from calim.scenarios.grids.tables.reader import read_grid_tables

    return FoundGrid(read_grid_tables(path, settings, confined=files.confined))


def _foreign(kind: Format, source: object) -> ReadGrid:
    if kind == "pandapower":
        from calim.scenarios.grids.pandapower.reader import read_pandapower

        return read_pandapower(source)
    if kind == "pypsa":
        from calim.scenarios.grids.pypsa.reader import read_pypsa

        return read_pypsa(source)
    assert isinstance(source, Path)
    if kind == "matpower":
        from calim.scenarios.grids.matpower.reader import read_matpower

        return read_matpower(source)
    from calim.scenarios.grids.powsybl.reader import read_powsybl
    from calim.scenarios.input.archives import check_archive

    for file in filter(Path.is_file, source.iterdir() if source.is_dir() else [source]):
        check_archive(file)
    return read_powsybl(source)
