"""Another tool's store of energy as a unit's `storage`."""

import math

from calim.scenarios.grids.draft import GridDraft

_MOST_MWH = 1e12
_LEAST_EFFICIENCY = 0.01


def storage_fields(
    draft: GridDraft,
    unit: str,
    capacity_mwh: float,
    stored_mwh: float,
    charge: float = 1.0,
    discharge: float = 1.0,
) -> dict[str, float] | None:
    """NaN stands for what the file does not give."""
    if not 0 <= capacity_mwh <= _MOST_MWH:
        text = "Storage of unknown capacity never runs out; to limit it, set"
        draft.note("warning", f"{text} `generators: {{ID: {{storage: {{capacity_mwh: ...}}}}}}` for", unit)
        return None
    if math.isnan(stored_mwh):
        draft.note("assumed", "Storage with no charge given starts full", unit)
        stored_mwh = capacity_mwh
    elif not -1e-6 <= stored_mwh <= capacity_mwh + 1e-6:
        draft.note("warning", "Storage whose charge is outside its range starts at the nearer end", unit)
    shares = {"charge_efficiency": charge, "discharge_efficiency": discharge}
    if not all(_LEAST_EFFICIENCY <= share <= 1 for share in shares.values()):
        draft.note("approximated", "Efficiencies of storage are kept between 0.01 and 1", unit)
    return {
        "capacity_mwh": capacity_mwh,
        "stored_mwh": min(max(stored_mwh, 0.0), capacity_mwh),
        **{key: min(1.0, max(share, _LEAST_EFFICIENCY)) for key, share in shares.items()},
    }
