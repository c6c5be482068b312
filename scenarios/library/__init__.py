"""The bundled grids, scenarios, studies and incidents."""

from pathlib import Path
from typing import Literal

Shelf = Literal["grids", "scenarios", "studies", "incidents"]


def bundled(shelf: Shelf) -> dict[str, Path]:
    """Each file by its name, in alphabetical order."""
    return dict(sorted((path.stem, path) for path in Path(__file__).with_name(shelf).glob("*.yaml")))


def descriptions(shelf: Shelf) -> dict[str, str]:
    """Each file's `description` on one line, by name."""
    from calim.scenarios.input.yaml_reader import read_document

    found = {name: read_document(path).part("description").data for name, path in bundled(shelf).items()}
    return {name: " ".join(str(text or "").split()) for name, text in found.items()}


def as_name(source: object) -> str:
    """What the user typed, as bundled names are spelled. A `Path` is never a name."""
    return source.strip().lower() if isinstance(source, str) else ""


def is_grid_name(name: str) -> bool:
    return name in bundled("grids") or name.startswith("pglib:")


def may_be_name(name: str) -> bool:
    return bool(name) and not set(name) & set("./\\")
