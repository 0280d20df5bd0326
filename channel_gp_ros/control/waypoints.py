"""The places among which an escort's relays move, and the board that they make."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from channel_gp_ros.arrays import Bools, Floats, Ints
from channel_gp_ros.channel.links import Places
from channel_gp_ros.control.formation import Round
from channel_gp_ros.planning.board import Board
from channel_gp_ros.planning.drive_costs import link_costs
from channel_gp_ros.planning.forecast import along
from channel_gp_ros.planning.problem import too_close

_MOST_WAYPOINTS, _LEAST_CHOICES = 200, 100
_MOST_GRID_POINTS = 600
_RING = np.column_stack([f(np.arange(6) * np.pi / 3) for f in (np.cos, np.sin)])
_ARRIVED_M = 0.5
_DISCOUNT_ON_THE_MOVE = 0.85  # so that no working chain is broken for a guess at the way ahead
_PULL_PER_M, _ABREAST_M = 0.009, 8.0
_STOPPED_M = 2.0
_ASIDE_PER_DETOUR = 2.5  # a metre away from a robot is as far afield as this much detour
_ROUTE_SLACK, _ROUTE_SLACK_M = 0.95, 0.3  # the roadmap's distances run a little long


@dataclass(frozen=True, eq=False)
class Grid:
    """The candidate places, thinned if they are many, and the gap between neighbours."""

    xy_m: Floats
    spacing_m: float

    @classmethod
    def of(cls, xy_m: Floats) -> Grid:
        """There must be at least two places."""
        fine_m, times = float(np.median(KDTree(xy_m).query(xy_m, [2])[0])), 1
        while len(kept := _one_per_cell(xy_m + fine_m / 2, fine_m * times)) > _MOST_GRID_POINTS:
            times += 1
        return cls(xy_m[kept], fine_m * times)


class Waypoints:
    """The relays' present places, and then the most useful others."""

    def __init__(
        self, current: Round, grid: Grid, futures_m: list[Floats], goals_m: Floats, held_m: Floats
    ) -> None:
        """`futures_m` are those of each destination, `goals_m` the relays' standing goals or NaN,
        and `held_m` the last itinerary."""
        self._current, self._grid, self._futures_m = current, grid, futures_m
        here_m = current.starts_m
        if current.roadmap:
            here_m = current.roadmap.nearest_drivable(here_m)
        arrived = np.linalg.norm(here_m - goals_m, axis=1) <= min(_ARRIVED_M, grid.spacing_m / 4)
        here_m = np.where(arrived[:, None], goals_m, here_m)

        needed_m = np.vstack([held_m, self._ways_m(here_m), self._passed_m(here_m)])
        needed_m = np.unique(needed_m, axis=0)
        useful_m = self._nearest_the_action(self._stops_m(here_m), here_m)
        room = max(_MOST_WAYPOINTS - len(needed_m), _LEAST_CHOICES)
        others_m = np.unique(np.vstack([needed_m, useful_m[:room]]), axis=0)
        self.xy_m = np.vstack([here_m, others_m[cdist(others_m, here_m).min(axis=1) > 1e-6]])

    @property
    def destinations_move(self) -> Bools:
        """Which destinations are expected to drive on, in most of their futures."""
        driven_m = [np.linalg.norm(each[-1] - each[0], axis=1) for each in self._futures_m]
        return np.asarray(np.median(driven_m, axis=1) > _STOPPED_M)

    def numbers_of(self, xy_m: Floats) -> Ints:
        """The waypoint nearest to each of the (..., 2) points."""
        return np.asarray(KDTree(self.xy_m).query(xy_m)[1])

    def board(self, reach_m: float, pinned: Ints) -> Board:
        """The moves and costs of relays that drive up to `reach_m` in a step, unless `pinned`."""
        current, source = self._current, len(self.xy_m)
        parts, rows, resting = [self._places(), current.ends[:1]], [], [source]
        for number in range(len(self._futures_m)):
            first = sum(map(len, parts))
            places, own_rows = self._destination(number)
            parts.append(places)
            rows.append(first + own_rows)
            resting += [first] * (len(places) == 1)
        nodes = Places.concatenate(parts)
        passing = np.arange(len(nodes)) > source
        passing[resting] = False

        hop_m, is_stop = self._hops_m(reach_m), self._may_stop(self.xy_m)
        hop_m[pinned] = hop_m[:, pinned] = np.inf
        hop_m[pinned, pinned], is_stop[pinned] = 0.0, True
        moves = self.destinations_move
        return Board(
            relay_count=len(current.relays_m),
            hop_m=hop_m,
            is_stop=is_stop,
            crowded=too_close(self.xy_m, self.xy_m, current.settings.min_separation_m),
            link_cost=link_costs(
                current.model,
                nodes,
                current.plan_settings,
                passing=passing,
                vital=self._links_within_a_short_move(resting),
                hop_count=current.settings.hop_count,
                fixed=current.fixed,
            ),
            destination=np.hstack(rows),
            discount=_DISCOUNT_ON_THE_MOVE if moves.any() else Board.discount,
            lagging_cost=self._lagging_cost(current.ends.xy_m[1:][moves]) if moves.any() else None,
            fears_loss=current.plan_settings.survive_loss,
        )

    def _lagging_cost(self, moving_m: Floats) -> Floats:
        """A pull towards the destinations that move.

        They may go on beyond the last step, and a relay that is left behind at a lucky spot can
        later be brought up only by breaking the chain.
        """
        behind_m = cdist(moving_m, self.xy_m)
        if roadmap := self._current.roadmap:
            travel_m = roadmap.travel_m(moving_m, self.xy_m)
            behind_m = np.where(np.isfinite(travel_m), travel_m, behind_m)
        return np.asarray(_PULL_PER_M * np.maximum(behind_m, _ABREAST_M).mean(axis=0), np.float32)

    def _stops_m(self, here_m: Floats) -> Floats:
        """The grid, places a short move away, and those where the channel has been measured."""
        ring_m = (here_m[:, None] + self._grid.spacing_m / 2 * _RING).reshape(-1, 2)
        xy_m = np.vstack([self._grid.xy_m, ring_m, self._measured_m])
        return xy_m[self._may_stop(xy_m)]

    def _passed_m(self, here_m: Floats) -> Floats:
        """Measured places that a relay may pass in its next step, even if it may not stop there."""
        is_near = cdist(self._measured_m, here_m).min(axis=1) < 1.5 * self._grid.spacing_m
        xy_m, roadmap = self._measured_m[is_near], self._current.roadmap
        return roadmap.nearest_drivable(xy_m) if roadmap and len(xy_m) else xy_m

    @cached_property
    def _measured_m(self) -> Floats:
        surveyed, half_m = self._current.model.info.surveyed, self._grid.spacing_m / 2
        xy_m = surveyed.xy_m[surveyed.std_m < half_m * 2 / 3]
        return np.asarray(xy_m[_one_per_cell(xy_m, half_m)])

    def _ways_m(self, here_m: Floats) -> Floats:
        """Points on each relay's way towards a destination, for passages that the grid misses."""
        grid_m, roadmap = self._grid.xy_m, self._current.roadmap
        ways_m: list[Floats] = []
        for front_m in grid_m[cdist(grid_m, self._current.ends.xy_m[1:]).argmin(axis=0)]:
            if roadmap:
                ways_m += roadmap.rough_routes(front_m, here_m)
            else:
                ways_m += [np.stack([front_m, start_m]) for start_m in here_m]
        marks_m = self._grid.spacing_m * np.arange(_MOST_WAYPOINTS)
        points_m = np.vstack([along(way_m, marks_m) for way_m in ways_m])
        return points_m[_one_per_cell(points_m, self._grid.spacing_m / 2)]

    def _nearest_the_action(self, xy_m: Floats, here_m: Floats) -> Floats:
        """The points, those near a robot or between the source and the destination first."""
        source_m, futures_m = self._current.ends.xy_m[:1], np.vstack(self._futures_m).reshape(-1, 2)
        detour_m = cdist(xy_m, source_m) + cdist(xy_m, futures_m) - cdist(source_m, futures_m)
        aside_m = cdist(xy_m, np.vstack([here_m, futures_m])).min(axis=1)
        return xy_m[np.argsort(np.minimum(detour_m.min(axis=1), _ASIDE_PER_DETOUR * aside_m))]

    def _may_stop(self, xy_m: Floats) -> Bools:
        current = self._current
        radios_m = np.vstack([current.ends.xy_m, current.fixed.xy_m])
        clear = ~too_close(xy_m, radios_m, current.settings.min_separation_m).any(axis=1)
        return np.asarray(clear & current.may_stand(xy_m))

    def _places(self) -> Places:
        """The waypoints with their position errors. Where a relay is now, it knows its own."""
        places = self._current.places_by_room(self.xy_m)
        if self._current.settings.position_std_m is not None:
            return places
        own_m2 = [pose.cov_m2 for pose in self._current.relay_poses]
        return replace(places, cov_m2=np.vstack([*own_m2, places.cov_m2[len(own_m2) :]]))

    def _destination(self, number: int) -> tuple[Places, Ints]:
        """The distinct places of its futures, and the row of each (step, future) among them."""
        destination, cell_m = self._current.ends[1 + number : 2 + number], self._grid.spacing_m / 2
        xy_m = self._futures_m[number].reshape(-1, 2)
        _, firsts, rows = np.unique(
            np.round(xy_m / cell_m), axis=0, return_index=True, return_inverse=True
        )
        if len(firsts) > 1:
            cov_m2 = self._current.places_by_room(xy_m[firsts]).cov_m2
            same = destination[np.zeros(len(firsts), dtype=int)]
            blur_m2 = (self._grid.spacing_m / 3) ** 2 * np.eye(2)
            destination = replace(same, xy_m=xy_m[firsts], cov_m2=cov_m2 + blur_m2)
        return destination, rows.reshape(self._futures_m[number].shape[:2])

    def _hops_m(self, reach_m: float) -> Floats:
        hop_m = cdist(self.xy_m, self.xy_m)
        if roadmap := self._current.roadmap:
            limit_m = (reach_m + _ROUTE_SLACK_M) / _ROUTE_SLACK
            route_m = roadmap.short_travel_m(self.xy_m, limit_m)
            hop_m = np.maximum(hop_m, _ROUTE_SLACK * route_m - _ROUTE_SLACK_M)
        return np.where(hop_m <= reach_m, hop_m, np.inf)

    def _links_within_a_short_move(self, resting: list[int]) -> Ints:
        """(links, 2): from the waypoints round each relay to the other robots at rest."""
        count = len(self._current.relays_m)
        relays, near = np.nonzero(cdist(self.xy_m[:count], self.xy_m) <= 1.1 * self._grid.spacing_m)
        robots = np.array([*range(count), *resting])
        rows, columns = np.nonzero((robots != relays[:, None]) & (robots != near[:, None]))
        return np.column_stack([near[rows], robots[columns]])


def _one_per_cell(xy_m: Floats, cell_m: float) -> Ints:
    return np.asarray(np.unique(np.floor(xy_m / cell_m), axis=0, return_index=True)[1])
