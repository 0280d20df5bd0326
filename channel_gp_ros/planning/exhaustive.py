"""Exhaustive search: screen all links quickly, then predict those that could still matter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from channel_gp_ros.arrays import Bools, Floats, Ints
from channel_gp_ros.errors import InputError
from channel_gp_ros.planning.problem import SOURCE, Problem, Tree
from channel_gp_ros.planning.tree_search import TreeSearch
from channel_gp_ros.progress import Progress, no_progress

MAX_CANDIDATES = 11_000
MAX_DESTINATIONS = 6

_MOST_MARGIN_DB = 6.0
_LOG_RANGE = 70.0  # costs within e^±70 of the worst link can be added in float32


class Effort(NamedTuple):
    """How hard the search tries to rule out a better tree."""

    tolerance: float  # it ends once no tree can be better by more than this share of the cost
    first_batch: int  # links; each round predicts twice as many as the last
    rounds: int
    steps: int  # of the search for a tree in which all relays keep apart


THOROUGH = Effort(tolerance=1e-3, first_batch=128, rounds=8, steps=10_000)
HURRIED = Effort(tolerance=0.2, first_batch=24, rounds=1, steps=150)
"""For a team on the move, whose model will have changed by the next plan."""


class _Solution(NamedTuple):
    tree: Tree
    search: TreeSearch
    costs: Floats  # as the search added them
    log_scale: float


class ExhaustiveSearch:
    """Finds the best tree for any number of relays, screening the links only once.

    Screened links count as stronger by a margin: the largest error that the screening showed
    on the most promising links. Links that could be part of a better tree on those generous
    terms are predicted properly, until the best tree holds predicted links only.
    """

    def __init__(
        self, problem: Problem, effort: Effort = THOROUGH, progress: Progress = no_progress
    ) -> None:
        _check_size(problem)
        self._problem, self._effort, self._progress = problem, effort, progress
        problem.screen(progress)
        self._all_nodes: Ints = np.arange(len(problem.nodes))
        self._crowded = np.concatenate(
            [
                problem.crowded(rows, self._all_nodes)
                for rows in np.array_split(self._all_nodes, len(self._all_nodes) // 64 + 1)
            ]
        )
        self._crowded[: problem.end_count, : problem.end_count] = np.eye(problem.end_count)
        self._predicted = np.zeros_like(self._crowded)
        self._costs = self._screened_costs(margin_db=0.0)
        self._margin_db: float | None = None

    def best_tree(self, relay_count: int) -> tuple[Tree, bool]:
        """The best tree, and whether the search ruled out all others."""
        nodes, (tolerance, first_batch, rounds, _) = self._all_nodes, self._effort
        hoped = self._solve(self._costs, nodes, self._problem.any_tree(relay_count))
        if self._margin_db is None:
            self._calibrate(hoped)
            hoped = self._solve(self._costs, nodes, hoped.tree)
        for done in range(rounds + 1):
            self._progress("checking the best links", done / (rounds + 1))
            self._predict(*nodes[hoped.tree].T)
            best = self._best_predicted(nodes[hoped.tree])
            addable = self._addable(self._costs[tuple(best.T)], hoped.log_scale)
            to_beat = hoped.search.cost_of(best, addable)
            gap = to_beat - hoped.search.cost_of(hoped.tree, hoped.costs[tuple(hoped.tree.T)])
            settled = gap <= tolerance * abs(to_beat)
            if settled or done == rounds:
                break
            nodes = self._narrow(hoped, nodes, to_beat, gap, first_batch << done)
            nodes = np.union1d(nodes, best)
            hoped = self._solve(self._costs[np.ix_(nodes, nodes)], nodes, best)
        self._progress("checking the best links", 1.0)
        return best, settled and hoped.search.finished

    def promising(self, tree: Tree) -> Ints:
        """The candidates, in the order of the best trees of this size that each could be in."""
        through = self._solve(self._costs, self._all_nodes, tree).search.cost_through_links()
        candidates = self._problem.candidates
        return candidates[np.argsort(through.min(axis=0)[candidates], kind="stable")]

    def _calibrate(self, screened: _Solution) -> None:
        """Measure by how many dB the screening underrates the links of the best trees."""
        through = screened.search.cost_through_links()
        typical = np.median(np.abs(screened.costs[tuple(screened.tree.T)]))
        through[np.abs(screened.costs) < typical / 10] = np.inf
        links = _least(through, self._effort.first_batch)
        links = tuple(np.concatenate([np.transpose(links), screened.tree]).T)
        rough = self._costs[links]
        raised = self._problem.screened_costs(1.0, links[0])[np.arange(len(rough)), links[1]]
        self._predict(*links)
        underrated_db = (rough - self._costs[links]) / np.maximum(rough - raised, 1e-30)
        self._margin_db = float(np.clip(underrated_db.max(), 0, _MOST_MARGIN_DB))
        predicted = self._costs[links]
        self._costs = self._screened_costs(self._margin_db)
        self._costs[links] = predicted

    def _narrow(
        self, hoped: _Solution, nodes: Ints, to_beat: float, gap: float, batch: int
    ) -> Ints:
        """Predict the most promising doubtful links; return the nodes still in the running."""
        through = hoped.search.cost_through_links()
        hopeless = through > to_beat
        running = np.asarray(~(hopeless.all(axis=0) & hopeless.all(axis=1)))
        running[hoped.tree] = True
        # A link that costs far less than the gap cannot close it, however wrong it is.
        slight = np.abs(hoped.costs) < gap / (4 * len(hoped.tree))
        predicted = self._among(self._predicted, nodes)
        through[hopeless | slight | predicted] = np.inf
        senders, receivers = _least(through, batch)
        self._predict(nodes[senders], nodes[receivers])
        return np.asarray(nodes[running])

    def _best_predicted(self, known: Tree) -> Tree:
        nodes = np.flatnonzero(self._predicted.any(axis=0) | self._predicted.any(axis=1))
        among = np.ix_(nodes, nodes)
        costs = np.where(self._predicted[among], self._costs[among], np.float32(np.inf))
        return np.asarray(nodes[self._solve(costs, nodes, known).tree])

    def _solve(self, costs: Floats, nodes: Ints, known: Tree) -> _Solution:
        """The best tree of the size of `known`, by costs between `nodes` and numbered like them."""
        end_count, log_scale = self._problem.end_count, 0.0
        relay_count = len(known) - end_count + 1
        tree: Tree = np.searchsorted(nodes, known)
        crowded = self._among(self._crowded, nodes)
        if self._problem.objective.logarithmic:
            worst_link = TreeSearch(costs, crowded, end_count, relay_count, bottleneck=True)
            tree = worst_link.best_tree(tree, self._effort.steps // 10)
            log_scale = float(costs[tuple(tree.T)].max())
        addable, per_stream = self._addable(costs, log_scale), self._problem.objective.per_stream
        search = TreeSearch(addable, crowded, end_count, relay_count, per_stream=per_stream)
        return _Solution(search.best_tree(tree, self._effort.steps), search, addable, log_scale)

    def _among(self, pairs: Bools, nodes: Ints) -> Bools:
        return pairs if nodes is self._all_nodes else pairs[np.ix_(nodes, nodes)]

    def _addable(self, costs: Floats, log_scale: float) -> Floats:
        if not self._problem.objective.logarithmic:
            return costs
        scaled = costs - np.float32(log_scale)
        np.exp(np.clip(scaled, -_LOG_RANGE, _LOG_RANGE, out=scaled), out=scaled)
        scaled[costs == np.inf] = np.inf
        return scaled

    def _screened_costs(self, margin_db: float) -> Floats:
        costs = self._problem.screened_costs(margin_db)
        costs[self._crowded] = np.inf
        costs[:, SOURCE] = np.inf
        return costs

    def _predict(self, senders: Ints, receivers: Ints) -> None:
        new = ~self._predicted[senders, receivers]
        links = senders[new], receivers[new]
        self._costs[links] = self._problem.link_costs(*links)
        self._predicted[links] = True


def _least(values: Floats, count: int) -> tuple[Ints, Ints]:
    """Rows and columns of up to `count` of the least finite values."""
    # The least values lie in the rows with the least minima, which are far fewer to sort.
    rows = np.argsort(values.min(axis=1))[:count]
    among = values[rows].ravel()
    chosen = np.flatnonzero(among < np.inf)
    if len(chosen) > count:
        chosen = chosen[np.argpartition(among[chosen], count)[:count]]
    return rows[chosen // values.shape[1]], chosen % values.shape[1]


def _check_size(problem: Problem) -> None:
    if len(problem.candidates) > MAX_CANDIDATES:
        raise InputError(
            f"{len(problem.candidates):,} candidates are more than the exhaustive search's "
            f"{MAX_CANDIDATES:,}: raise resolution, narrow the bounds, or set search to greedy"
        )
    if problem.end_count - 1 > MAX_DESTINATIONS:
        raise InputError(
            f"{problem.end_count - 1} destinations are more than the exhaustive search's "
            f"{MAX_DESTINATIONS}: set search to greedy"
        )
