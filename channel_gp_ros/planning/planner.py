"""From a channel model to a plan."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.channel.model import ChannelModel
from channel_gp_ros.errors import InputError
from channel_gp_ros.planning import workspace
from channel_gp_ros.planning.exhaustive import THOROUGH, Effort, ExhaustiveSearch
from channel_gp_ros.planning.greedy import GreedySearch
from channel_gp_ros.planning.objectives import LeastBer
from channel_gp_ros.planning.occupancy import OccupancyMap
from channel_gp_ros.planning.plan import Plan
from channel_gp_ros.planning.predictor import Predictor
from channel_gp_ros.planning.problem import NoRoomError, Problem, Tree, apart
from channel_gp_ros.planning.settings import PlanSettings
from channel_gp_ros.planning.workspace import candidate_places, relay_height_m
from channel_gp_ros.progress import Progress, no_progress

MAX_RELAYS = 100

_DEFAULTS = PlanSettings()
_LEAST_LOG_COST = -700.0  # csgraph takes a cost that rounds to zero for a missing link
_FINE_ENOUGH_M, _MOST_REFINEMENTS, _FINER_CANDIDATES = 1.0, 4, 1_400
_REFINING = THOROUGH._replace(tolerance=0.01, rounds=4, steps=2_000)


class _Found(NamedTuple):
    plan: Plan
    tree: Tree
    problem: Problem
    search: ExhaustiveSearch | GreedySearch


def plan_relays(
    model: ChannelModel,
    source: Places | ArrayLike,
    destination: Places | ArrayLike,
    relays: int,
    settings: PlanSettings = _DEFAULTS,
    *,
    occupancy: OccupancyMap | None = None,
    progress: Progress = no_progress,
) -> Plan:
    """Place `relays` relays between the source and one destination or several.

    An endpoint given as (x, y) is exact and at the relays' height; `Places` can say otherwise.
    With a target BER in the settings, `relays` is the most to use: see `Plan.meets_target`.
    """
    surveyed = model.info.surveyed
    source, destinations = (
        end if isinstance(end, Places) else Places.at(end, z_m=relay_height_m(surveyed, settings))
        for end in (source, destination)
    )
    if len(source) != 1 or not len(destinations):
        raise InputError("give one source and at least one destination, each as (x, y)")
    if not 0 <= relays <= MAX_RELAYS or relays != int(relays):
        raise InputError(f"relays is {relays}: give a whole number from 0 to {MAX_RELAYS}")

    ends = Places.concatenate([source, destinations])
    candidates = candidate_places(surveyed, ends.xy_m, settings, occupancy) if relays else ends[:0]
    problem = Problem.of(model, ends, candidates, settings)
    found = _found(problem, int(relays), False, THOROUGH, progress)
    if settings.resolution_m is None and settings.search == "exhaustive":
        return _refined(found, int(relays), occupancy, progress)
    return found.plan


def solve(
    problem: Problem,
    relay_count: int,
    *,
    or_fewer: bool = False,
    effort: Effort = THOROUGH,
    progress: Progress = no_progress,
) -> Plan:
    """The best plan with this many relays, or with the fewest that meet the settings' target.

    `or_fewer` settles for as many relays as there is room for.
    """
    return _found(problem, relay_count, or_fewer, effort, progress).plan


def _found(
    problem: Problem, relay_count: int, or_fewer: bool, effort: Effort, progress: Progress
) -> _Found:
    has_target = problem.settings.target_ber is not None
    if not (has_target or or_fewer):
        problem.any_tree(relay_count)  # refuses the impossible before any link is scored
    search = _search_for(problem, relay_count, effort, progress)

    plans = []
    for count in range(relay_count + 1) if has_target else range(relay_count, -1, -1):
        try:
            tree, optimal = search.best_tree(count)
        except NoRoomError:
            if has_target or or_fewer:
                continue
            raise
        plan = Plan.of(
            problem.model, problem.nodes, problem.end_count, tree, problem.settings, optimal
        )
        if plan.meets_target:
            return _Found(plan, tree, problem, search)
        plans.append(_Found(plan, tree, problem, search))
    return min(plans, key=lambda found: (-(found.plan.probability or 0), found.plan.cost))


def _refined(
    found: _Found, relay_count: int, occupancy: OccupancyMap | None, progress: Progress
) -> Plan:
    """Search again on ever finer grids, round the places that could be in a good plan."""
    model, settings = found.problem.model, found.problem.settings
    surveyed, ends = model.info.surveyed, found.problem.nodes[: found.problem.end_count]
    bounds_m = workspace.bounds_of(surveyed, ends.xy_m, settings, occupancy)
    spacing_m = workspace.default_resolution(bounds_m, occupancy, workspace.DEFAULT_CANDIDATES)
    optimal = found.plan.optimal
    for _ in range(_MOST_REFINEMENTS):
        if spacing_m <= _FINE_ENOUGH_M or not found.plan.relay_count:
            break
        coarse_m, spacing_m = spacing_m, workspace.round_spacing_m(max(spacing_m / 2.5, 1.0))
        count = round(_FINER_CANDIDATES * (spacing_m / coarse_m) ** 2)
        centres_m = found.problem.nodes.xy_m[found.search.promising(found.tree)[:count]]
        finer = workspace.finer_places(
            centres_m, coarse_m / 2, spacing_m, surveyed, ends.xy_m,
            settings=settings, occupancy=occupancy,
        )  # fmt: skip
        held = found.plan.relays
        candidates = Places.concatenate([held, apart(finer, held.xy_m, 0.0)])
        problem = Problem.of(model, ends, candidates, settings)
        again = _found(problem, relay_count, False, _REFINING, progress)
        if _rank(again.plan) <= _rank(found.plan):
            found = again
    return replace(found.plan, optimal=optimal)


def _rank(plan: Plan) -> tuple[float, ...]:
    """The lower, the better."""
    if plan.meets_target:
        return 0, plan.relay_count, plan.cost
    return 1, -(plan.probability or 0), plan.cost


def best_route(model: Predictor, nodes: Places, settings: PlanSettings) -> list[int]:
    """The rows of the route with the lowest BER from the first node to the second."""
    tx, rx = np.nonzero(~np.eye(len(nodes), dtype=bool))
    mean_dbm, std_db = model.predict(Links(nodes[tx], nodes[rx]))
    log_cost = LeastBer(settings.qam).cost(mean_dbm - settings.noise_floor_dbm, std_db)
    cost = sparse.csr_matrix((np.exp(np.maximum(log_cost, _LEAST_LOG_COST)), (tx, rx)))
    before = csgraph.dijkstra(cost, indices=0, return_predecessors=True)[1]
    route = [1]
    while route[0]:
        route.insert(0, int(before[route[0]]))
    return route


def _search_for(
    problem: Problem, relay_count: int, effort: Effort, progress: Progress
) -> ExhaustiveSearch | GreedySearch:
    if problem.settings.search == "greedy":
        return GreedySearch(problem, progress=progress)
    if relay_count <= 1 and problem.end_count == 2:
        # Trying every place for a single relay is exhaustive, and needs no table of all pairs.
        return GreedySearch(problem, predict_all=True, progress=progress)
    return ExhaustiveSearch(problem, effort, progress)
