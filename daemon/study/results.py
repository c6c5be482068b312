"""`results.parquet`: one row for each run and policy, in that order."""

import json
import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from calim.daemon.study.figures import ENERGY, OUTCOME
from calim.daemon.study.manifest import FORMAT, replacing
from calim.daemon.study.sampling import drawn_columns
from calim.daemon.study.store import Store
from calim.daemon.study.summary import Samples
from calim.daemon.study.work import Job

_ROWS_AT_ONCE = 2000


def write_results(path: Path, job: Job, store: Store, samples: Samples) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    study = job.study
    drawn = {
        name: kind
        for each in study.compared_policies
        for name, kind in drawn_columns(each.randomness).items()
    }
    columns = {
        "run": int,
        "policy": str,
        "error": str,
        **OUTCOME,
        **({"lower_bound_mwh": float} if study.lower_bound else {}),
        **({"no_limits_mwh": float, "congestion_mwh": float} if study.split_loss else {}),
        **({"weight": float} if study.weight_back else {}),
        "failures": list,
        **drawn,
        **({"listed_as": str} if study.swept else {}),
    }
    swept = {name: f"swept_{name}" if name in columns else name for name in study.swept}
    columns |= {swept[name]: kind for name, kind in study.swept.items()}
    types = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}
    about = {"version": FORMAT, "calim": store.made_by, "name": study.name, "seed": study.seed}
    schema = pa.schema(
        [(name, types.get(kind, pa.list_(pa.string()))) for name, kind in columns.items()],
        {"calim": json.dumps(about)},
    )
    rows = _rows(job, store, samples, swept)
    with replacing(path) as draft, draft.open("wb") as file, pq.ParquetWriter(file, schema) as writer:
        while some := list(islice(rows, _ROWS_AT_ONCE)):
            writer.write_table(pa.Table.from_pylist(some, schema))


def _rows(job: Job, store: Store, samples: Samples, swept: dict[str, str]) -> Iterator[dict[str, Any]]:
    flags = [name for name, kind in OUTCOME.items() if kind is bool]
    for run in range(store.runs):
        stored = store.run(run)
        for slot, candidate in enumerate(job.study.compared_policies):
            row, bound = stored[slot], stored.get(job.bound_slots[slot], {})
            unlimited = stored[job.unlimited_slots[slot]] if job.study.split_loss else {}
            lost_mwh, remains_mwh = row[ENERGY.column], unlimited.get(ENERGY.column)
            yield {
                **row,
                **row["drawn"],
                **{name: bool(row[name]) for name in flags if row[name] is not None},
                "policy": candidate.label,
                "lower_bound_mwh": bound.get("weighted_energy_not_served_mwh"),
                "no_limits_mwh": remains_mwh,
                "congestion_mwh": None
                if None in (lost_mwh, remains_mwh)
                else round(lost_mwh - remains_mwh, 6),
                "weight": math.exp(samples.log_weights(slot)[run]) if job.study.weight_back else None,
                "listed_as": candidate.listed_as,
                **{swept[name]: value for name, value in candidate.swept.items()},
            }
