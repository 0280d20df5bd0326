"""Goals for relays whose destinations are on the move, chosen with the drives there in view."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from channel_gp_ros.arrays import Floats, Ints, Point
from channel_gp_ros.control.course import Course
from channel_gp_ros.control.formation import Round
from channel_gp_ros.control.search import Search
from channel_gp_ros.control.waypoints import Grid, Waypoints
from channel_gp_ros.planning.board import Board, Itinerary
from channel_gp_ros.planning.forecast import FUTURES
from channel_gp_ros.planning.itinerary import best_itinerary, drives_to

STEPS = 12

_MOST_RELAYS = 12
_CELLS_PER_STEP = 2.1  # a little over two, so that a step allows one cell, a diagonal or two
_SHORTEST_STEP_S = 6.0  # on a fine grid, relays would otherwise brake for every goal
_REPLAN_SHARE = 0.6  # of a step; sooner, the relays would not have carried much of it out
_SHARE_PER_STEP_DB = 4e-4  # of the links' cost, for a step's drive and each dB of min_gain_db
_SHARE_AT_REST_DB = 0.12  # of the links' cost, for new goals and each dB of min_gain_db
_MOVED_M, _SENT_OFF_M, _PATIENCE_STEPS = 0.5, 1.0, 2
_LAG_WORTH_WAITING, _LONGEST_IDLE_WAIT_S = 0.1, 30.0
_DIRECT_SHARE = 0.9
_HOLD_GOES_ON = 2.0  # times as long as it has lasted
_CAUTION_WHEN_BROKEN, _LOSS_REMEMBERED_S = 0.06, 40.0
_CAUTION_WITH_LEASH = 2.0
_SOUND_COST = 0.45  # of an itinerary whose links all have a few dB to spare
_SETTLED_STEPS = 2.0  # between two looks at a sound chain to resting destinations


@dataclass(frozen=True, eq=False)
class Leg:
    """The relays' next goals, and the itinerary that they begin."""

    given_s: float
    goals: Mapping[str, Point]
    itinerary_m: Floats  # (relays, steps, 2)
    silent: frozenset[str]
    is_at_rest: bool  # no destination was expected to move
    is_sound: bool
    too_fast: frozenset[str]
    """The destinations whose link would be much better if they waited for the relays."""

    @property
    def goals_m(self) -> Floats:
        return np.array(list(self.goals.values()))


class Escort:
    """Plans the relays' next `STEPS` steps, sends them on the first, and soon plans again."""

    def __init__(self, stopping: Collection[str] = ()) -> None:
        """The `stopping` destinations do not drive on when they lose their link."""
        self._stopping = set(stopping)
        self._leg: Leg | None = None
        self._silent_relays: set[str] = set()
        self._losses_s: list[float] = []
        self._sent_off: tuple[float, Floats] | None = None  # when, and from where

    def leg(
        self,
        now_s: float,
        current: Round,
        courses: Mapping[str, Course],
        searches: Mapping[str, Search],
        silent: Collection[str],
        replan: bool,
    ) -> Leg | None:
        """A goal for every relay, or None when the choice of a formation should decide.

        `courses` are the source's and then the destinations'. A relay that is `silent` gets no
        orders, so it is taken to stay where it is, and the others go to meet it.
        """
        held, self._leg = self._leg, None
        caution = self._caution(now_s, current, silent)
        source, *destinations = courses.values()
        has_driven = any(course.rested_s < np.inf for course in destinations)
        if not (has_driven or silent) or source.speed_m_s or not _is_suited(current):
            return None
        grid = Grid.of(current.candidates.xy_m)
        speed_m_s = current.settings.relay_speed_m_s
        step_s = max(_CELLS_PER_STEP * grid.spacing_m / speed_m_s, _SHORTEST_STEP_S)
        if not (silent or any(_needs_escort(each, grid, step_s) for each in destinations)):
            return None
        if self._is_ignored(now_s, current, held, _PATIENCE_STEPS * step_s):
            return None

        if held and list(held.goals) != list(current.relays_m):
            held = None
        moves = searches or any(course.speed_m_s for course in destinations)
        is_settled = held is not None and held.is_at_rest and held.is_sound and not moves
        period_s = step_s * (_SETTLED_STEPS if is_settled else _REPLAN_SHARE)
        is_fresh = held is not None and 0 <= now_s - held.given_s < period_s
        stands = held is not None and held.silent == set(silent) and not replan
        if held and is_fresh and stands and _is_open(current, held):
            self._leg = held
        else:
            drives_s = {name: 0.0 for name in silent if name in self._stopping}
            futures_m = [
                _futures_m(current, number, course, searches.get(name), drives_s.get(name, step_s))
                for number, (name, course) in enumerate(courses.items())
                if number
            ]
            choice = _Choice(current, grid, futures_m, held, frozenset(silent), speed_m_s * step_s)
            leg = choice.leg(now_s, caution, may_keep=stands)
            self._leg = leg and _without_idle_waits(leg, current, courses)
        return self._leg

    def _caution(self, now_s: float, current: Round, silent: Collection[str]) -> float:
        """With a destination cut off, staying is a sure outage: be bold, until that has failed."""
        silent_relays = set(silent) & set(current.relays_m)
        self._losses_s = [s for s in self._losses_s if 0 <= now_s - s < _LOSS_REMEMBERED_S]
        self._losses_s += [now_s] * bool(silent_relays - self._silent_relays)
        self._silent_relays = silent_relays
        destinations = set(current.settings.destinations)
        if destinations <= self._stopping:  # they wait, so haste gains little
            return _CAUTION_WITH_LEASH
        if not set(silent) & destinations:
            return 1.0
        return min(_CAUTION_WHEN_BROKEN * 2.0 ** len(self._losses_s), 1.0)

    def _is_ignored(
        self, now_s: float, current: Round, held: Leg | None, patience_s: float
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


class _Choice:
    """One search for an itinerary."""

    def __init__(
        self,
        current: Round,
        grid: Grid,
        futures_m: list[Floats],
        held: Leg | None,
        silent: frozenset[str],
        reach_m: float,
    ) -> None:
        self._current, self._held, self._silent, self._reach_m = current, held, silent, reach_m
        self._relays = list(current.relays_m)
        self._pinned = np.flatnonzero([name in silent for name in self._relays])
        standing_m = held.goals_m if held else np.full((len(self._relays), 2), np.nan)
        self._held_m: Floats = np.zeros((0, STEPS, 2))
        if held:
            self._held_m = held.itinerary_m[:, [*range(1, STEPS), -1]]
        needed_m = np.vstack([self._held_m.reshape(-1, 2), standing_m[: len(self._held_m)]])
        self._waypoints = Waypoints(current, grid, futures_m, standing_m, needed_m)
        self._is_at_rest = not self._waypoints.destinations_move.any()
        self._board = self._waypoints.board(reach_m, self._pinned)
        if silent & set(current.settings.destinations):
            self._board = replace(self._board, discount=1.0)  # there is no link to spare meanwhile

    def leg(self, now_s: float, caution: float, may_keep: bool) -> Leg | None:
        self._board = replace(self._board, caution=caution)
        board, settings, held = self._board, self._current.settings, None
        if self._held:
            held = self._waypoints.numbers_of(self._held_m)
            held[self._pinned] = self._pinned[:, None]
        itinerary = best_itinerary(
            board, held, _SHARE_PER_STEP_DB * settings.min_gain_db / self._reach_m
        )
        if itinerary is None:
            return None
        if self._held and may_keep and (kept := self._kept(self._held, itinerary)) is not None:
            itinerary, goals = kept, self._held.goals
        else:
            stops = self._stops(itinerary)
            goals_m = map(tuple, self._waypoints.xy_m[stops].tolist())
            goals = dict(zip(self._relays, goals_m, strict=True))
        lags = board.lag(itinerary).reshape(-1, FUTURES).mean(axis=1)
        too_fast = np.array(settings.destinations)[lags > _LAG_WORTH_WAITING].tolist()
        return Leg(
            now_s,
            goals,
            self._waypoints.xy_m[itinerary],
            self._silent,
            self._is_at_rest,
            is_sound=board.cost(itinerary) < _SOUND_COST,
            too_fast=frozenset(too_fast),
        )

    def _kept(self, held: Leg, best: Itinerary) -> Itinerary | None:
        """While the destinations rest, the drives to the standing goals, unless they are poor."""
        if self._silent or not (
            self._is_at_rest and held.is_at_rest and _is_open(self._current, held)
        ):
            return None
        goals = self._waypoints.numbers_of(held.goals_m)
        goals[self._pinned] = self._pinned
        kept, board = drives_to(self._board, goals), self._board
        gain = 1 + _SHARE_AT_REST_DB * self._current.settings.min_gain_db
        is_drivable = np.isfinite(board.hops_m(kept)).all()
        return kept if is_drivable and board.cost(kept) <= gain * board.cost(best) else None

    def _stops(self, itinerary: Itinerary) -> Ints:
        """Each relay's first waypoint at which it may stand; if those clash, its last.

        With resting destinations there is no pace to keep, so it is the end of a direct drive.
        """
        board, relays = self._board, np.arange(len(itinerary))
        steps = board.is_stop[itinerary].argmax(axis=1)
        if self._is_at_rest and not self._silent:
            steps = np.maximum(steps, self._ends_of_direct_drives(board, itinerary))
        stops = itinerary[relays, steps]
        return itinerary[:, -1] if np.triu(board.crowded[np.ix_(stops, stops)], 1).any() else stops

    def _ends_of_direct_drives(self, board: Board, itinerary: Itinerary) -> Ints:
        hops_m, relays = board.hops_m(itinerary), np.arange(len(itinerary))
        direct_m = self._current.travel_m(self._waypoints.xy_m)[relays[:, None], itinerary]
        goes_on = (hops_m > 0) & (direct_m >= _DIRECT_SHARE * hops_m.cumsum(axis=1))
        may_end = np.logical_and.accumulate(goes_on, axis=1) & board.is_stop[itinerary]
        return np.asarray((may_end * np.arange(STEPS)).max(axis=1))


def _all_within(xy_m: Floats, others_m: Floats, distance_m: float) -> bool:
    same_team = xy_m.shape == others_m.shape
    return same_team and bool(np.linalg.norm(xy_m - others_m, axis=1).max() <= distance_m)


def _without_idle_waits(leg: Leg, current: Round, courses: Mapping[str, Course]) -> Leg:
    """Relays that put off their move at every decision must not hold a destination for ever."""
    if not _all_within(current.starts_m, leg.goals_m, _SENT_OFF_M):
        return leg
    waiting = (name for name in leg.too_fast if courses[name].held_for_s < _LONGEST_IDLE_WAIT_S)
    return replace(leg, too_fast=frozenset(waiting))


def _is_suited(current: Round) -> bool:
    settings = current.settings
    return bool(
        settings.plan_drives
        and settings.look_ahead_s > 0
        and (settings.target_mbps or (settings.objective, settings.target_ber) == ("ber", None))
        and 0 < len(current.relays_m) <= _MOST_RELAYS
        and len(current.candidates) > len(current.relays_m)
    )


def _needs_escort(destination: Course, grid: Grid, step_s: float) -> bool:
    creeps = destination.usual_speed_m_s * STEPS * step_s < grid.spacing_m
    return not creeps and destination.rested_s <= STEPS * step_s


def _is_open(current: Round, leg: Leg) -> bool:
    goals_m = [goal for name, goal in leg.goals.items() if name not in leg.silent]
    return current.is_open(np.reshape(goals_m, (-1, 2)))


def _futures_m(
    current: Round, row: int, course: Course, search: Search | None, step_s: float
) -> Floats:
    """(steps, futures, 2): where the destination in this row of the ends may be after each step."""
    ahead_s = step_s * np.arange(1, STEPS + 1)
    if search:
        return search.futures_m(ahead_s)
    # A robot that is held is likely to stay a while, and needs its link where it is.
    ahead_s = np.maximum(ahead_s - _HOLD_GOES_ON * course.held_for_s, 0.0)
    if not course.speed_m_s * ahead_s[-1]:
        return np.tile(current.ends.xy_m[row], (STEPS, FUTURES, 1))
    return course.futures_m(course.speed_m_s * ahead_s, current.roadmap)
