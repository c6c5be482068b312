"""The batteries, solar and wind plants of CGMES 3, which PowSyBl passes over in silence.

Each connection goes to it as an equivalent injection, so that it finds the bus. Sizes are read here.
"""

import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any
from xml.etree import ElementTree

from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.input.faults import quoted

_CONNECTION, _UNIT = "PowerElectronicsConnection", "PowerElectronicsUnit"
_CLASSES = (_CONNECTION, "BatteryUnit", "PhotoVoltaicUnit", "PowerElectronicsWindUnit")
_TAG = re.compile(rb"(</?\w{1,20}:)PowerElectronicsConnection(?=[\s./>])")
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"

Inverters = Mapping[str, dict[str, Any]]


def with_inverters(files: dict[str, bytes], draft: GridDraft) -> tuple[dict[str, bytes], Inverters]:
    """The files for PowSyBl; and by id, the `min_p`, `max_p` and `storage` that it will not read."""
    marks = (_CONNECTION.encode(), b"BatteryUnit")
    concerned = {name: content for name, content in files.items() if any(mark in content for mark in marks)}
    if not concerned:
        return files, {}
    objects = _objects(concerned.values())
    units_of: dict[str, dict[str, dict[str, str]]] = defaultdict(dict)
    for name, fields in objects.items():
        if owner := fields.get(f"{_UNIT}.{_CONNECTION}"):
            units_of[owner][name] = fields
        if (unit := fields.get(f"{_CONNECTION}.{_UNIT}")) in objects:
            units_of[name][unit] = objects[unit]
        if fields.get("RegulatingCondEq.controlEnabled") == "true":
            draft.ac_note("inverters give the file's Mvar, and hold no voltage", name)
    inverters = {name: _sized(name, list(units.values()), draft) for name, units in units_of.items()}
    draft.stop_if_faulty()
    renamed = {name: _TAG.sub(rb"\1EquivalentInjection", content) for name, content in concerned.items()}
    return files | renamed, inverters


def _objects(contents: Iterable[bytes]) -> dict[str, dict[str, str]]:
    """Each one's fields, which are spread over the profiles."""
    objects: dict[str, dict[str, str]] = defaultdict(dict)
    for content in contents:
        for _, element in ElementTree.iterparse(io.BytesIO(content)):
            if name := element.get(f"{_RDF}ID") or element.get(f"{_RDF}about"):
                if (kind := element.tag.rpartition("}")[2]) in _CLASSES:
                    fields = objects[_plain(name)]
                    fields["class"] = kind
                    for field in element:
                        value = _plain(field.get(f"{_RDF}resource", "")) or (field.text or "").strip()
                        fields[field.tag.rpartition("}")[2]] = value
                element.clear()
    return dict(objects)


def _plain(reference: str) -> str:
    return reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")


def _sized(name: str, units: list[dict[str, str]], draft: GridDraft) -> dict[str, Any]:
    def total(key: str) -> float | None:
        if not all(key in unit for unit in units):
            return None
        try:
            if math.isfinite(found := sum(float(unit[key]) for unit in units)):
                return found
        except ValueError:
            pass
        cells = ", ".join(quoted(unit[key]) for unit in units)
        draft.refuse("generators", name, f"{key} is {cells}, but must be a number")
        return None

    fields: dict[str, Any] = {"min_p": total(f"{_UNIT}.minP"), "max_p": total(f"{_UNIT}.maxP")}
    if (full_mwh := total("BatteryUnit.ratedE")) is not None:
        if (mwh := total("BatteryUnit.storedE")) is None:
            draft.note("assumed", "Batteries with no charge in the file start full", name)
        elif mwh > full_mwh:
            draft.refuse("generators", name, f"its storedE, {mwh:g}, is above its ratedE, {full_mwh:g}")
        fields["storage"] = {"capacity_mwh": full_mwh, "stored_mwh": mwh}
        draft.note("assumed", "Batteries lose nothing, as the file gives no efficiency", name)
    elif any(unit["class"] == "BatteryUnit" for unit in units):
        note_endless(draft, name)
    return {key: value for key, value in fields.items() if value is not None}


def note_endless(draft: GridDraft, battery: str) -> None:
    text = "Batteries never run empty where the file gives no energy; to give it, set"
    draft.note("assumed", f"{text} `generators: {{ID: {{storage: ...}}}}` for", battery)
