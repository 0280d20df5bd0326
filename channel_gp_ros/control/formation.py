"""Named relays at places: finding the best formation, and weighing one against another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from channel_gp_ros.arrays import Bools, Floats, Point
from channel_gp_ros.channel.links import Places
from channel_gp_ros.errors import InputError
from channel_gp_ros.planning import parking, workspace
from channel_gp_ros.planning.assignment import assign_robots
from channel_gp_ros.planning.exhaustive import HURRIED
from channel_gp_ros.planning.localisation import cov_by_room_m2
from channel_gp_ros.planning.occupancy import OccupancyMap
from channel_gp_ros.planning.plan import Plan
from channel_gp_ros.planning.planner import mesh_tree, solve
from channel_gp_ros.planning.predictor import Hopeful, Predictor
from channel_gp_ros.planning.problem import Problem, too_close
from channel_gp_ros.team.coordinator_settings import CoordinatorSettings

AVOIDED_RADIUS_M = 1.5

_CANDIDATES = 400  # about; a coarser grid than offline, for replanning on the move
_NEARBY_M, _NEARBY_SPACING_M = 12.0, 4.0
_SIDESTEP_M = 1.2  # the furthest that a grid place is moved to clear a passage
_COMPASS = np.column_stack([f(np.arange(8) * np.pi / 4) for f in (np.cos, np.sin)])
_WITHIN_THREE_STDS = np.vstack([radius * _COMPASS for radius in (0.5, 1, 2, 3)])
_LEAST_LOG_GAIN = 0.1  # where a link is dead, more power changes nothing, and neither should noise


@dataclass(frozen=True)
class Formation:
    """The relays' goals, and the links between agents as (sender, receiver)."""

    goals: Mapping[str, Point]
    links: tuple[tuple[str, str], ...]


class Round:
    """One decision's view of the world. `ends` are the source and then the destinations."""

    def __init__(
        self,
        model: Predictor,
        settings: CoordinatorSettings,
        *,
        ends: Places,
        ends_ahead: Places,
        relays: Mapping[str, Places],
        occupancy: OccupancyMap | None,
        avoided: Sequence[Point],
        fixed: Mapping[str, Places] | None = None,
    ) -> None:
        self.model, self.settings = model, settings
        self._fixed_at = {tuple(pose.xy_m[0]): name for name, pose in (fixed or {}).items()}
        self.fixed = Places.concatenate(list((fixed or {}).values()))
        self.ends, self._ends_ahead = ends, ends_ahead
        self.ends_move = bool((ends.xy_m != ends_ahead.xy_m).any())
        self._end_names = (settings.source, *settings.destinations)
        self._occupancy, self._avoided_m = occupancy, np.reshape(avoided, (-1, 2))
        self.plan_settings = settings.plan_settings()
        # A target's stated probability must not rest on hope.
        self._guide = model if self.plan_settings.has_target else Hopeful(model)
        if settings.height_m is None and relays:
            height_m = float(np.median([pose.z_m for pose in relays.values()]))
            self.plan_settings = replace(self.plan_settings, height_m=height_m)
        self.roadmap = workspace.roadmap_for(occupancy, self.plan_settings) if occupancy else None
        self.relays_m = self._largest_group(relays)
        if len(self.relays_m) < len(settings.relays):
            # The loss has come. Providing for a second would weaken the link that is left.
            self.plan_settings = replace(self.plan_settings, survive_loss=False)
        self.relay_poses = [relays[name] for name in self.relays_m]
        self.cut_off = [name for name in relays if name not in self.relays_m]
        self._outlooks: dict[tuple[object, ...], Plan] = {}

    @cached_property
    def candidates(self) -> Places:
        """The grid of places that the relays can reach, need not avoid, and may park at."""
        grid = workspace.candidate_places(
            self.model.info.surveyed,
            self._robots_m,
            self.plan_settings,
            self._occupancy,
            _CANDIDATES,
        )
        blocks = self._blocks_passage(grid.xy_m)
        if blocks.any() and self.settings.resolution_m is None:
            grid = Places.concatenate([grid[~blocks], self._sidesteps(grid.xy_m[blocks])])
        elif blocks.any():
            grid = grid[~blocks]
        if not len(grid):
            raise InputError(
                "a relay would block a passage at every place: "
                "lower passing_room_m or clearance_m, or widen the bounds"
            )
        return grid[self._are_open(grid.xy_m)]

    def best_formation(self, held: Formation | None, nearby: bool = False) -> Formation:
        """The best places, each given to the relay that makes for the least travel in all."""
        standing = {
            name: goal
            for name, goal in (held.goals if held else {}).items()
            if name in self.relays_m and self.is_open(np.array([goal]))
        }
        plan = self._best_plan(list(standing.values()), nearby)
        robots = assign_robots(self.travel_m(plan.relays.xy_m))
        chosen = [list(self.relays_m)[robot] for robot in robots]
        names = self._names(plan, chosen)
        best = Formation(
            {name: (x, y) for name, (x, y) in zip(chosen, plan.relays.xy_m.tolist(), strict=True)},
            tuple((names[sender], names[receiver]) for sender, receiver in plan.edges),
        )
        return self._with_fewest_moves(best, standing)

    def formation_at(self, goals: Mapping[str, Point]) -> Formation:
        """Relays at these goals, linked as a mesh would. Those that it bypasses have no link."""
        nodes = Places.concatenate([self.ends, self._relay_places(list(goals.values()))])
        names = [*self._end_names, *goals]
        tree = mesh_tree(self.model, nodes, len(self.ends), self.plan_settings)
        return Formation(goals, tuple((names[tx], names[rx]) for tx, rx in tree))

    def allows(self, formation: Formation) -> bool:
        """Whether its relays are all at hand, and its goals still open to them."""
        at_hand = formation.goals.keys() <= self.relays_m.keys()
        return at_hand and self.is_open(np.reshape(list(formation.goals.values()), (-1, 2)))

    def beats(self, challenger: Formation, held: Formation, gain_db: float) -> bool:
        """Whether `challenger` is better even if `held` had `gain_db` more on every link.

        With a target, meeting it comes first, and then using fewer relays.
        """
        new, old = (self._outlook(each) for each in (challenger, held))
        if self.plan_settings.has_target:
            if old.meets_target:
                handicapped = new.boosted(-self.settings.min_gain_db)
                return new.relay_count < old.relay_count and handicapped.meets_target
            if new.meets_target:
                return True
        elif new.relay_count > old.relay_count and not self.plan_settings.has_routes:
            return True  # sums over unlike numbers of links do not compare
        least_gain = _LEAST_LOG_GAIN if self.plan_settings.has_routes else 0.0
        return new.cost < min(old.boosted(gain_db).cost, old.cost - least_gain)

    def plan_of(self, formation: Formation) -> tuple[Plan, tuple[str, ...]]:
        """What the model predicts for a formation now, and the agent at each of its places."""
        plan = self._plan(formation, self.model, self.ends)
        relay_at = {goal: name for name, goal in formation.goals.items()}
        relays = [relay_at[x, y] for x, y in plan.relays.xy_m.tolist()]
        return plan, self._names(plan, relays)

    def travel_m(self, goals_m: Floats) -> Floats:
        """How far each relay (a row) has to drive to each goal (a column)."""
        if self.roadmap and len(goals_m):
            return self.roadmap.travel_m(self.starts_m, goals_m)
        return np.asarray(cdist(self.starts_m, goals_m))

    def is_open(self, goals_m: Floats) -> bool:
        """Whether the relays may still be sent to all of these goals."""
        return bool(self._are_open(goals_m).all())

    def may_stand(self, xy_m: Floats) -> Bools:
        """Which points are open and in bounds, and on the grid if the user chose its spacing."""
        if self.settings.resolution_m is not None:
            return np.asarray(KDTree(self.candidates.xy_m).query(xy_m)[0] < 1e-6)
        return np.asarray(self._in_bounds(xy_m) & self._are_open(xy_m))

    def places_by_room(self, xy_m: Floats) -> Places:
        """Relays at these points, with the position error that robots had in the same room."""
        by_room = partial(cov_by_room_m2, walls=self._occupancy.walls if self._occupancy else None)
        return workspace.relay_places(xy_m, self.model.info.surveyed, self.plan_settings, by_room)

    def _are_open(self, xy_m: Floats) -> Bools:
        return np.asarray(self._has_room(xy_m) & ~self._is_on_a_way(xy_m) & ~self._is_avoided(xy_m))

    def _is_on_a_way(self, xy_m: Floats) -> Bools:
        """Which points an end is about to drive over, and a relay could get to before it."""
        settings = self.settings
        ways_m = 2 * (self._ends_ahead.xy_m - self.ends.xy_m)  # the mean is halfway along
        on_way = parking.lies_on_way(xy_m, self.ends.xy_m, ways_m, settings.passing_room_m)
        reach_m = settings.relay_speed_m_s * settings.look_ahead_s
        return np.asarray(on_way & (cdist(xy_m, self.starts_m) < reach_m).any(axis=1))

    def _has_room(self, xy_m: Floats) -> Bools:
        if self._occupancy is None or not len(xy_m):
            return np.ones(len(xy_m), dtype=bool)
        open_ = workspace.is_open(xy_m, self.starts_m, self._occupancy, self.plan_settings)
        open_[open_] = ~self._blocks_passage(xy_m[open_])
        return open_

    def _blocks_passage(self, xy_m: Floats) -> Bools:
        if self._occupancy is None:
            return np.zeros(len(xy_m), dtype=bool)
        return parking.blocks_passage(xy_m, self._occupancy, self.settings.passing_room_m)

    def _sidesteps(self, xy_m: Floats) -> Places:
        """For each of these points that has one, the nearest place that leaves the way free."""
        beside_m = parking.places_beside(xy_m, _SIDESTEP_M).round(3)
        flat_m = beside_m.reshape(-1, 2)
        fits = (self._has_room(flat_m) & self._in_bounds(flat_m)).reshape(len(xy_m), -1)
        nearest_m = beside_m[np.arange(len(xy_m)), fits.argmax(axis=1)][fits.any(axis=1)]
        return self._relay_places(nearest_m.tolist())

    def _in_bounds(self, xy_m: Floats) -> Bools:
        bounds_m = workspace.bounds_of(
            self.model.info.surveyed, self._robots_m, self.plan_settings, self._occupancy
        )
        return np.asarray(((xy_m >= bounds_m[:2]) & (xy_m <= bounds_m[2:])).all(axis=1))

    @property
    def _robots_m(self) -> Floats:
        return self.starts_m if self.roadmap else np.vstack([self.starts_m, self.ends.xy_m])

    def _is_avoided(self, xy_m: Floats) -> Bools:
        """Which points lie near a goal that a relay failed to reach."""
        return np.asarray((cdist(xy_m, self._avoided_m) < AVOIDED_RADIUS_M).any(axis=1))

    @property
    def starts_m(self) -> Floats:
        """Where the relays at hand are."""
        return np.reshape(list(self.relays_m.values()), (-1, 2))

    def _best_plan(self, standing: list[Point], nearby: bool) -> Plan:
        settings, candidates = self.plan_settings, self.ends[:0]
        if self.relays_m:
            grid = self._nearby_candidates() if nearby else self.candidates
            candidates = Places.concatenate([self._relay_places(standing), grid])
        if settings.has_target:
            # Aiming above the target keeps noise from tipping the choice back and forth.
            settings = settings.weakened(self.settings.min_gain_db)
        problem = Problem.of(self._guide, self._ends_ahead, candidates, settings, self.fixed)
        return solve(problem, len(self.relays_m), or_fewer=True, effort=HURRIED)

    def _nearby_candidates(self) -> Places:
        """Those a short drive away, from a finer grid where a large site's is too coarse."""
        surveyed, settings = self.model.info.surveyed, self.plan_settings
        bounds_m = workspace.bounds_of(surveyed, self._robots_m, settings, self._occupancy)
        spacing_m = workspace.default_resolution(bounds_m, self._occupancy, _CANDIDATES)
        if settings.resolution_m is None and spacing_m > _NEARBY_SPACING_M:
            grid = workspace.finer_places(
                self.starts_m, _NEARBY_M, _NEARBY_SPACING_M, surveyed, self._robots_m,
                settings=settings, occupancy=self._occupancy,
            )  # fmt: skip
            grid = grid[~self._is_avoided(grid.xy_m)]
        else:
            grid = self.candidates
        return grid[self.travel_m(grid.xy_m).min(axis=0) <= _NEARBY_M]

    def _with_fewest_moves(self, best: Formation, standing: Mapping[str, Point]) -> Formation:
        """Leave each relay its standing goal where its move would add next to nothing."""
        bar = self._outlook(best).boosted(-self.settings.min_gain_db / 3).cost
        for name in best.goals:
            if standing.get(name, best.goals[name]) != best.goals[name]:
                lazier = replace(best, goals={**best.goals, name: standing[name]})
                if self._keeps_apart(lazier) and self._outlook(lazier).cost <= bar:
                    best = lazier
        return best

    def _outlook(self, formation: Formation) -> Plan:
        """The formation as decisions see it: with hope, and with the ends where they will be."""
        key = (formation.links, *formation.goals.items())
        if key not in self._outlooks:
            self._outlooks[key] = self._plan(formation, self._guide, self._ends_ahead)
        return self._outlooks[key]

    def _plan(self, formation: Formation, model: Predictor, ends: Places) -> Plan:
        relays = self._relay_places(list(formation.goals.values()))
        if self.plan_settings.survive_loss or len(self.fixed):
            return Plan.routed(model, ends, relays, self.fixed, self.plan_settings)
        nodes = Places.concatenate([ends, relays])
        numbers = {name: row for row, name in enumerate([*self._end_names, *formation.goals])}
        tree = np.array([[numbers[name] for name in link] for link in formation.links])
        return Plan.of(model, nodes, len(ends), tree, self.plan_settings)

    def _names(self, plan: Plan, relays: Sequence[str]) -> tuple[str, ...]:
        """The agent at each of the plan's places."""
        fixed = [self._fixed_at[tuple(xy_m)] for xy_m in plan.fixed.xy_m]
        return (self._end_names[0], *relays, *fixed, *self._end_names[1:])

    def _relay_places(self, goals: list[Point]) -> Places:
        xy_m = np.reshape(goals, (-1, 2))
        return workspace.relay_places(xy_m, self.model.info.surveyed, self.plan_settings)

    def _keeps_apart(self, formation: Formation) -> bool:
        goals_m = np.reshape(list(formation.goals.values()), (-1, 2))
        everyone_m = np.vstack([goals_m, self._ends_ahead.xy_m, self.fixed.xy_m])
        crowded = too_close(goals_m, everyone_m, self.settings.min_separation_m)
        return not np.triu(crowded, 1).any()

    def _largest_group(self, relays: Mapping[str, Places]) -> dict[str, Floats]:
        """The most relays that can all drive to the same places, and where they start from."""
        relays_m = {name: pose.xy_m[0] for name, pose in relays.items()}
        if not self.roadmap or not relays_m:
            return relays_m
        starts_m = self.roadmap.nearest_drivable(list(relays_m.values()))
        together = self.roadmap.reachable(starts_m, starts_m)
        middle = np.argmax(together.sum(axis=1))
        group = {}
        for (name, pose), joins in zip(relays.items(), together[middle], strict=True):
            # A badly localised relay may believe itself in a closed room next door.
            nearby_m = pose.xy_m + (0 if joins else pose.std_m * _WITHIN_THREE_STDS)
            fits = joins | self.roadmap.reachable(starts_m[middle], nearby_m)[0]
            if fits.any():
                group[name] = nearby_m[fits.argmax()]
        return group
