"""Where each relay should be at each of the next steps, so that the link holds on the way.

One relay's best itinerary, given the others', is found exactly by dynamic programming. The relays
take turns at that, from several starts, because no relay alone can move the chain to a new route.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph

from channel_gp_ros.arrays import Bools, Floats, Ints

Itinerary = Ints
"""(relays, steps): the waypoint at which each relay is after each step."""

_STEPS_AFTERWARDS = 5  # for which the last formation is taken to stand
_SATURATION = 2.0
_MOST_TURNS = 3
_FORBIDDEN = 1e4
_ORDERS_LOST_FROM, _ORDERS_LOST_BY = 1.0, 9.0  # in the cost of a route
_NEXT_STEPS = 2
_LOSS_WEIGHT = 0.5  # of all single losses together, against the whole team


@dataclass(frozen=True, eq=False)
class Board:
    """The moves open to the relays, and what each link costs.

    Nodes are numbered: the relays' present places, the other waypoints, the source, and then the
    places that the destination may come to.
    """

    relay_count: int
    hop_m: Floats
    """(W, W): the drive between waypoints; inf if it takes more than a step."""

    is_stop: Bools
    """(W,): where a relay may stand, rather than only pass."""

    crowded: Bools
    """(W, W): the waypoints that two relays cannot take at once."""

    link_cost: Floats
    """(2, nodes, nodes), symmetric: at rest, and with a relay at either end driving."""

    destination: Ints
    """(steps, futures): the destination's node in each of its equally likely futures.
    The futures of several destinations stand side by side."""

    discount: float = 0.95
    """How much less each step counts than the one before."""

    caution: float = 1.0
    """How much it counts that a relay is cut off. At 1, nothing is worth a sure cut."""

    lagging_cost: Floats | None = None
    """(W,): what it counts for in each step that a relay is there, whatever its links."""

    fears_loss: bool = False
    """Whether the route that is left when a relay fails counts too."""

    @property
    def source(self) -> int:
        return len(self.hop_m)

    @property
    def steps(self) -> int:
        return len(self.destination)

    @cached_property
    def step_weight(self) -> Floats:
        """How much each step counts. The weights sum to 1."""
        weight = self.discount ** np.arange(self.steps, dtype=np.float32)
        weight[-1] *= 1 + _STEPS_AFTERWARDS
        return np.asarray(weight / weight.sum())

    def hops_m(self, itinerary: Itinerary) -> Floats:
        """How far each relay drives in each step."""
        return np.asarray(self.hop_m[_previous(itinerary), itinerary])

    def cost(self, itinerary: Itinerary) -> float:
        """The harm of the best route and of cutting relays off, over the steps and the futures."""
        team, driving = self.team_of(itinerary)
        between, onwards = self.mesh_costs(team, driving)
        per_step = harm(onwards[:, :, 0]).mean(axis=1) + self.caution * stranding(
            between[:, 0]
        ).sum(axis=1)
        if self.lagging_cost is not None:
            per_step += self.lagging_cost[itinerary].sum(axis=0)
        for left in self.after_losses(team, driving):
            per_step += self.loss_weight * harm(self.mesh_costs(*left)[1][:, :, 0]).mean(axis=1)
        return float(per_step @ self.step_weight)

    @property
    def loss_weight(self) -> float:
        return _LOSS_WEIGHT / self.relay_count

    def after_losses(self, team: Ints, driving: Ints) -> Iterator[tuple[Ints, Ints]]:
        """The team without each of its relays in turn, if that is feared."""
        for lost in range(1, team.shape[1] * self.fears_loss):
            yield np.delete(team, lost, axis=1), np.delete(driving, lost, axis=1)

    def lag(self, itinerary: Itinerary) -> Floats:
        """For each future, the harm in the next steps that is spared by waiting for the relays."""
        team, driving = self.team_of(itinerary)
        soon = harm(self.mesh_costs(team, driving)[1][:_NEXT_STEPS, :, 0])
        later = [
            self.mesh_costs(np.tile(each, (self.steps, 1)), 0 * driving)[1][:_NEXT_STEPS, :, 0]
            for each in team
        ]
        return np.asarray((soon - harm(np.min(later, axis=0))).mean(axis=0))

    def team_of(self, itinerary: Itinerary) -> tuple[Ints, Ints]:
        """The nodes of the source and the relays, (steps, agents), and 1 for those driving."""
        team = np.vstack([np.full(self.steps, self.source), itinerary])
        driving = np.vstack([np.zeros(self.steps, dtype=int), itinerary != _previous(itinerary)])
        return team.T, driving.T

    def mesh_costs(self, team: Ints, driving: Ints) -> tuple[Floats, Floats]:
        """Best routes between agents, (steps, agents, agents), and on, (steps, futures, agents)."""
        agents = np.arange(team.shape[1])
        between = self.link_cost[
            driving[:, :, None] | driving[:, None], team[:, :, None], team[:, None]
        ]
        between[:, agents, agents] = 0
        for via in agents:
            between = np.minimum(between, between[:, :, via, None] + between[:, None, via])
        last_hop = self.link_cost[driving[:, None], self.destination[:, :, None], team[:, None]]
        return between, (between[:, None] + last_hop[:, :, None]).min(axis=3)


def harm(route_cost: Floats) -> Floats:
    """What a step with such a route counts for: a dead one is not much worse for being deader."""
    return np.asarray(np.log(1 + _SATURATION * route_cost) / _SATURATION)  # log1p is 10x slower


def stranding(route_cost: Floats) -> Floats:
    """What it counts for that a relay has such a route to the source, by which its orders come."""
    return np.asarray(np.clip(route_cost, _ORDERS_LOST_FROM, _ORDERS_LOST_BY) - _ORDERS_LOST_FROM)


def best_itinerary(board: Board, held: Itinerary | None, share_per_m: float) -> Itinerary | None:
    """The best itinerary found, or None if the relays cannot all get to stops.

    Each metre driven counts as `share_per_m` of the links' cost, so that idle moves lose.
    """
    standing = np.tile(np.arange(board.relay_count)[:, None], board.steps)
    starts = [standing if held is None else held, *_drives_to_good_chains(board)]
    search = TurnTaking(board, share_per_m * min(board.cost(start) for start in starts))
    best = min((search.improved(start) for start in starts), key=search.total)
    return best if search.total(best) < _FORBIDDEN else None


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
        self._direct = board.link_cost[:, board.destination, :count]

    def total(self, itinerary: Itinerary) -> float:
        """The cost of the links and the driving, and a prohibitive one for breaking a rule."""
        board = self._board
        standing = itinerary == _previous(itinerary)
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
        step_costs = self._step_costs(itinerary, relay)
        remaining = np.float32(_FORBIDDEN) * ~self._board.is_stop
        from_each_step = []
        for step in reversed(range(self._board.steps)):
            from_each_step.append((step_costs[:, step] + remaining).ravel())
            remaining = (from_each_step[-1][self._next_entry] + self._hop_cost).min(axis=0)
        way = [relay]
        for costs in reversed(from_each_step):
            options = costs[self._next_entry[:, way[-1]]] + self._hop_cost[:, way[-1]]
            way.append(self._next[options.argmin(), way[-1]])
        return way[1:]

    def _step_costs(self, itinerary: Itinerary, relay: int) -> Floats:
        """(2, steps, waypoints): each step's cost with the relay resting, or arriving, there."""
        board = self._board
        others, driving = (np.delete(each, 1 + relay, axis=1) for each in board.team_of(itinerary))
        between, to_others, inwards, best_route = self._routes_with_relay(others, driving)
        from_source = between[:, 0]
        taken = np.float32(_FORBIDDEN) * board.crowded[others[:, 1:]].any(axis=1)
        stranded = stranding(inwards)
        for other in range(1, others.shape[1]):
            via_relay = inwards + (to_others + between[:, :, other, None]).min(axis=2)
            stranded += stranding(np.minimum(via_relay, from_source[:, other, None]))
        per_step = harm(best_route).mean(axis=2) + board.caution * stranded
        for left in board.after_losses(others, driving):
            per_step += board.loss_weight * harm(self._routes_with_relay(*left)[-1]).mean(axis=2)
        if board.lagging_cost is not None:
            per_step += board.lagging_cost
        return np.asarray(per_step * board.step_weight[:, None] + taken)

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


def _previous(itinerary: Itinerary) -> Itinerary:
    """Where each relay is before each step."""
    return np.column_stack([np.arange(len(itinerary)), itinerary[:, :-1]])
