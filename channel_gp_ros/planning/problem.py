"""A placement problem in the numbered form that the searches work on."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from channel_gp_ros.arrays import Bools, Floats, Ints
from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.errors import InputError
from channel_gp_ros.planning.objectives import Objective, objective_for
from channel_gp_ros.planning.predictor import Predictor
from channel_gp_ros.planning.settings import PlanSettings

SOURCE = 0
"""Nodes are numbered: the source, the destinations from 1, then the candidates."""

Tree = Ints
"""(L, 2) node numbers: each link's sender and receiver, leading away from the source."""

_ROUNDING_M = 1e-6
_PACKING_STEPS = 5_000
_LINKS_PER_BATCH = 20_000


class NoRoomError(InputError):
    """The relays do not fit into the workspace."""

    def __init__(self, relay_count: int, min_separation_m: float) -> None:
        super().__init__(
            f"found no room for {relay_count} relay(s) {min_separation_m:g} m from each other and "
            "the endpoints: lower min separation, relays or resolution, or widen the bounds"
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """Which candidates and links join the source to the destinations at the least cost?"""

    model: Predictor
    nodes: Places
    end_count: int  # the source and the destinations
    settings: PlanSettings
    objective: Objective

    @classmethod
    def of(
        cls, model: Predictor, ends: Places, candidates: Places, settings: PlanSettings
    ) -> Problem:
        """Number the nodes, leaving out candidates that crowd an end. The source comes first."""
        nodes = Places.concatenate([ends, apart(candidates, ends.xy_m, settings.min_separation_m)])
        return cls(model, nodes, len(ends), settings, objective_for(settings))

    @property
    def candidates(self) -> Ints:
        """The numbers of the nodes that a relay may take."""
        return np.arange(self.end_count, len(self.nodes))

    def link_costs(self, senders: Ints, receivers: Ints) -> Floats:
        """The cost of each link, from the model's `predict`."""
        costs = np.empty(len(senders))
        for start in range(0, len(costs), _LINKS_PER_BATCH):
            batch = slice(start, start + _LINKS_PER_BATCH)
            links = Links(self.nodes[senders[batch]], self.nodes[receivers[batch]])
            mean_dbm, std_db = self.model.predict(links)
            costs[batch] = self.objective.cost(mean_dbm - self.settings.noise_floor_dbm, std_db)
        return costs

    def crowded(self, nodes: Ints, others: Ints) -> Bools:
        """Which of `nodes` (rows) stand too close to which of `others` (columns)."""
        xy_m = self.nodes.xy_m
        return too_close(xy_m[nodes], xy_m[others], self.settings.min_separation_m)

    def any_tree(self, relay_count: int) -> Tree:
        """Some tree whose relays keep apart, whatever its cost; NoRoomError if none is found.

        Relays are packed in from the lower left, with a bounded amount of backtracking.
        """
        xy_m = self.nodes.xy_m[self.candidates]
        steps = iter(range(_PACKING_STEPS))

        def packed(free: Ints, count: int) -> list[int] | None:
            if not count:
                return []
            for first, _ in zip(range(len(free) - count + 1), steps, strict=False):
                later = free[first + 1 :]
                clear = ~self.crowded(free[first : first + 1], later)[0]
                if (others := packed(later[clear], count - 1)) is not None:
                    return [free[first], *others]
            return None

        relays = packed(self.candidates[np.lexsort(xy_m.T[::-1])], relay_count)
        if relays is None:
            raise NoRoomError(relay_count, self.settings.min_separation_m)
        chain = [SOURCE, *relays]
        return np.array([*pairwise(chain), *((chain[-1], end) for end in range(1, self.end_count))])


def streams_on(tree: Tree, end_count: int) -> Ints:
    """For each link, the number of destinations beyond it."""
    link_into = {receiver: link for link, receiver in enumerate(tree[:, 1].tolist())}
    streams = np.zeros(len(tree), dtype=int)
    for destination in range(1, end_count):
        node = destination
        while node != SOURCE:
            streams[link_into[node]] += 1
            node = int(tree[link_into[node], 0])
    return streams


def apart(places: Places, others_m: Floats, min_separation_m: float) -> Places:
    """The places that keep their distance from all the others."""
    return places[np.asarray(~too_close(places.xy_m, others_m, min_separation_m).any(axis=1))]


def too_close(xy_m: Floats, others_m: Floats, min_separation_m: float) -> Bools:
    """Which pairs break the separation. Even with none asked for, no two robots share a spot."""
    return np.asarray(cdist(xy_m, others_m) < max(min_separation_m - _ROUNDING_M, _ROUNDING_M))
