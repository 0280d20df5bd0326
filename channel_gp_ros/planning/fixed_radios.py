"""Radios that cannot move, as shortcuts: a link may pass through any of them for no relay."""

from __future__ import annotations

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.planning.routes import addable, cheapest_routes

MAX_FIXED = 32


def with_shortcuts(direct: Floats, inwards: Floats, among: Floats, outwards: Floats) -> Floats:
    """Each link's cost, or that of its best way through fixed radios. All are logarithms.

    `inwards` (F, ...) lead from the links' senders to each fixed radio and `outwards` (F, ...)
    from each to their receivers; they broadcast to `direct`. `among` is (F, F).
    """
    between = cheapest_routes(addable(among))
    inwards, outwards = addable(inwards), addable(outwards)
    best = np.full(direct.shape, np.inf)
    for last, onwards in enumerate(outwards):
        arriving = (inwards.T + between[:, last]).min(axis=-1).T
        np.minimum(best, arriving + onwards, out=best)
    return np.minimum(direct, np.log(best), dtype=direct.dtype)
