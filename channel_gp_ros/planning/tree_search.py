"""The cheapest tree through a matrix of link costs, with a given number of relays.

Dynamic programming over (set of destinations, number of relays), after Dreyfus and Wagner 1971,
solves this when only linked relays must keep apart. With one destination it is the R·G² chain
recursion. Its tables then bound a depth-first search that keeps all relays apart; that search
ends with its first descent unless the tables' own optimum breaks the separation.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from channel_gp_ros.arrays import Bools, Floats, Ints
from channel_gp_ros.planning.problem import SOURCE, Tree, streams_on

_TIE = 2e-6  # relative; float32 sums differ by this much with their order
_VALUES_PER_CHUNK = 131_072


class Load(NamedTuple):
    """What hangs below a node."""

    destinations: int  # bit i stands for node i + 1
    relays: int

    def less_relay(self) -> Load:
        return Load(self.destinations, self.relays - 1)

    def less_destination(self, node: int) -> Load:
        return Load(self.destinations & ~(1 << node - 1), self.relays)


_NOTHING = Load(0, 0)

_Loads = tuple[Ints, Ints]
"""Several loads, as an index into a table of (destinations, relays, node)."""


class TreeSearch:
    """Search `costs[sender, receiver]`, in which inf forbids a link.

    `crowded` holds the pairs of nodes that cannot both be relays. With `bottleneck`, a tree
    costs as much as its worst link instead of the sum. With `per_stream`, a link counts once for
    each destination beyond it.
    """

    def __init__(
        self,
        costs: Floats,
        crowded: Bools,
        end_count: int,
        relay_count: int,
        *,
        bottleneck: bool = False,
        per_stream: bool = False,
    ) -> None:
        self._per_stream = per_stream
        self._costs, self._crowded, self._end_count = costs, crowded, end_count
        self._join: Callable[..., Floats] = np.maximum if bottleneck else np.add
        self._no_cost = -math.inf if bottleneck else 0.0
        self._whole = Load(2 ** (end_count - 1) - 1, relay_count)
        self._loads = [
            Load(destinations, relays)
            for destinations in range(1, self._whole.destinations + 1)
            for relays in range(relay_count + 1)
        ]
        # Least cost of a load below each node: in all, through one link, and past that link.
        self._below, self._via_one_link, self._past_link = (self._table() for _ in range(3))
        self._below[_NOTHING] = self._no_cost
        self._fill_tables()
        self._best: Tree = np.zeros((0, 2), dtype=int)
        self._bar = math.inf
        self._steps_left = 0

    @property
    def finished(self) -> bool:
        """Whether `best_tree` ruled out every other tree."""
        return self._steps_left > 0

    def cost_of(self, tree: Tree, link_costs: Floats) -> float:
        """The cost of a tree whose links have these costs."""
        if self._per_stream:
            link_costs = link_costs * streams_on(tree, range(1, self._end_count))
        return float(reduce(self._join, link_costs))

    def best_tree(self, known: Tree, steps: int) -> Tree:
        """The cheapest tree whose relays keep apart, as far as `steps` improve on `known`."""
        self._keep(known, self.cost_of(known, self._costs[tuple(known.T)]))
        self._steps_left = steps + len(known)
        taken = np.zeros(len(self._costs), dtype=bool)
        self._descend([(SOURCE, self._whole)], [], self._no_cost, taken)
        return self._best

    def cost_through_links(self) -> Floats:
        """For every link, a lower bound on the cost of the trees that use it."""
        through = np.full_like(self._costs, np.inf)
        above, before_link = self._table(), self._table()
        above[self._whole][SOURCE] = self._no_cost
        for load in reversed(self._loads):
            firsts, rests = _splits(load)
            with_rests = self._join(above[load], self._below[rests])
            with_firsts = self._join(above[load], self._via_one_link[firsts])
            before_link[firsts] = np.minimum(before_link[firsts], with_rests)
            above[rests] = np.minimum(above[rests], with_firsts)
            arriving = self._spread(load, before_link[load], through)
            for receivers, rest in self._receivers(load):
                _lower(above[rest][receivers], arriving[receivers])
        return through

    def _fill_tables(self) -> None:
        for load in self._loads:
            past_link = self._past_link[load]
            for receivers, rest in self._receivers(load):
                past_link[receivers] = self._below[rest][receivers]
            senders = SOURCE + 1 if load == self._whole else len(self._costs)
            self._via_one_link[load] = self._gather(load, senders)
            firsts, rests = _splits(load)
            options = self._join(self._via_one_link[firsts], self._below[rests])
            self._below[load] = options.min(axis=0)

    def _receivers(self, load: Load) -> Iterator[tuple[slice, Load]]:
        """The nodes that can head this load, and what is then left below them."""
        if load.relays:
            yield slice(self._end_count, None), load.less_relay()
        for node in range(1, self._end_count):
            rest = load.less_destination(node)
            if rest != load and _possible(rest):
                yield slice(node, node + 1), rest

    def _gather(self, load: Load, sender_count: int) -> Floats:
        """For each sender, the least of a link's cost joined with what lies past it."""
        least, past_link = self._filled(np.inf), self._past_link[load]
        used = slice(0, _used_length(past_link))
        for rows in self._row_chunks(sender_count):
            costs = self._carrying(load, self._costs[rows, used])
            least[rows] = self._join(costs, past_link[used]).min(axis=1)
        return least

    def _spread(self, load: Load, before_link: Floats, through: Floats) -> Floats:
        """The least cost of arriving at each receiver; also lowers `through` on the way."""
        least, past_link = self._filled(np.inf), self._past_link[load]
        used = slice(0, _used_length(past_link))
        for rows in self._row_chunks(_used_length(before_link)):
            costs = self._carrying(load, self._costs[rows, used])
            arriving = self._join(before_link[rows, None], costs)
            _lower(least[used], arriving.min(axis=0))
            _lower(through[rows, used], self._join(arriving, past_link[used], out=arriving))
        return least

    def _descend(
        self,
        pending: list[tuple[int, Load]],
        links: list[tuple[int, int]],
        cost: float,
        taken: Bools,
    ) -> None:
        """Try every way to hang the pending loads that could still beat the best tree so far."""
        pending = [(node, load) for node, load in pending if load != _NOTHING]
        if not pending:
            self._keep(np.array(links), cost)
            return
        self._steps_left -= 1
        *others, (sender, load) = pending
        committed = cost
        for node, part in others:
            committed = float(self._join(committed, self._below[part][node]))
        for bound, receiver, first, rest in self._options(sender, load, committed, taken):
            if bound >= self._bar or not self.finished:
                return
            is_relay = receiver >= self._end_count
            headed = first.less_relay() if is_relay else first.less_destination(receiver)
            self._descend(
                [*others, (sender, rest), (receiver, headed)],
                [*links, (sender, receiver)],
                float(self._join(cost, self._carrying(first, self._costs[sender, receiver]))),
                taken | self._crowded[receiver] if is_relay else taken,
            )

    def _keep(self, tree: Tree, cost: float) -> None:
        self._best, self._bar = tree, cost - _TIE * abs(cost)

    def _options(
        self, sender: int, load: Load, committed: float, taken: Bools
    ) -> Iterator[tuple[float, int, Load, Load]]:
        """The next link and the split of the load that goes with it, the most promising first."""
        firsts, rests = _splits(load)
        aside = self._join(committed, self._below[(*rests, sender)])
        costs = self._costs[sender]
        if self._per_stream:
            costs = costs * np.array([[int(each).bit_count()] for each in firsts[0]])
        bounds = self._join(self._join(costs, self._past_link[firsts]), aside[:, None])
        splits, receivers = np.nonzero((bounds < self._bar) & ~taken)
        open_bounds = bounds[splits, receivers]
        for option in np.argsort(open_bounds, kind="stable"):
            first, rest = _load_at(firsts, splits[option]), _load_at(rests, splits[option])
            yield float(open_bounds[option]), int(receivers[option]), first, rest

    def _carrying(self, load: Load, costs: Floats) -> Floats:
        """What links cost with this load beyond them."""
        return costs * load.destinations.bit_count() if self._per_stream else costs

    def _table(self) -> Floats:
        shape = self._whole.destinations + 1, self._whole.relays + 1, len(self._costs)
        return np.full(shape, np.inf, dtype=self._costs.dtype)

    def _filled(self, value: float) -> Floats:
        return np.full(len(self._costs), value, dtype=self._costs.dtype)

    def _row_chunks(self, count: int) -> Iterator[slice]:
        step = max(1, _VALUES_PER_CHUNK // len(self._costs))
        return (slice(start, min(start + step, count)) for start in range(0, count, step))


def _possible(load: Load) -> bool:
    """A relay must serve some destination."""
    return bool(load.destinations) or not load.relays


@lru_cache(maxsize=8_192)
def _splits(load: Load) -> tuple[_Loads, _Loads]:
    """Each way to part a load into the branch that holds its first destination, and the rest."""
    branch, relays = np.indices((load.destinations + 1, load.relays + 1)).reshape(2, -1)
    others, other_relays = load.destinations ^ branch, load.relays - relays
    holds_first = branch & load.destinations & -load.destinations > 0
    is_part = branch | load.destinations == load.destinations
    kept = holds_first & is_part & ((others > 0) | (other_relays == 0))
    return (branch[kept], relays[kept]), (others[kept], other_relays[kept])


def _load_at(loads: _Loads, number: int) -> Load:
    return Load(int(loads[0][number]), int(loads[1][number]))


def _lower(values: Floats, others: Floats) -> None:
    np.minimum(values, others, out=values)


def _used_length(values: Floats) -> int:
    """The length, at least 1, past which all values are infinite."""
    used: Ints = np.flatnonzero(values < np.inf)
    return int(used[-1]) + 1 if len(used) else 1
