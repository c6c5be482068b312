"""Positions for buses: stress majorisation (Gansner, Koren and North, 2004) on the hops between them."""

import numpy as np

from calim.model.arrays import Floats, Ints

_ROUNDS = 120
_ASPECT = 2.0  # Of the frame that separate parts are packed for.


def arranged(buses: int, ends: Ints) -> Floats:
    """Lines are about 1 long. The same grid always gets the same picture."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, shortest_path

    graph = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(buses, buses)).tocsr()
    hops = shortest_path(graph, directed=False, unweighted=True)
    count, part_of = connected_components(graph, directed=False)
    parts = sorted((np.flatnonzero(part_of == part) for part in range(count)), key=len, reverse=True)
    points = np.zeros((buses, 2))
    for part, placed in zip(parts, _packed([_best(hops[np.ix_(p, p)]) for p in parts]), strict=True):
        points[part] = placed
    return points


def spread_out(points: Floats) -> Floats:
    """Given positions, with buses that share a site pushed apart."""
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0).max() * np.sqrt(len(points))
    for round_ in range(_ROUNDS):
        apart = points[:, None] - points
        distance = np.linalg.norm(apart, axis=2) + np.eye(len(points))
        if distance.min() > 0.35:
            break
        if round_ == 0:
            points = points + np.random.default_rng(0).normal(0, 1e-3, points.shape)
        else:
            points = points + (apart * (np.maximum(0.4 - distance, 0) / distance / 2)[..., None]).sum(axis=1)
    return points


def _best(hops: Floats) -> Floats:
    """Of several starts, the tidiest; lying along the x axis."""
    count = len(hops)
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight)
    rng, edges = np.random.default_rng(0), np.argwhere(np.triu(hops == 1))
    tries = []
    for _ in range(max(3, min(16, 500 // count))):
        points = rng.normal(size=(count, 2))
        for _ in range(_ROUNDS):
            pull = weight * hops / (np.linalg.norm(points[:, None] - points, axis=2) + 1e-9)
            points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
        stress = (weight * (np.linalg.norm(points[:, None] - points, axis=2) - hops) ** 2).sum()
        tries.append((_clutter(points, edges) + stress / count, points))
    points = min(tries, key=lambda attempt: attempt[0])[1]
    turned: Floats = points @ np.linalg.svd(points, full_matrices=False)[2].T
    return turned


def _clutter(points: Floats, edges: Ints) -> float:
    """Crossings, and lines that graze a bus which is not theirs."""
    start, along = points[edges[:, 0]], points[edges[:, 1]] - points[edges[:, 0]]
    offset, length = points - start[:, None], np.linalg.norm(along, axis=1)[:, None] + 1e-9
    side = (along[:, :1] * offset[..., 1] - along[:, 1:] * offset[..., 0]) / length
    way = (offset * along[:, None]).sum(axis=2) / length**2
    straddles = side[:, edges[:, 0]] * side[:, edges[:, 1]] < -1e-9
    grazes = (np.abs(side) < 0.15) & (way > 0.02) & (way < 0.98)
    return float((straddles & straddles.T).sum() / 2 + 2 * grazes.sum())


def _packed(parts: list[Floats]) -> list[Floats]:
    """Side by side, in rows."""
    sizes = np.array([np.ptp(part, axis=0) + 1.2 for part in parts])
    row_width = max(sizes[:, 0].max(), np.sqrt(sizes.prod(axis=1).sum() * _ASPECT) * 1.2)
    placed, x, y, row_height = [], 0.0, 0.0, 0.0
    for part, (width, height) in zip(parts, sizes, strict=True):
        if x + width > row_width:
            x, y, row_height = 0.0, y - row_height, 0.0
        placed.append(part - [part[:, 0].min(), part[:, 1].max()] + [x, y])
        x, row_height = x + width, max(row_height, height)
    return placed
