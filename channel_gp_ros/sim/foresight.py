"""What relays could do at best: knowing the true channel, and standing anywhere at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.planning.routes import cheapest_routes
from channel_gp_ros.sim.site import Site

_PLACES = 250


def least_route_costs(
    site: Site,
    standing_m: Floats,
    points_m: Floats,
    most_relays: int,
    link_cost: Callable[[Floats], Floats],
) -> Floats:
    """(1 + most_relays, points): the cheapest route to each point with up to so many relays.

    `standing_m` are the source and then any fixed radios. `link_cost` is a function of power.
    """
    roadmap = site.plan.occupancy.roadmap(site.plan.route_clearance_m)
    places_m = roadmap.spread_places(standing_m[0], _PLACES)
    radios_m, standing = np.vstack([standing_m, places_m]), slice(len(standing_m))
    costs = link_cost(site.pair_power_dbm(radios_m, np.vstack([radios_m, points_m])))
    between, last_hops = np.split(costs, [len(radios_m)], axis=1)
    among_standing = cheapest_routes(between[standing, standing])

    so_far, least = np.r_[0.0, np.full(len(radios_m) - 1, np.inf)], []
    for _ in range(most_relays + 1):
        to_standing = (so_far[:, None] + between[:, standing]).min(axis=0)
        to_standing = np.minimum(to_standing, so_far[standing])
        so_far[standing] = (to_standing[:, None] + among_standing).min(axis=0)
        least.append((so_far[:, None] + last_hops).min(axis=0))
        so_far = np.minimum(so_far, (so_far[:, None] + between).min(axis=0))
    return np.array(least)
