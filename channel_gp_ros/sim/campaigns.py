"""Measurement campaigns on a simulated site."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.errors import InputError
from channel_gp_ros.progress import Progress, no_progress
from channel_gp_ros.sim.fleet import Fleet
from channel_gp_ros.sim.site import Site

_START_SPACING_M = 1.0


def measure_links(
    site: Site,
    tx_xy_m: ArrayLike,
    rx_xy_m: ArrayLike,
    rng: np.random.Generator,
    *,
    tx_std_m: ArrayLike | None = None,
    rx_std_m: ArrayLike | None = None,
) -> Readings:
    """One packet between each pair of true positions; one position serves for all links.

    Each reading reports its ends with a fresh error of the given size, by default the site's.
    """
    tx, rx = np.broadcast_arrays(np.atleast_2d(tx_xy_m), np.atleast_2d(rx_xy_m))
    links = Links(_reported(site, tx, tx_std_m, rng), _reported(site, rx, rx_std_m, rng))
    return site.radio.receive(links, site.power_dbm(tx, rx), np.nan, rng)


def random_survey(site: Site, link_count: int, seed: int = 0) -> Readings:
    """Links whose ends are spread evenly and independently over the site."""
    rng = np.random.default_rng(seed)
    bounds_m = site.plan.bounds_m
    tx_xy_m, rx_xy_m = rng.uniform(bounds_m[:2], bounds_m[2:], (2, link_count, 2))
    return measure_links(site, tx_xy_m, rx_xy_m, rng)


def grid_survey(
    site: Site, spacing_m: float = 2.58, seed: int = 0, std_m: float | None = 0.0
) -> Readings:
    """Every pair of a square grid once. On `open_site` it is Fröhle et al.'s relay database.

    The places are reported with an error of `std_m`; None stands for the site's.
    """
    x_min, y_min, x_max, y_max = site.plan.bounds_m
    axes_m = np.arange(x_min, x_max + 1e-9, spacing_m), np.arange(y_min, y_max + 1e-9, spacing_m)
    xy_m = np.stack(np.meshgrid(*axes_m), axis=-1).reshape(-1, 2)
    rng = np.random.default_rng(seed)
    grid = _reported(site, xy_m, std_m, rng)
    tx, rx = np.triu_indices(len(grid), 1)
    power_dbm = site.pair_power_dbm(xy_m, xy_m)[tx, rx]
    return site.radio.receive(Links(grid[tx], grid[rx]), power_dbm, np.nan, rng)


def driven_survey(
    site: Site,
    robot_count: int = 4,
    duration_s: float = 300.0,
    period_s: float = 1.0,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Readings:
    """Robots named r1, r2, ... drive from one random place to the next and measure one another."""
    rng = np.random.default_rng(seed)
    places_m = _drivable_places(site)
    if not 2 <= robot_count <= len(places_m):
        raise InputError(f"{robot_count} robots cannot survey this site: use 2 to {len(places_m)}")
    starts_m = rng.choice(places_m, robot_count, replace=False)
    fleet = Fleet(site, {f"r{i + 1}": xy_m for i, xy_m in enumerate(starts_m)}, seed=seed)
    step_count = max(1, round(duration_s / period_s))
    parts = []
    for step in range(step_count):
        for robot in fleet.robots.values():
            if not robot.is_driving:
                robot.go_to(rng.choice(places_m))
        fleet.step(period_s)
        parts.append(fleet.measure())
        progress("driving", (step + 1) / step_count)
    return Readings.concatenate(parts)


def _reported(
    site: Site, true_xy_m: Floats, std_m: ArrayLike | None, rng: np.random.Generator
) -> Places:
    if std_m is None:
        std_m = site.localisation.std_at(true_xy_m)
    error_m = np.reshape(std_m, (-1, 1)) * rng.standard_normal(true_xy_m.shape)
    return Places.at(true_xy_m + error_m, std_m=std_m)


def _drivable_places(site: Site) -> Floats:
    """A grid over the largest part of the site that robots can drive about in."""
    occupancy = site.plan.occupancy
    stride = round(_START_SPACING_M / occupancy.resolution_m)
    rows, columns = np.indices(occupancy.cells.shape)[:, ::stride, ::stride]
    places_m = occupancy.centre_of(rows.ravel(), columns.ravel())
    probes_m = places_m[:: max(1, len(places_m) // 20)]
    reachable = occupancy.roadmap(site.plan.route_clearance_m).reachable(probes_m, places_m)
    return np.asarray(places_m[reachable[reachable.sum(axis=1).argmax()]])
