"""The moves that are open to the relays in the next steps, and what an itinerary costs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from channel_gp_ros.arrays import Bools, Floats, Ints

Itinerary = Ints
"""(relays, steps): the waypoint at which each relay is after each step."""

_STEPS_AFTERWARDS = 5  # for which the last formation is taken to stand
_SATURATION = 2.0
_ORDERS_LOST_FROM, _ORDERS_LOST_BY = 1.0, 9.0  # in the cost of a route
_NEXT_STEPS = 2
_HALVED_STEPS = 4  # later ones are planned again before they are driven
_MISSES_TO_CUT = 3  # a relay drives on until several answers in a row are lost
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

    @property
    def halved_steps(self) -> int:
        """So many steps are also judged halfway, where a dead spot would stop a relay."""
        return min(_HALVED_STEPS, self.steps - 1)

    @cached_property
    def moment_step(self) -> Ints:
        """The step of each moment that is judged: every arrival, and then the halfway points."""
        return np.concatenate([np.arange(self.steps), np.arange(self.halved_steps)])

    @cached_property
    def moment_weight(self) -> Floats:
        """How much each moment counts. Those of a step share its weight."""
        weight = self.step_weight[self.moment_step]
        return np.where(self.moment_step < self.halved_steps, weight / 2, weight)

    @cached_property
    def halfway(self) -> Ints:
        """(W, W): the waypoint nearest to the middle of each hop, or else its start."""
        halfway = np.tile(np.arange(self.source), (self.source, 1))
        start, end = np.nonzero(np.isfinite(self.hop_m) & (self.hop_m > 0))
        squared_m2 = self.hop_m.astype(np.float32) ** 2
        halfway[start, end] = (squared_m2[start] + 0.99 * squared_m2[end]).argmin(axis=1)
        return halfway

    def hops_m(self, itinerary: Itinerary) -> Floats:
        """How far each relay drives in each step."""
        return np.asarray(self.hop_m[previous(itinerary), itinerary])

    def cost(self, itinerary: Itinerary) -> float:
        """The harm of the best route and of cutting relays off, over the steps and the futures."""
        team, driving = self.team_of(itinerary)
        between, onwards = self.mesh_costs(team, driving)
        costs = _mean_harm(onwards) + self.caution * stranding(between[:, 0]).sum(axis=1)
        if self.lagging_cost is not None:
            costs += self.lagging_cost[team[:, 1:]].sum(axis=1)
        for left in self.after_losses(team, driving):
            costs += self.loss_weight * _mean_harm(self.mesh_costs(*left)[1])
        return float(costs @ self.moment_weight)

    def turning_back_cost(self, itinerary: Itinerary) -> float:
        """A relay that is cut off while it drives turns back, and all later gains are then lost."""
        team, driving = self.team_of(itinerary)
        between, onwards = self.mesh_costs(team, driving)
        unmoved = self.mesh_costs(*self.team_of(self.standing))[1]
        gain = np.bincount(
            self.moment_step, self.moment_weight * (_mean_harm(unmoved) - _mean_harm(onwards))
        )
        chances = driving * (-np.expm1(-between[:, 0])) ** _MISSES_TO_CUT
        is_cut = np.zeros(self.steps)
        np.maximum.at(is_cut, self.moment_step, chances.max(axis=1))
        has_failed = 1 - np.cumprod(1 - is_cut)
        return float(has_failed @ np.maximum(gain, 0) + is_cut @ self.step_weight)

    @property
    def standing(self) -> Itinerary:
        """Every relay stays where it is."""
        return np.tile(np.arange(self.relay_count)[:, None], self.steps)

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
            self.mesh_costs(np.tile(each, (len(team), 1)), 0 * driving)[1][:_NEXT_STEPS, :, 0]
            for each in team[: self.steps]
        ]
        return np.asarray((soon - harm(np.min(later, axis=0))).mean(axis=0))

    def team_of(self, itinerary: Itinerary) -> tuple[Ints, Ints]:
        """The nodes of the source and the relays, (moments, agents), and 1 for those driving."""
        before, steps = previous(itinerary), self.moment_step
        places = np.hstack([itinerary, self.halfway[before, itinerary][:, : self.halved_steps]])
        team = np.vstack([np.full_like(steps, self.source), places])
        driving = np.vstack([np.zeros_like(steps), (itinerary != before)[:, steps]])
        return team.T, driving.T

    def mesh_costs(self, team: Ints, driving: Ints) -> tuple[Floats, Floats]:
        """For each moment, the best routes: (agents, agents), and on, (futures, agents)."""
        agents = np.arange(team.shape[1])
        between = self.link_cost[
            driving[:, :, None] | driving[:, None], team[:, :, None], team[:, None]
        ]
        between[:, agents, agents] = 0
        for via in agents:
            between = np.minimum(between, between[:, :, via, None] + between[:, None, via])
        destination = self.destination[self.moment_step, :, None]
        last_hop = self.link_cost[driving[:, None], destination, team[:, None]]
        return between, (between[:, None] + last_hop[:, :, None]).min(axis=3)


def harm(route_cost: Floats) -> Floats:
    """What a step with such a route counts for: a dead one is not much worse for being deader."""
    return np.asarray(np.log(1 + _SATURATION * route_cost) / _SATURATION)  # log1p is 10x slower


def stranding(route_cost: Floats) -> Floats:
    """What it counts for that a relay has such a route to the source, by which its orders come."""
    return np.asarray(np.clip(route_cost, _ORDERS_LOST_FROM, _ORDERS_LOST_BY) - _ORDERS_LOST_FROM)


def previous(itinerary: Itinerary) -> Itinerary:
    """Where each relay is before each step."""
    return np.column_stack([np.arange(len(itinerary)), itinerary[:, :-1]])


def _mean_harm(onwards: Floats) -> Floats:
    return np.asarray(harm(onwards[:, :, 0]).mean(axis=1))
