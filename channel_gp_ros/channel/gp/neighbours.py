"""Finding the observed links that say most about another."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.channel.gp.kernels import Ends
from channel_gp_ros.channel.gp.merging import hash_columns

_CELLS_IN_LENGTHS = (1 / 8, 1 / 2)
_LEAST_THINNING = 1.7


class LinkIndex:
    """Nearest links by the distance of both ends, in either direction.

    Robots leave dense tracks, so the very nearest links all repeat one another. Neighbours are
    therefore drawn in turn from the whole survey and from thinned copies, which reach further.
    """

    def __init__(self, ends: Ends, noise_db2: Floats, length_m: float) -> None:
        # A badly located link says less, so it stands further off in a dimension of its own.
        blur_m = sum(np.sqrt(2 * (end[3] + end[5])) for end in ends)
        points = np.vstack([ends.tx[:3], ends.rx[:3], blur_m]).T
        rows = np.argsort(noise_db2, kind="stable")
        levels = [rows]
        for share in _CELLS_IN_LENGTHS:
            cells = np.floor(points[rows] / (share * length_m))
            either_way = hash_columns(cells[:, :3].T) + hash_columns(cells[:, 3:6].T)
            keys = either_way ^ hash_columns([cells[:, 6]])
            rows = rows[np.sort(np.unique(keys, return_index=True)[1])]
            if _LEAST_THINNING * len(rows) < len(levels[-1]):
                levels.append(rows)
        self._levels = [
            (rows, cKDTree(points[rows], balanced_tree=False, compact_nodes=False))
            for rows in levels
        ]

    def nearest(self, ends: Ends, count: int) -> Ints:
        """Rows of `count` different observations for each link, the most telling first."""
        count = min(count, len(self._levels[0][0]))
        tx, rx, exact = ends.tx[:3], ends.rx[:3], np.zeros((1, ends.tx.shape[1]))
        both_ways = [np.vstack([*pair, exact]).T for pair in ((tx, rx), (rx, tx))]
        ranked = []
        for rows, tree in self._levels:
            wanted = range(1, min(count, len(rows)) + 1)
            answers = [tree.query(points, k=wanted, p=1) for points in both_ways]
            distance, found = (np.hstack(column) for column in zip(*answers, strict=True))
            order = np.lexsort((found, distance))
            ranked.append(rows[np.take_along_axis(found, order, axis=1)])
        turn = np.concatenate([np.arange(level.shape[1]) for level in ranked])
        return _first_distinct(np.hstack(ranked)[:, np.argsort(turn, kind="stable")], count)


def _first_distinct(candidates: Ints, count: int) -> Ints:
    """The first `count` different values of each row, in their order."""
    order = np.argsort(candidates, axis=1, kind="stable")
    ascending = np.take_along_axis(candidates, order, axis=1)
    order[:, 1:][ascending[:, 1:] == ascending[:, :-1]] = candidates.shape[1]
    return np.take_along_axis(candidates, np.sort(order, axis=1)[:, :count], axis=1)
