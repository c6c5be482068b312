"""Says what a case holds that is not read."""

import re

import numpy as np

from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.matpower.case import Case

_UNUSED_FIELDS = {
    "if": "interface limits",
    "reserves": "reserves",
    "A": "extra constraints",
    "N": "extra costs",
    "softlims": "soft limits",
}
_UNREAD_NETWORKS = ("busdc", "dcbus", "convdc", "dcconv", "bus3p")
# Labels, and what a solve leaves in a case. Leaving them out changes no flow.
_HARMLESS = re.compile(
    r".*_(names?|labels?|ids?|geo|coords?)|areas|gentype|genfuel|dclinecost|userfcn"
    r"|order|om|x|mu|var|lin|nle|nli|nln|qdc|nlc|cost|raw|task|H|Cw|fparm|l|u|z0|zl|zu"
)


def note_unread(case: Case, draft: GridDraft) -> None:
    for name in case.strays:
        draft.note("warning", "These are set, but are no table of the case; check their spelling", name)
    ramps = case.table("gen")[:, 16:19]
    if ramps.shape[1] == 3 and np.any((ramps[:, 0] == 0) & (ramps[:, 1:] > 0).any(axis=1)):
        draft.note("left out", "RAMP_10 and RAMP_30: a unit with no RAMP_AGC moves at once")
    for name in case.unread():
        if name in _UNUSED_FIELDS:
            draft.note("left out", "Parts of the case's optimal power flow", _UNUSED_FIELDS[name])
        elif name in _UNREAD_NETWORKS:
            draft.note("warning", "The networks of MATPOWER's extensions are left out", name)
        elif not _HARMLESS.fullmatch(name):
            draft.note("warning", "These tables of the case are not read", name)
