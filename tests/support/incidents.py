"""Incidents for tests, written as a user would write them."""

import json
import warnings

import calim

DAY = "2026-07-14 "


def table(header, *rows, day=DAY):
    """Each row begins with its time of day."""
    return "\n".join([header, *(day + row for row in rows), ""])


def written(folder, flows, breakers=None, /, *, source=None, **keys):
    """An incident file beside its tables. With no `lines` or `grid`, L1 has a CALIM of 100 MW."""
    (folder / "flows.csv").write_text(flows, encoding="utf-8")
    keys = keys if keys.keys() & {"lines", "grid"} else {"lines": {"L1": {"calim_mw": 100}}, **keys}
    keys.setdefault("measurements", [{"file": "flows.csv", **(source or {})}])
    if breakers is not None:
        (folder / "soe.csv").write_text(breakers)
        keys.setdefault("breakers", "soe.csv")
    path = folder / "incident.json"
    path.write_text(json.dumps({key: value for key, value in keys.items() if value is not None}))
    return path


def imported(folder, flows, breakers=None, /, **keys):
    """The result, with its log in `folder`. Warnings are among the notes of its first record."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path = written(folder, flows, breakers, **keys)
        return calim.import_incident(path, log=folder / "run.jsonl", overwrite=True)


def notes(result):
    return " ".join(result.records[0]["notes"])


def two_ties(local_mw=100, **line):
    """Two like lines feed 150 MW at B, where a unit gives 30 and could give `local_mw`."""
    return {
        "lines": [
            {"id": n, "from": "A", "to": "B", "x_pu": 0.1, "calim_mw": 100, **line} for n in ("L1", "L2")
        ],
        "generators": [
            {"id": "G1", "bus": "A", "mw": 120, "max_mw": 500},
            {"id": "G2", "bus": "B", "mw": 30, "max_mw": local_mw},
        ],
        "loads": [{"id": "D1", "bus": "B", "mw": 150}],
    }
