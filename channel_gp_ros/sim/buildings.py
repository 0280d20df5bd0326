"""Missions in buildings drawn at random, for judging rules on ground that they have not seen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from channel_gp_ros.planning.coverage import points_along
from channel_gp_ros.planning.settings import USABLE_BER, Zone
from channel_gp_ros.planning.ways import way_from
from channel_gp_ros.sim.floor_plan import FloorPlan, Wall, walls_on
from channel_gp_ros.sim.foresight import least_route_costs
from channel_gp_ros.sim.localisation import Localisation
from channel_gp_ros.sim.scenario import Mission, depot_site, gathered_m

_BAY_M = 3.0  # walls stand on multiples of it, and a corridor is one wide
_JAMB_M = 0.5
_LEAST_BAYS, _MOST_BAYS = (18, 10), (30, 18)
_LOSSES_DB = (3.0, 7.0, 12.0)  # plasterboard, brick and concrete
_CORRIDOR_DEPTH, _CORRIDOR_BAYS, _HALL_BAYS = 2, 9, 7
_ROUTE_M = (90.0, 130.0)


def building_mission(building: int, seed: int = 0) -> Mission:
    """A route that three relays could hold with foresight, and one could not.

    `building` draws the walls, the route and the link budget; `seed` the shadowing and the rest.
    """
    for attempt in count():
        mission = _drawn_mission(np.random.default_rng([building, attempt]))
        if _is_fair(mission):
            break
    return replace(
        mission, site=replace(mission.site, shadowing=depot_site(seed).shadowing), seed=seed
    )


def _drawn_mission(rng: np.random.Generator) -> Mission:
    bays = rng.integers(_LEAST_BAYS, _MOST_BAYS, endpoint=True)
    width_m, depth_m = size_m = (bays * _BAY_M).tolist()
    corners = [(0.0, 0.0), (width_m, 0.0), (width_m, depth_m), (0.0, depth_m), (0.0, 0.0)]
    walls = walls_on(_LOSSES_DB[-1], corners) + tuple(_inner_walls(np.zeros(2, int), bays, 0, rng))
    plan = FloorPlan((-0.5, -0.5, width_m + 0.5, depth_m + 0.5), walls)

    # The base is in the west, and the scout passes through the middle to the east.
    shares = rng.uniform([(0, 0), (0.3, 0), (0.75, 0)], [(0.15, 1), (0.7, 1), (1, 1)])
    source_m, *stops_m = ((np.floor(shares * bays) + 0.5) * _BAY_M).tolist()
    x_m, y_m = rng.uniform(0.2, 0.6, 2) * size_m
    site = replace(
        depot_site(int(rng.integers(2**31))),
        plan=plan,
        path_loss_exponent=rng.uniform(2.3, 2.8),
        localisation=Localisation(
            0.1, (Zone(x_m, y_m, x_m + 15, y_m + 15, rng.uniform(0.5, 2.0)),)
        ),
    )
    starts_m = gathered_m(plan, source_m, (Mission.source, Mission.destination, *Mission.relays))
    way_m = way_from(plan.occupancy, starts_m[Mission.destination], stops_m, plan.route_clearance_m)
    return Mission(site, 0, scout_route_m=tuple(map(tuple, way_m.tolist())), starts_m=starts_m)


def _is_fair(mission: Mission) -> bool:
    way_m = np.array(mission.scout_route_m)
    if not _ROUTE_M[0] <= np.linalg.norm(np.diff(way_m, axis=0), axis=1).sum() <= _ROUTE_M[1]:
        return False
    source_m, site = np.array([mission.starts_m[mission.source]]), mission.site
    worst = least_route_costs(site, source_m, points_along(way_m), 3, site.radio.ber).max(axis=1)
    return bool(worst[3] <= USABLE_BER / 10 and worst[1] > USABLE_BER)


def _inner_walls(
    low: np.ndarray, high: np.ndarray, depth: int, rng: np.random.Generator
) -> Iterator[Wall]:
    """Part a rectangle of bays again and again: at first by corridors, then by single walls."""
    size = high - low
    axis = int(size[1] * rng.uniform(0.7, 1.4) > size[0])
    if size[axis] < 4 or size.max() <= rng.integers(3, _HALL_BAYS, endpoint=True):
        return
    gap = int(depth < _CORRIDOR_DEPTH and size[axis] >= _CORRIDOR_BAYS)
    margin = max(2, size[axis] // 4)
    cut = rng.integers(low[axis] + margin, high[axis] - margin - gap, endpoint=True)
    loss_db = float(rng.choice(_LOSSES_DB, p=(0.2, 0.4, 0.4) if depth < 2 else (0.6, 0.3, 0.1)))
    for line in range(cut, cut + gap + 1):
        bays = np.arange(low[1 - axis], high[1 - axis])
        doors = np.sort(rng.choice(bays, 1 + len(bays) // 6, replace=False)) * _BAY_M
        gaps_m = np.column_stack([doors + _JAMB_M, doors + _BAY_M - _JAMB_M]).ravel()
        for ends_m in np.r_[bays[0] * _BAY_M, gaps_m, (bays[-1] + 1) * _BAY_M].reshape(-1, 2):
            across_m = line * _BAY_M
            start, end = ((m, across_m) if axis else (across_m, m) for m in ends_m.tolist())
            yield Wall(start, end, loss_db)
    is_axis = np.arange(2) == axis
    yield from _inner_walls(low, np.where(is_axis, cut, high), depth + 1, rng)
    yield from _inner_walls(np.where(is_axis, cut + gap, low), high, depth + 1, rng)
