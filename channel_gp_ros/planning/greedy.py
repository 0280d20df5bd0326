"""The greedy search of Fröhle et al. 2018, section VII-C, extended to several destinations.

Each new relay goes into the last link before a destination. Then each relay in turn moves to
its best place between its neighbours, and with several destinations links are rewired too.
"""

from __future__ import annotations

import numpy as np

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.errors import InputError
from channel_gp_ros.planning.problem import SOURCE, NoRoomError, Problem, Tree
from channel_gp_ros.progress import Progress, no_progress

MAX_CANDIDATES = 250_000

_SWEEPS = 10  # N_iter
_SHORTLIST = 48

Parents = dict[int, int]
"""A tree as each node's sender."""


class GreedySearch:
    """Places one relay at a time. With `predict_all`, no place is judged by screening alone."""

    def __init__(
        self, problem: Problem, predict_all: bool = False, progress: Progress = no_progress
    ) -> None:
        if len(problem.candidates) > MAX_CANDIDATES:
            raise InputError(
                f"{len(problem.candidates):,} candidates are more than the limit of "
                f"{MAX_CANDIDATES:,}: raise resolution or narrow the bounds"
            )
        self._problem, self._predict_all, self._progress = problem, predict_all, progress
        self._screened: dict[tuple[int, bool], Floats] = {}
        self._places: dict[tuple[int, ...], int] = {}
        direct = dict.fromkeys(range(1, problem.end_count), SOURCE)
        self._trees = [self._rewired(direct)]

    def best_tree(self, relay_count: int) -> tuple[Tree, bool]:
        """The tree found, and whether that is known to be the best."""
        while len(self._trees) <= relay_count:
            self._trees.append(self._settled(self._with_another_relay(self._trees[-1])))
            self._progress("placing relays", (len(self._trees) - 1) / relay_count)
        tree = np.array([(sender, node) for node, sender in self._trees[relay_count].items()])
        return tree, self._problem.end_count == 2 and relay_count <= int(self._predict_all)

    def promising(self, tree: Tree) -> Ints:
        """The candidates, in the order of how well each would serve as a chain's only relay."""
        costs = np.array([self._screen(SOURCE, True), self._screen(tree[:, 1].min(), False)])
        return self._problem.candidates[np.argsort(self._problem.objective.total(costs))]

    def _with_another_relay(self, parents: Parents) -> Parents:
        options = []
        for destination in range(1, self._problem.end_count):
            place = self._best_place(parents[destination], [destination], self._relays(parents))
            options.append({**parents, place: parents[destination], destination: place})
        return min(options, key=self._cost)

    def _settled(self, parents: Parents) -> Parents:
        for _ in range(_SWEEPS):
            before = parents
            for relay in self._relays(before):
                parents = min(parents, self._moved(parents, relay), key=self._cost)
            parents = self._rewired(parents)
            if parents == before:
                break
        return parents

    def _moved(self, parents: Parents, relay: int) -> Parents:
        receivers = [node for node, sender in parents.items() if sender == relay]
        others = [node for node in self._relays(parents) if node != relay]
        renamed = {relay: self._best_place(parents[relay], receivers, others)}
        return {
            renamed.get(node, node): renamed.get(sender, sender) for node, sender in parents.items()
        }

    def _rewired(self, parents: Parents) -> Parents:
        """Give each node its cheapest sender, short of making a loop or an idle relay."""
        parents = dict(parents)
        for node, sender in parents.items():
            if sender < self._problem.end_count or list(parents.values()).count(sender) > 1:
                senders = np.array(
                    [other for other in [SOURCE, *parents] if not _is_below(parents, other, node)]
                )
                if len(senders) > 1:
                    costs = self._problem.link_costs(senders, np.full_like(senders, node))
                    options = [{**parents, node: int(senders[np.argmin(costs)])}]
                    if self._problem.objective.per_stream:  # the links further up count too
                        options = [{**parents, node: other} for other in senders.tolist()]
                        options.sort(key=self._cost)
                    parents[node] = options[0][node]
        return parents

    def _best_place(self, sender: int, receivers: list[int], other_relays: list[int]) -> int:
        key = (sender, *receivers, -1, *other_relays)
        if key not in self._places:
            problem = self._problem
            places = self._shortlist(sender, receivers, other_relays)
            costs = [problem.link_costs(np.full_like(places, sender), places)]
            costs += [problem.link_costs(places, np.full_like(places, node)) for node in receivers]
            self._places[key] = int(places[np.argmin(problem.objective.total(np.array(costs)))])
        return self._places[key]

    def _shortlist(self, sender: int, receivers: list[int], other_relays: list[int]) -> Ints:
        problem = self._problem
        free = ~problem.crowded(problem.candidates, np.array(other_relays, dtype=int)).any(axis=1)
        if not free.any():
            raise NoRoomError(len(other_relays) + 1, problem.settings.min_separation_m)
        if self._predict_all:
            return problem.candidates[free]
        costs = [self._screen(sender, True), *(self._screen(node, False) for node in receivers)]
        ranking = np.argsort(problem.objective.total(np.array(costs))[free], kind="stable")
        return problem.candidates[free][ranking[:_SHORTLIST]]

    def _screen(self, node: int, sending: bool) -> Floats:
        """The rough cost of the links between one node and every candidate."""
        if (node, sending) not in self._screened:
            problem = self._problem
            one, many = problem.nodes[node : node + 1], problem.nodes[problem.candidates]
            mean_dbm, std_db = problem.model.screen_pairs(
                *((one, many) if sending else (many, one))
            )
            snr_db = mean_dbm - problem.settings.noise_floor_dbm
            self._screened[node, sending] = problem.objective.quick_cost(snr_db, std_db).ravel()
        return self._screened[node, sending]

    def _cost(self, parents: Parents) -> float:
        return self._problem.tree_cost(np.column_stack([[*parents.values()], [*parents]]))

    def _relays(self, parents: Parents) -> list[int]:
        return [node for node in parents if node >= self._problem.end_count]


def _is_below(parents: Parents, node: int, ancestor: int) -> bool:
    while node not in (ancestor, SOURCE):
        node = parents[node]
    return node == ancestor
