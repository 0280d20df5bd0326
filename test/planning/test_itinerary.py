from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from channel_gp_ros.planning.itinerary import Board, TurnTaking, best_itinerary, harm, stranding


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


def cost_by_dijkstra(board, itinerary):
    total, before = 0.0, range(board.relay_count)
    for now, futures, weight in zip(itinerary.T, board.destination, board.step_weight, strict=True):
        driving = np.array([False, *(now != before), False])
        for future in futures:
            nodes = np.ix_(*[[board.source, *now, future]] * 2)
            resting_cost, driving_cost = (cost[nodes] for cost in board.link_cost)
            links = np.where(driving[:, None] | driving, driving_cost, resting_cost)
            total += weight * harm(csgraph.dijkstra(links, indices=0)[-1]) / len(futures)
        total += weight * stranding(csgraph.dijkstra(links[:-1, :-1], indices=0)).sum()
        before = now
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


def test_there_is_none_without_a_stop_for_every_relay():
    board = replace(random_board(0), is_stop=np.arange(6) == 3)
    assert best_itinerary(board, None, 0.001) is None
