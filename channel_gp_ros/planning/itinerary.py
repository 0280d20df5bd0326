"""Where each relay should be at each of the next steps, so that the link holds on the way.

One relay's best itinerary, given the others', is found exactly by dynamic programming. The relays
take turns at that, from several starts, because no relay alone can move the chain to a new route.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph

from channel_gp_ros.arrays import Bools, Floats, Ints
from channel_gp_ros.planning.board import Board, Itinerary, harm, previous, stranding

_MOST_TURNS = 3
_FORBIDDEN = 1e4
_GREAT_CAUTION = 3.0


def best_itinerary(board: Board, held: Itinerary | None, share_per_m: float) -> Itinerary | None:
    """The best itinerary found, or None if the relays cannot all get to stops.

    Each metre driven counts as `share_per_m` of the links' cost, so that idle moves lose.
    """
    starts = [board.standing if held is None else held, *_drives_to_good_chains(board)]
    cost_per_m = share_per_m * min(board.cost(start) for start in starts)
    search = TurnTaking(board, cost_per_m)
    found = [search.improved(start) for start in starts]
    if board.caution < 1:
        careful = TurnTaking(replace(board, caution=_GREAT_CAUTION), cost_per_m)
        found.append(careful.improved(starts[0]))
    # Caution is a stand-in that dynamic programming can handle; the finalists get the real risk.
    judge = TurnTaking(replace(board, caution=0.0), cost_per_m)
    best = min(found, key=lambda each: judge.total(each) + board.turning_back_cost(each))
    return best if judge.total(best) < _FORBIDDEN else None


class TurnTaking:
    """Improves an itinerary one relay at a time."""

    def __init__(self, board: Board, cost_per_m: float) -> None:
        self._board, self._cost_per_m = board, cost_per_m
        count = len(board.hop_m)
        most = np.isfinite(board.hop_m).sum(axis=1).max()
        self._next = np.argsort(board.hop_m, axis=0, kind="stable")[:most]
        stays = self._next == np.arange(count)
        hop_m = np.take_along_axis(board.hop_m, self._next, axis=0)
        self._hop_cost = self._priced(hop_m) + np.float32(_FORBIDDEN) * (stays & ~board.is_stop)
        self._next_entry = self._next + count * ~stays  # in a flattened (rest or drive, waypoint)
        self._direct = board.link_cost[:, board.destination[board.moment_step], :count]
        self._halfway_entry = board.halfway[np.arange(count), self._next] + count * ~stays

    def total(self, itinerary: Itinerary) -> float:
        """The cost of the links and the driving, and a prohibitive one for breaking a rule."""
        board = self._board
        standing = itinerary == previous(itinerary)
        standing[:, -1] = True
        together = board.crowded[itinerary.T[:, :, None], itinerary.T[:, None]]
        broken = np.triu(together, 1).sum() + (standing & ~board.is_stop[itinerary]).sum()
        driving_cost = self._priced(board.hops_m(itinerary)).sum()
        return board.cost(itinerary) + float(driving_cost + _FORBIDDEN * broken)

    def improved(self, itinerary: Itinerary) -> Itinerary:
        """Let the relays take turns, the one furthest from the source first."""
        itinerary = itinerary.copy()
        order = np.argsort(-self._board.link_cost[0, self._board.source, itinerary[:, -1]])
        for _ in range(_MOST_TURNS):
            before = itinerary.copy()
            for relay in order:
                itinerary[relay] = self.best_reply(itinerary, relay)
            if (itinerary == before).all():
                break
        return itinerary

    def best_reply(self, itinerary: Itinerary, relay: int) -> list[int]:
        """This relay's best waypoints if the others keep theirs."""
        costs, steps = self._moment_costs(itinerary, relay), self._board.steps
        remaining = np.float32(_FORBIDDEN) * ~self._board.is_stop
        from_each_step = []
        for step in reversed(range(steps)):
            options = (costs[:, step] + remaining).ravel()[self._next_entry] + self._hop_cost
            if step < self._board.halved_steps:
                options += costs[:, steps + step].ravel()[self._halfway_entry]
            from_each_step.append(options)
            remaining = options.min(axis=0)
        way = [relay]
        for options in reversed(from_each_step):
            way.append(self._next[options[:, way[-1]].argmin(), way[-1]])
        return way[1:]

    def _moment_costs(self, itinerary: Itinerary, relay: int) -> Floats:
        """(2, moments, waypoints): each moment's cost with the relay resting, or driving, there."""
        board = self._board
        others, driving = (np.delete(each, 1 + relay, axis=1) for each in board.team_of(itinerary))
        between, to_others, inwards, best_route = self._routes_with_relay(others, driving)
        from_source = between[:, 0]
        taken = np.where(board.crowded[others[:, 1:]].any(axis=1), np.float32(_FORBIDDEN), 0)
        taken[board.steps :] = 0  # relays may pass each other
        stranded = stranding(inwards)
        for other in range(1, others.shape[1]):
            via_relay = inwards + (to_others + between[:, :, other, None]).min(axis=2)
            stranded += stranding(np.minimum(via_relay, from_source[:, other, None]))
        costs = harm(best_route).mean(axis=2) + board.caution * stranded
        for left in board.after_losses(others, driving):
            costs += board.loss_weight * harm(self._routes_with_relay(*left)[-1]).mean(axis=2)
        if board.lagging_cost is not None:
            costs += board.lagging_cost
        return np.asarray(costs * board.moment_weight[:, None] + taken)

    def _routes_with_relay(self, others: Ints, driving: Ints) -> tuple[Floats, ...]:
        """The costs among the others and, by waypoint: to them, to the source, end to end."""
        board = self._board
        between, onwards = board.mesh_costs(others, driving)
        to_others = board.link_cost[np.stack([driving, driving | 1]), others, : board.source]
        inwards = (between[:, 0, :, None] + to_others).min(axis=2)
        outwards = self._direct.copy()
        for other in range(1, others.shape[1]):
            via_other = onwards[:, :, other, None] + to_others[:, :, None, other]
            np.minimum(outwards, via_other, out=outwards)
        best_route = np.minimum(inwards[:, :, None] + outwards, onwards[:, :, 0, None])
        return between, to_others, inwards, best_route

    def _priced(self, hop_m: Floats) -> Floats:
        possible = np.isfinite(hop_m)
        cost = np.where(possible, hop_m, 0) * self._cost_per_m + _FORBIDDEN * ~possible
        return np.asarray(cost, dtype=np.float32)


def drives_to(board: Board, goals: Ints) -> Itinerary:
    """Each relay's shortest drive to its goal, where it then stays."""
    before = _shortest_drives(board)[1]
    return np.array([_drive(before[relay], goal, board.steps) for relay, goal in enumerate(goals)])


def _shortest_drives(board: Board) -> tuple[Floats, Ints]:
    """From each relay to each waypoint: the length, and the waypoint before the last."""
    # The slight concavity makes one long hop beat two short ones along the same line.
    hops = np.where(np.isfinite(board.hop_m), np.maximum(board.hop_m, 1e-3) ** 0.98, 0)
    length, before = csgraph.dijkstra(
        sparse.csr_matrix(hops), indices=range(board.relay_count), return_predecessors=True
    )
    return length, before


def _drives_to_good_chains(board: Board) -> list[Itinerary]:
    """Straight drives to the best chain within reach by an early, a middle or the last step."""
    length, before = _shortest_drives(board)
    longest_hop_m = board.hop_m[np.isfinite(board.hop_m)].max()
    found = {}
    for step in {0, board.steps // 6, board.steps // 2, board.steps - 1}:
        in_reach = board.is_stop & (length.min(axis=0) <= (step + 1) * longest_hop_m)
        chain = _best_chain(board, in_reach, board.destination[step])
        _, places = linear_sum_assignment(np.minimum(length[:, chain], _FORBIDDEN) ** 2)
        goals = tuple(chain[place] for place in places)
        found[goals] = np.array(
            [_drive(before[relay], goal, board.steps) for relay, goal in enumerate(goals)]
        )
    return list(found.values())


def _best_chain(board: Board, allowed: Bools, destinations: Ints) -> list[int]:
    """The waypoints of the best chain at rest, from the destination's end."""
    at_rest, waypoints = board.link_cost[0], slice(board.source)
    barred = np.float32(_FORBIDDEN) * ~allowed
    hops = at_rest[waypoints, waypoints] + np.float32(_FORBIDDEN) * board.crowded
    so_far, choices = at_rest[board.source, waypoints] + barred, []
    for _ in range(board.relay_count - 1):
        extended = hops + so_far
        choices.append(extended.argmin(axis=1))
        so_far = extended.min(axis=1) + barred
    chain = [int((so_far + at_rest[destinations, waypoints].mean(axis=0)).argmin())]
    for choice in reversed(choices):
        chain.append(int(choice[chain[-1]]))
    return chain


def _drive(before: Ints, goal: int, steps: int) -> list[int]:
    backwards = [goal]
    while before[backwards[-1]] >= 0:
        backwards.append(before[backwards[-1]])
    return [*backwards[-2::-1], *[goal] * steps][:steps]
