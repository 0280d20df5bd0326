from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from channel_gp_ros.planning.board import Board, harm, stranding
from channel_gp_ros.planning.itinerary import TurnTaking, best_itinerary


def random_board(seed, relays=2, waypoints=6, steps=4):
    rng = np.random.default_rng(seed)
    apart_m = cdist(*[rng.uniform(0, 10, (waypoints, 2))] * 2)
    cost = rng.lognormal(-2, 1.5, (2, waypoints + 4, waypoints + 4))
    return Board(
        relay_count=relays,
        hop_m=np.where(apart_m < 7, apart_m, np.inf),
        is_stop=np.arange(waypoints) != waypoints - 1,
        crowded=np.eye(waypoints, dtype=bool),
        link_cost=(cost + cost.transpose(0, 2, 1)).cumsum(axis=0).astype(np.float32),
        destination=waypoints + rng.integers(1, 4, (steps, 2)),
    )


def moments(board, itinerary):
    """The step, the relays' places, who drives, and the weight."""
    before = np.arange(board.relay_count)
    for step, (now, weight) in enumerate(zip(itinerary.T, board.step_weight, strict=True)):
        judged = [now, board.halfway[before, now]][: 1 + (step < board.halved_steps)]
        for places in judged:
            yield step, places, np.array([False, *(now != before), False]), weight / len(judged)
        before = now


def cost_by_dijkstra(board, itinerary):
    total = 0.0
    for step, now, driving, weight in moments(board, itinerary):
        futures = board.destination[step]
        for future in futures:
            nodes = np.ix_(*[[board.source, *now, future]] * 2)
            resting_cost, driving_cost = (cost[nodes] for cost in board.link_cost)
            links = np.where(driving[:, None] | driving, driving_cost, resting_cost)
            total += weight * harm(csgraph.dijkstra(links, indices=0)[-1]) / len(futures)
        total += weight * stranding(csgraph.dijkstra(links[:-1, :-1], indices=0)).sum()
    return total


@pytest.mark.parametrize("seed", range(5))
def test_an_itinerary_costs_what_the_best_routes_cost(seed):
    board = random_board(seed, relays=3)
    itinerary = np.random.default_rng(seed).integers(0, 6, (3, board.steps))
    assert board.cost(itinerary) == pytest.approx(cost_by_dijkstra(board, itinerary), rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_one_relays_reply_is_the_best_of_all(seed):
    board = replace(random_board(seed, steps=3), fears_loss=seed > 2)
    search = TurnTaking(board, cost_per_m=0.001)
    other = best_itinerary(board, None, 0.0)[0]

    least = min(search.total(np.array([other, way])) for way in product(range(6), repeat=3))
    reply = search.best_reply(np.array([other, [1, 1, 1]]), 1)
    assert search.total(np.array([other, reply])) == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_the_best_itinerary_keeps_the_rules_and_beats_standing_still(seed):
    board = random_board(seed, relays=3, waypoints=12, steps=6)
    itinerary = best_itinerary(board, None, 0.001)

    hops_m = board.hops_m(itinerary)
    assert np.isfinite(hops_m).all()
    assert board.is_stop[itinerary[hops_m == 0]].all() and board.is_stop[itinerary[:, -1]].all()
    assert all(len(set(step)) == 3 for step in itinerary.T)
    assert board.cost(itinerary) <= board.cost(np.tile([[0], [1], [2]], 6))


def test_a_relay_holds_the_old_link_until_another_has_made_the_new_one():
    # Relay 0 serves at waypoint 0. Waypoint 4 serves better, but the way there is dead.
    order = np.array([0, -1, 1, 2, 3])
    hop_m = np.where(abs(order[:, None] - order) <= 1, abs(order[:, None] - order), np.inf)
    hop_m[1, 2] = hop_m[2, 1] = 1
    cost = np.ones((7, 7), dtype=np.float32)
    for waypoint, link_cost in ((0, 0.1), (4, 0.01)):
        cost[waypoint, 5:] = cost[5:, waypoint] = link_cost
    everywhere, alone = np.ones(5, dtype=bool), np.eye(5, dtype=bool)
    board = Board(2, hop_m, everywhere, alone, np.stack([cost, cost]), np.full((5, 1), 6))

    assert best_itinerary(board, None, 0.001).tolist() == [[0, 0, 0, 0, 0], [2, 3, 4, 4, 4]]

    # Where its own orders would not reach it, the relay does not go.
    cost[2:4, :] = cost[:, 2:4] = 50
    board = replace(board, link_cost=np.stack([cost, cost]))
    assert 4 not in best_itinerary(board, None, 0.001)


def corridor(costs_to_source, costs_to_destination, reach=2):
    """One relay at the first of some waypoints in a row, a metre apart."""
    count = len(costs_to_source)
    apart_m = abs(np.arange(count)[:, None] - np.arange(count)).astype(float)
    cost = np.full((count + 2, count + 2), 50, dtype=np.float32)
    cost[count:, :count] = costs_to_source, costs_to_destination
    cost[:count, count:] = cost[count:, :count].T
    hop_m, alone = np.where(apart_m <= reach, apart_m, np.inf), np.eye(count, dtype=bool)
    return Board(1, hop_m, alone.any(0), alone, np.stack([cost, cost]), np.full((6, 1), count + 1))


def test_a_dead_spot_halfway_through_a_step_is_seen():
    onwards = [0.5, 0.5, 0.01]
    assert best_itinerary(corridor([0.01, 0.01, 0.01], onwards), None, 0.001)[0, 0] == 2
    assert best_itinerary(corridor([0.01, 50.0, 0.01], onwards), None, 0.001)[0, 0] == 0


def test_even_a_bold_relay_sets_off_only_if_it_may_get_through():
    def end(dead_spot_cost):
        board = corridor([0.01, dead_spot_cost, dead_spot_cost, 0.01], [9, 9, 9, 0.01], reach=1)
        return best_itinerary(replace(board, caution=0.05), None, 0.001)[0, -1]

    assert (end(1.0), end(8.0)) == (3, 0)


@pytest.mark.parametrize("seed", range(3))
def test_turning_back_costs_what_drawn_cuts_do(seed):
    board = corridor(*np.random.default_rng(seed).uniform(0, 1.5, (2, 7)), reach=1)
    way = np.arange(1, 7)
    inwards, outwards = board.link_cost[0, 7:, :7]
    harms = harm(inwards + outwards)
    places = np.column_stack([np.where(way <= board.halved_steps, way - 1, way), way])
    gains = np.maximum(harms[0] - harms[places].mean(axis=1), 0)

    misses = np.random.default_rng(seed).random((100_000, 6, 3))
    is_cut = (misses > np.exp(-inwards[places].max(axis=1))[:, None]).all(axis=2)
    drawn = (is_cut + gains * np.logical_or.accumulate(is_cut, axis=1)) @ board.step_weight
    assert board.turning_back_cost(way[None]) == pytest.approx(drawn.mean(), abs=0.005)


def test_there_is_none_without_a_stop_for_every_relay():
    board = replace(random_board(0), is_stop=np.arange(6) == 3)
    assert best_itinerary(board, None, 0.001) is None
