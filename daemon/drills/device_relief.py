"""The links, phase shifters and breakers that would take flow off a line."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from calim.daemon.drills.balancing import balanced, room_mw
from calim.daemon.drills.refusals import Refusal
from calim.daemon.drills.relief import LISTED, SLIGHT, Relief, Sized
from calim.daemon.drills.views import finite
from calim.daemon.journal.records import Record
from calim.model import readings, switching
from calim.model.arrays import Floats, indices
from calim.model.grid import TOLERANCE_MW

_OPENINGS_TRIED = 10


def devices(relief: Relief) -> list[Record]:
    """By the relief that they give, since a degree, a MW and a breaker have no common measure."""
    found = [*_links(relief), *_shifters(relief), *_breakers(relief)]
    return sorted(found, key=lambda entry: (not entry["enough"], -entry["relief_mw"]))[:LISTED]


def _links(relief: Relief) -> Iterator[Record]:
    now, links = relief.now, relief.now.grid.links
    for link in indices(links.controllable & now.live_links).tolist() if links else ():
        for way in (1, -1):
            with suppress(Refusal):
                yield from _link(relief, link, way)


def _link(relief: Relief, link: int, way: int) -> Iterator[Record]:
    now, heading, links = relief.now, relief.heading, relief.now.grid.links
    assert links is not None and heading.link_mw is not None
    link_mw = heading.link_mw
    room = float(links.max_mw[link] - link_mw[link] if way > 0 else link_mw[link] - links.min_mw[link])
    sends, takes = now.island_of_load[[links.from_load[link], links.to_load[link]]][::way]
    if sends != takes:
        for island, up in ((sends, True), (takes, False)):
            spare_mw = room_mw(now, heading.generation_mw, up=up)[now.island_of_unit == island].sum()
            room = min(room, float(spare_mw * (1 - links.loss_fraction[link])))

    def moved(mw: float) -> tuple[Floats, Floats]:
        set_mw = link_mw + way * mw * (np.arange(len(link_mw)) == link)
        point = balanced(now, replace(heading, link_mw=set_mw), relief.course.held)
        return point.generation_mw - heading.generation_mw, set_mw

    def change_mw(mw: float) -> Floats:
        output_mw, set_mw = moved(mw)
        return relief.response_mw(output_mw, now.demand_at(link_mw) - now.demand_at(set_mw))

    if room <= 10 * TOLERANCE_MW:
        return
    if (per_mw := -relief.way * change_mw(step_mw := min(room, 1.0))[relief.line] / step_mw) > SLIGHT:
        sized = relief.sized(per_mw, room, change_mw)
        output_mw, set_mw = moved(sized.amount)
        takes_s = max(relief.ramp_s(output_mw), sized.amount / links.ramp_mw_per_s[link])
        to_mw = float(np.clip(set_mw[link].round(3), links.min_mw[link], links.max_mw[link]))
        about = {"kind": "link", "id": links.ids[link], "direction": "raise" if way > 0 else "lower"}
        action = {"type": "set_link", "link": links.ids[link], "mw": to_mw}
        ramp = {"ramp_mw_per_min": finite(60 * links.ramp_mw_per_s[link])}
        yield about | ramp | relief.entry(per_mw, room, sized, takes_s, action)


def _shifters(relief: Relief) -> Iterator[Record]:
    """Their figures are by the degree."""
    now, shifters = relief.now, relief.now.grid.shifters
    if shifters is None or now.shift_deg is None:
        return
    for at, line in enumerate(shifters.lines.tolist()):
        each_mw = relief.slopes.per_deg(line)
        way = 1 if relief.way * each_mw[relief.line] < 0 else -1
        per_deg, angle_deg = abs(each_mw[relief.line]), now.shift_deg[line]
        room = shifters.max_deg[at] - angle_deg if way > 0 else angle_deg - shifters.min_deg[at]
        if per_deg <= SLIGHT or room < 0.05 or not now.network.in_service[line]:
            continue
        sized = relief.sized(per_deg, room, partial(np.multiply, way * each_mw))
        wanted_deg = np.full(len(shifters.lines), angle_deg + way * sized.amount)
        short_deg, past_deg = (float(each[at]) for each in shifters.neighbours_deg(wanted_deg)[::way])
        to_deg = short_deg if sized.limited_by else past_deg
        sized = replace(sized, amount=way * (to_deg - angle_deg), change_mw=(to_deg - angle_deg) * each_mw)
        name = now.grid.lines.ids[line]
        entry = relief.entry(
            per_deg, room, sized, 0.0, {"type": "set_shift", "line": name, "deg": round(to_deg, 6)}
        )
        about = {"kind": "shifter", "id": name, "direction": "raise" if way > 0 else "lower"}
        yield about | {key.replace("_mw", "_deg") if key != "relief_mw" else key: entry[key] for key in entry}


def _breakers(relief: Relief) -> Iterator[Record]:
    now, breakers, lines = relief.now, relief.now.breakers, relief.now.grid.lines
    if breakers is None:
        return
    in_service, ahead = now.network.in_service, relief.ahead
    # A first-order guess, only to choose which few to solve.
    guess_mw = readings.active_mw(ahead) * (relief.by_bus[lines.from_bus] - relief.by_bus[lines.to_bus])
    guess_mw[relief.line] = np.inf
    able = indices(breakers.may_open(in_service, now.t_s))
    tried = [*able[np.argsort(-guess_mw[able])][:_OPENINGS_TRIED], *indices(breakers.may_close(now.t_s))]
    limit_mw = np.where(np.arange(len(in_service)) == relief.line, np.inf, lines.calim_mw)
    for group in dict.fromkeys(breakers.together(int(line), in_service) for line in tried):
        after = switching.why_not_ordered(now, group) or switching.interlock(ahead, group, limit_mw)
        if isinstance(after, str):
            continue
        gives_mw = abs(ahead.flow_mw[relief.line]) - abs(after.flow_mw[relief.line])
        if gives_mw > 0.05:
            name, change_mw = lines.ids[group[0]], np.zeros(len(in_service))  # Until the breaker acts.
            direction = "open" if in_service[group[0]] else "close"
            action = {"type": f"{direction}_line", "line": name}
            entry = relief.entry(gives_mw, 1, Sized(1, change_mw, None), breakers.switching_time_s, action)
            about = {"kind": "breaker", "id": name, "direction": direction}
            yield about | {key: entry[key] for key in entry if key == "relief_mw" or not key.endswith("_mw")}
