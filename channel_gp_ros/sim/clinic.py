"""A site whose radio does not have the model's form: signals go round by doors and corridors.

Three wings of concrete rooms lie along one bent corridor. A link takes the sum of two paths, as in
dominant-path models: the straight one, which loses more to a wall met at a slant, and the best one
that turns at doors and bends. The model knows neither effect.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csgraph

from channel_gp_ros.arrays import Floats, Points
from channel_gp_ros.channel.building.walls import as_points
from channel_gp_ros.sim.floor_plan import FloorPlan, Point, Wall
from channel_gp_ros.sim.localisation import Localisation
from channel_gp_ros.sim.scenario import Mission, depot_site
from channel_gp_ros.sim.shadowing import ShadowingField

_SPINE_M = np.array([0 + 16j, 36 + 16j, 64 + 37j, 86 + 8j])
_ROOMS_PER_WING = 4
_CORRIDOR_M, _WING_M, _DOOR_M = 4.0, 24.0, 2.4
_CONCRETE_DB, _PARTITION_DB = 13.0, 8.0
_MOST_SLANT = 1.8  # times a wall's loss head on
_TURN_DB = 11.0
_DETOUR_DB_PER_M = 0.25


@dataclass(frozen=True)
class LeakyPlan(FloorPlan):
    """A floor plan whose walls the signal can go round, turning at given places."""

    turns_m: tuple[Point, ...] = ()

    def wall_loss_db(self, tx_xy_m: Floats, rx_xy_m: Floats) -> Floats:
        """All that a link loses beyond its path loss."""
        tx_m, rx_m = as_points(tx_xy_m), as_points(rx_xy_m)
        to_turn_db = self._leg_db(tx_m[..., None], self._turns_m)
        to_last_db = (to_turn_db[..., None] + self._between_turns_db).min(axis=-2)
        round_db = (to_last_db + self._leg_db(rx_m[..., None], self._turns_m)).min(axis=-1)
        round_db += _TURN_DB - _DETOUR_DB_PER_M * np.abs(rx_m - tx_m)
        gain = 10 ** (-self._through_db(tx_m, rx_m) / 10) + 10 ** (-round_db / 10)
        return np.asarray(-10 * np.log10(gain))

    @cached_property
    def _turns_m(self) -> Points:
        return as_points(np.array(self.turns_m))

    @cached_property
    def _between_turns_db(self) -> Floats:
        step_db = self._leg_db(self._turns_m[:, None], self._turns_m) + _TURN_DB
        return np.asarray(csgraph.shortest_path(step_db))

    @cached_property
    def _wall_table(self) -> tuple[Points, Points, Floats]:
        ends_m = as_points(np.array([(wall.start_m, wall.end_m) for wall in self.walls]))
        return ends_m[:, 0], np.diff(ends_m)[:, 0], np.array([w.loss_db for w in self.walls])

    def _leg_db(self, start_m: Points, end_m: Points) -> Floats:
        return self._through_db(start_m, end_m) + _DETOUR_DB_PER_M * np.abs(end_m - start_m)

    def _through_db(self, start_m: Points, end_m: Points) -> Floats:
        first_m, span_m, loss_db = self._wall_table
        # In each wall's own frame, the wall runs from 0 to 1.
        start, end = ((each[..., None] - first_m) / span_m for each in (start_m, end_m))
        straddles = (start.imag > 0) != (end.imag > 0)
        rise = np.where(straddles, start.imag - end.imag, 1)
        at = (start.imag * end.real - end.imag * start.real) / rise
        slant = np.minimum(np.sqrt(np.abs(end - start) / np.abs(rise)), _MOST_SLANT)
        return np.asarray((slant * (straddles & (at >= 0) & (at <= 1))) @ loss_db)


def clinic_mission(seed: int = 0) -> Mission:
    """From the first room of the first wing, down the corridor, into the last room of the third."""
    plan = clinic_plan()
    site = replace(
        depot_site(seed),
        plan=plan,
        l0_dbm=-30.0,
        path_loss_exponent=2.1,  # corridors guide the signal
        shadowing=ShadowingField.draw(std_db=3.0, decorrelation_m=4.0, seed=seed),
        localisation=Localisation(std_m=0.15),
    )
    last_door_m = complex(*plan.turns_m[-1])
    heading = np.exp(1j * np.angle(_SPINE_M[-1] - _SPINE_M[-2]))
    into_room_m = last_door_m + 1j * heading * np.array([-_CORRIDOR_M / 2, 6])
    route_m = (4.5 + 12j, 4.5 + 16j, *_SPINE_M[1:-1], *into_room_m)
    return Mission(site, seed, scout_route_m=tuple(map(_xy, route_m)))


def clinic_plan() -> LeakyPlan:
    """Rooms on both sides of the corridor, each with one door."""
    walls = [
        _wall(_beside(-_WING_M / 2)[end], _beside(_WING_M / 2)[end], _CONCRETE_DB)
        for end in (0, -1)
    ]
    turns_m = list(_SPINE_M[1:-1])
    for side in (-1, 1):
        outline_m = _beside(side * _WING_M / 2)
        walls += [_wall(*ends, _CONCRETE_DB) for ends in pairwise(outline_m)]
        inner_m, outer_m = map(_room_corners, (_beside(side * _CORRIDOR_M / 2), outline_m))
        walls += [_wall(*ends, _PARTITION_DB) for ends in zip(inner_m, outer_m, strict=True)][1:-1]
        for start_m, end_m in pairwise(inner_m):
            door_m = (start_m + end_m) / 2
            half_m = _DOOR_M / 2 * (end_m - start_m) / abs(end_m - start_m)
            walls.append(_wall(start_m, door_m - half_m, _CONCRETE_DB))
            walls.append(_wall(door_m + half_m, end_m, _CONCRETE_DB))
            turns_m.append(door_m)
    corners_m = np.array([end for wall in walls for end in (wall.start_m, wall.end_m)])
    (west, south), (east, north) = corners_m.min(axis=0) - 0.5, corners_m.max(axis=0) + 0.5
    return LeakyPlan((west, south, east, north), tuple(walls), turns_m=tuple(map(_xy, turns_m)))


def _beside(offset_m: float) -> Points:
    """The corners of the line that runs this far to the left of the spine."""
    left = 1j * np.exp(1j * np.angle(np.diff(_SPINE_M)))
    mitre = (np.append(left[0], left) + np.append(left, left[-1])) / 2
    return np.asarray(_SPINE_M + offset_m * mitre / np.abs(mitre) ** 2)


def _room_corners(line_m: Points) -> Points:
    steps = np.arange(_ROOMS_PER_WING * (len(line_m) - 1) + 1) / _ROOMS_PER_WING
    return np.asarray(np.interp(steps, np.arange(len(line_m)), line_m))


def _wall(start_m: complex, end_m: complex, loss_db: float) -> Wall:
    return Wall(_xy(start_m), _xy(end_m), loss_db)


def _xy(point_m: complex) -> Point:
    return float(point_m.real), float(point_m.imag)
