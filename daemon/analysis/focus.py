"""Which lines, units and buses mattered in one run, or in two on the same grid."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from calim.daemon.analysis import devices
from calim.daemon.analysis.account import Account
from calim.daemon.analysis.overloads import line_stories
from calim.model.grid import TOLERANCE_MW

_LEAST_LINES = 3


def lines_to_plot(accounts: Sequence[Account], most: int) -> list[int]:
    """Those asked for. Else the gravest, with room for two that forced shedding."""
    mattered, ids = lines_that_mattered(accounts, most), accounts[0].end.grid.lines.ids
    if accounts[0].view.lines:
        return mattered
    stories = sorted((story for each in accounts for story in line_stories(each)), key=lambda s: s.gravity)
    gravest = [ids.index(name) for name in list(dict.fromkeys(story.line for story in stories))[:most]]
    forcing = [line for line in mattered[:2] if any(ids[line] in each.shed_for for each in accounts)]
    kept = list(dict.fromkeys(gravest[:1] + forcing + gravest + mattered))[:most]
    return [line for line in dict.fromkeys(gravest + kept) if line in kept]


def lines_that_mattered(accounts: Sequence[Account], most: int) -> list[int]:
    """Those asked for. Else two that forced shedding; then by trips, time above CALIM and loading."""
    ids, view = accounts[0].end.grid.lines.ids, accounts[0].view
    number = {name: line for line, name in enumerate(ids)}
    if view.lines:
        return [number[name] for name in view.lines[:most]]
    peak = np.max([account.peak_loading for account in accounts], axis=0)
    tripped = {name for account in accounts for name in account.summary["lines_tripped"]}
    seconds: dict[str, float] = {}
    for episode in (episode for account in accounts for episode in account.episodes):
        seconds[episode.line] = max(seconds.get(episode.line, 0.0), episode.total_s)
    ranked = sorted(
        seconds, key=lambda n: (-(seconds[n] > 0) - (n in tripped), -seconds[n], -peak[number[n]])
    )
    shed_for = sum((account.shed_for for account in accounts), Counter[str]())
    forcing = [name for name, _ in shed_for.most_common(2) if name in number]
    chosen = [number[name] for name in dict.fromkeys(forcing + ranked)][:most]
    loaded = [
        line for line in np.argsort(-peak, kind="stable")[: 2 * _LEAST_LINES].tolist() if peak[line] > 0
    ]
    return list(dict.fromkeys(chosen + loaded))[: max(len(chosen), min(most, _LEAST_LINES))]


def units_that_moved(accounts: Sequence[Account], most: int) -> list[int]:
    """The two largest that tripped, and those that moved most; if none moved, the largest."""
    swing_mw = np.max([account.swing_mw for account in accounts], axis=0)
    if not (swing_mw > TOLERANCE_MW).any():
        swing_mw = accounts[0].end.generation_mw
    ranked = [unit for unit in np.argsort(-swing_mw, kind="stable").tolist() if swing_mw[unit] > TOLERANCE_MW]
    lost = [unit for unit in ranked if any(account.lost_units[unit] for account in accounts)]
    return list(dict.fromkeys(lost[:2] + ranked))[:most]


def devices_that_moved(accounts: Sequence[Account], most: int) -> list[int]:
    """By their places among `devices.levels`, at most `most` of each kind. Runs must have the same ones."""
    grid, chosen = accounts[0].end.grid, list[int]()
    if all(devices.named(each.end.grid) == devices.named(grid) for each in accounts):
        for table in devices.COLUMNS:
            moved = (at for each in accounts if each.devices for at in each.devices.moved(grid, table))
            chosen += list(dict.fromkeys(moved))[:most]
    return chosen


def buses_that_lost_load(accounts: Sequence[Account], most: int) -> list[int]:
    loads, lost_mwh = accounts[0].end.grid.loads, Counter[str]()
    for account in accounts:
        lost_mwh.update(account.summary["energy_not_served_by_load_mwh"])
    return [int(loads.bus[loads.ids.index(name)]) for name, _ in lost_mwh.most_common(most)]
