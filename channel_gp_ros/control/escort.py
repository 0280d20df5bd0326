"""Goals for relays whose destination is on the move, chosen with the drives there in view."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from channel_gp_ros.arrays import Floats, Ints, Point
from channel_gp_ros.control.course import Course
from channel_gp_ros.control.formation import Round
from channel_gp_ros.control.waypoints import Grid, Waypoints
from channel_gp_ros.planning.forecast import futures_m
from channel_gp_ros.planning.itinerary import Board, Itinerary, best_itinerary

STEPS = 12

_MOST_RELAYS = 12
_CELLS_PER_STEP = 2.1  # a little over two, so that a step allows one cell, a diagonal or two
_SHORTEST_STEP_S = 6.0  # on a fine grid, relays would otherwise brake for every goal
_REPLAN_SHARE = 0.6  # of a step; sooner, the relays would not have carried much of it out
_TRACK_STEPS = np.array([0, 1.5, 6.5])  # how long ago the points of the destination's track lie
_SHARE_PER_STEP_DB = 4e-4  # of the links' cost, for a step's drive and each dB of min_gain_db
_OFF_THE_MAP_M = 2.0
_MOVED_M, _SENT_OFF_M, _PATIENCE_STEPS = 0.5, 1.0, 2


@dataclass(frozen=True, eq=False)
class _Orders:
    given_s: float
    goals: Mapping[str, Point]
    itinerary_m: Floats  # (relays, steps, 2)

    @property
    def goals_m(self) -> Floats:
        return np.array(list(self.goals.values()))


class Escort:
    """Plans the relays' next `STEPS` steps, sends them on the first, and soon plans again."""

    def __init__(self) -> None:
        self._orders: _Orders | None = None
        self._sent_off: tuple[float, Floats] | None = None  # when, and from where

    def goals(
        self, now_s: float, current: Round, source: Course, destination: Course, replan: bool
    ) -> Mapping[str, Point] | None:
        """A goal for every relay, or None when the choice of a formation should decide."""
        held, self._orders = self._orders, None
        if not _is_suited(current) or source.speed_m_s or destination.rested_s == np.inf:
            return None
        grid = Grid.of(current.candidates.xy_m)
        speed_m_s = current.settings.relay_speed_m_s
        step_s = max(_CELLS_PER_STEP * grid.spacing_m / speed_m_s, _SHORTEST_STEP_S)
        creeps = destination.usual_speed_m_s * STEPS * step_s < grid.spacing_m
        if creeps or destination.rested_s > STEPS * step_s:
            return None

        if self._is_ignored(now_s, current, held, _PATIENCE_STEPS * step_s):
            return None

        if held and list(held.goals) != list(current.relays_m):
            held = None
        is_fresh = held is not None and 0 <= now_s - held.given_s < _REPLAN_SHARE * step_s
        if held and is_fresh and not replan and current.is_open(held.goals_m):
            self._orders = held
        else:
            forecast_m = _forecast_m(current, destination, step_s)
            self._orders = _orders(now_s, current, grid, forecast_m, held, speed_m_s * step_s)
        return self._orders.goals if self._orders else None

    def _is_ignored(
        self, now_s: float, current: Round, held: _Orders | None, patience_s: float
    ) -> bool:
        """Whether no relay has moved for a while although one was sent off.

        In a dry run or a pause, the places that relays should go to say more than a first step.
        """
        here_m = current.starts_m
        if held and _all_within(here_m, held.goals_m, _SENT_OFF_M):
            self._sent_off = None
        elif self._sent_off is None or not _all_within(here_m, self._sent_off[1], _MOVED_M):
            self._sent_off = (now_s, here_m) if held else None
        return self._sent_off is not None and abs(now_s - self._sent_off[0]) > patience_s


def _all_within(xy_m: Floats, others_m: Floats, distance_m: float) -> bool:
    same_team = xy_m.shape == others_m.shape
    return same_team and bool(np.linalg.norm(xy_m - others_m, axis=1).max() <= distance_m)


def _is_suited(current: Round) -> bool:
    settings = current.settings
    return (
        settings.plan_drives
        and settings.look_ahead_s > 0
        and (settings.objective, settings.target_ber) == ("ber", None)
        and not settings.other_destinations
        and 0 < len(current.relays_m) <= _MOST_RELAYS
        and len(current.candidates) > len(current.relays_m)
    )


def _forecast_m(current: Round, destination: Course, step_s: float) -> Floats:
    """(steps, futures, 2): where the destination may be after each step."""
    here = current.ends[1:]
    if not destination.speed_m_s:
        return np.tile(here.xy_m, (STEPS, 1, 1))
    roadmap = current.roadmap
    if roadmap:
        off_m = np.linalg.norm(roadmap.nearest_drivable(here.xy_m) - here.xy_m)
        roadmap = roadmap if off_m < _OFF_THE_MAP_M + 3 * here.std_m[0] else None
    ahead_m = destination.speed_m_s * step_s * np.arange(1, STEPS + 1)
    return futures_m(destination.track_m(step_s * _TRACK_STEPS), ahead_m, roadmap)


def _orders(
    now_s: float,
    current: Round,
    grid: Grid,
    forecast_m: Floats,
    held: _Orders | None,
    reach_m: float,
) -> _Orders | None:
    relays = list(current.relays_m)
    standing_m = held.goals_m if held else np.full((len(relays), 2), np.nan)
    held_m = held.itinerary_m[:, [*range(1, STEPS), -1]] if held else np.zeros((0, STEPS, 2))
    waypoints = Waypoints(current, grid, forecast_m, standing_m, held_m.reshape(-1, 2))
    board = waypoints.board(reach_m)
    itinerary = best_itinerary(
        board,
        waypoints.numbers_of(held_m) if held else None,
        _SHARE_PER_STEP_DB * current.settings.min_gain_db / reach_m,
    )
    if itinerary is None:
        return None
    goals_m = waypoints.xy_m[_first_stops(board, itinerary)].tolist()
    goals = {name: (x, y) for name, (x, y) in zip(relays, goals_m, strict=True)}
    return _Orders(now_s, goals, waypoints.xy_m[itinerary])


def _first_stops(board: Board, itinerary: Itinerary) -> Ints:
    """Each relay's first waypoint at which it may stand; if those clash, its last."""
    stops = itinerary[np.arange(len(itinerary)), board.is_stop[itinerary].argmax(axis=1)]
    return itinerary[:, -1] if np.triu(board.crowded[np.ix_(stops, stops)], 1).any() else stops
