"""A DC link and its two ends, which are fixed loads of the grid, kept in step."""

from collections.abc import Container, Sequence

from calim.model.wording import listed
from calim.scenarios.input.faults import Findings, quoted
from calim.scenarios.schema.grid import GridSpec, LinkSpec, LoadSpec

_ROUNDING_MW = 1e-9


def with_ends(grid: GridSpec) -> GridSpec:
    """With every link's ends there, and drawing what it does. One whose ends' ids are taken gets none."""
    if not grid.links:
        return grid
    links, loads = list(grid.links), list(grid.loads)
    place = {load.id: index for index, load in enumerate(loads)}
    for index, link in enumerate(links):
        ends = link.ends or (f"{link.id}_from", f"{link.id}_to")
        if link.ends is None and any(end in place for end in ends):
            continue
        links[index] = link.model_copy(update={"ends": ends})
        for end, bus, mw in zip(ends, (link.from_bus, link.to_bus), link.drawn_mw, strict=True):
            if end not in place:
                place[end] = len(loads)
                loads.append(LoadSpec.model_construct(id=end, bus=bus, mw=mw, fixed=True))
            elif abs(loads[place[end]].mw - mw) > _ROUNDING_MW:
                loads[place[end]] = loads[place[end]].model_copy(update={"mw": mw})
    return grid.model_copy(update={"links": tuple(links), "loads": tuple(loads)})


def following_ends(
    before: GridSpec, grid: GridSpec, set_loads: Container[str], set_links: Container[str], found: Findings
) -> GridSpec:
    """After overrides. A link follows the ends in `set_loads`, unless it is in `set_links` itself."""
    was, now = ({load.id: load for load in of.loads} for of in (before, grid))
    links, undone, outranked = [], [], []
    for link in grid.links:
        ends = link.ends or ()
        given = [now[end].mw if end in set_loads else None for end in ends]
        followed: LinkSpec | None = link
        if any(was[end].fixed and not now[end].fixed for end in ends):
            followed = None
        elif any(mw is not None for mw in given):
            if link.id in set_links or not link.in_service:
                outranked.append(link.id)
            else:
                followed = _drawing(link, *given)
        if followed is None:
            undone.append(link.id)
        else:
            links.append(followed)
    if undone:
        found.warn(
            f"The ends of {listed(undone)} are plain loads, and no link: "
            "`loads` makes one not `fixed`, or has them give more than they take."
        )
    if outranked:
        found.warn(f"`loads` cannot set the ends of {listed(outranked)}: set the link under `links`.")
    return with_ends(grid.model_copy(update={"links": tuple(links)}))


def note_ends_among(pattern: str, chosen: Sequence[int], grid: GridSpec, found: Findings) -> None:
    """For a glob that sets `mw`. `D*` is meant for customers, but matches the ends of a link DC too."""
    ids = {grid.loads[index].id for index in chosen}
    links = [link for link in grid.links if ids.intersection(link.ends or ())]
    if links and ids.difference(*(link.ends or () for link in links)):
        found.warn(
            f"{quoted(pattern)} matches the ends of {listed([link.id for link in links])} as well as "
            "other loads, so its `mw` sets the link too."
        )


def _drawing(link: LinkSpec, from_mw: float | None, to_mw: float | None) -> LinkSpec | None:
    """The link whose ends draw this, if there is one. Where both are given, its losses give way."""
    if from_mw is None:
        arriving_mw, kept = link.loss_mw - (to_mw or 0.0), 1 - link.loss_fraction
        from_mw, to_mw = arriving_mw / kept if arriving_mw >= 0 else arriving_mw * kept, None
    changes = {
        "mw": from_mw,
        "min_mw": None if link.min_mw is None else min(link.min_mw, from_mw),
        "max_mw": None if link.max_mw is None else max(link.max_mw, from_mw),
    }
    link = link.model_copy(update=changes)
    if to_mw is None:
        return link
    if from_mw + to_mw < -_ROUNDING_MW:
        return None
    loss_mw = link.loss_mw + to_mw - link.drawn_mw[1]
    if loss_mw < -_ROUNDING_MW:
        return link.model_copy(update={"loss_mw": max(from_mw + to_mw, 0.0), "loss_fraction": 0.0})
    return link.model_copy(update={"loss_mw": max(loss_mw, 0.0)})
