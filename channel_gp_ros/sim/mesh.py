"""The network between simulated agents: routes from what it can measure, loss from the truth."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Readings
from channel_gp_ros.planning.settings import WORST_LINK_BER
from channel_gp_ros.sim.radio import NO_POWER_DBM, Radio

Route = tuple[str, ...]
"""The agents from the base outwards; empty where there is none."""

# As in 802.11s.
REFRESH_S = 4.0  # a path in use is renewed a second before its five are up
_BETTER_SHARE = 0.9
_TEST_FRAME_BITS = 8192
_TRIES = 7

_BEACON_WEIGHT = 0.4
_IN_USE_ERROR_DB = 1.0
_PEER_TIMEOUT_S = 3.5
_MOST_LOG_TRIES = 5.0


class Mesh:
    """Each agent's route to the base. It is renewed every few seconds, and used however bad."""

    def __init__(self, names: Sequence[str], base: str, radio: Radio, seed: int) -> None:
        self.routes: dict[str, Route] = dict.fromkeys(names, ())
        self._rows = {name: row for row, name in enumerate(names)}
        self._base, self._radio = base, radio
        self._rng = np.random.default_rng([seed, len(names)])
        self._ber = np.full((len(names), len(names)), WORST_LINK_BER)
        self._level_dbm = np.full(self._ber.shape, np.nan)
        self._heard_s = np.full(self._ber.shape, -np.inf)
        self._due_s = {name: self._rng.uniform(0, REFRESH_S) for name in names}

    def hear(self, now_s: float, beacons: Readings) -> None:
        """Take in a round of beacons, all that the routing knows of links not in use."""
        tx, rx = (
            np.array([self._rows[name] for name in end.radio_id], dtype=int)
            for end in (beacons.links.tx, beacons.links.rx)
        )
        before_dbm = self._level_dbm[tx, rx]
        smoothed_dbm = before_dbm + _BEACON_WEIGHT * (beacons.rssi_dbm - before_dbm)
        self._level_dbm[tx, rx] = np.where(np.isnan(before_dbm), beacons.rssi_dbm, smoothed_dbm)
        heard = ~beacons.below_floor
        self._heard_s[tx[heard], rx[heard]] = now_s

    def advance(self, now_s: float, true_power_dbm: Floats, dead: Collection[str] = ()) -> None:
        """Take the links as they now are, and renew the routes that are due or missing."""
        is_dead = np.array([name in dead for name in self._rows], dtype=bool)
        true_power_dbm = np.where(is_dead[:, None] | is_dead, NO_POWER_DBM, true_power_dbm)
        self._ber = self._radio.ber(true_power_dbm)
        # A link in use carries enough frames to be known at once.
        for one, other in {hop for route in self.routes.values() for hop in self._hops(route)}:
            seen_dbm = true_power_dbm[one, other] + self._rng.normal(0.0, _IN_USE_ERROR_DB)
            self._level_dbm[one, other] = self._level_dbm[other, one] = seen_dbm
        self._reroute(now_s)

    def ber(self, name: str) -> float:
        """The true BER from the base to this agent, over the route in use."""
        if not self.routes[name]:
            return WORST_LINK_BER
        hops = self._hops(self.routes[name])
        return -math.expm1(sum(math.log1p(-self._ber[hop]) for hop in hops))

    def carries(self, name: str, size_bytes: int) -> bool:
        """Whether one packet between the base and this agent gets through, either way."""
        route = self.routes[name]
        return bool(route) and all(self.hop_carries(*hop, size_bytes) for hop in pairwise(route))

    def hop_carries(self, one: str, other: str, size_bytes: int) -> bool:
        """Whether one packet crosses a single link, with the radio's own retries."""
        intact = (1 - self._ber[self._rows[one], self._rows[other]]) ** (8 * size_bytes)
        return bool(self._rng.random() >= (1 - (1 - self._radio.lost_share) * intact) ** _TRIES)

    def _reroute(self, now_s: float) -> None:
        due = [name for name in self._rows if self._is_due(name, now_s) or not self.routes[name]]
        if not due:
            return
        airtime = self._airtime(now_s)
        best = self._best_routes(airtime)
        for name in due:
            if self._is_due(name, now_s):
                self._due_s[name] = now_s + REFRESH_S
            old, new = (
                sum(airtime[hop] for hop in self._hops(route)) if route else np.inf
                for route in (self.routes[name], best[name])
            )
            if old == np.inf or new < _BETTER_SHARE * old:
                self.routes[name] = best[name]

    def _is_due(self, name: str, now_s: float) -> bool:
        return not 0 < self._due_s[name] - now_s <= REFRESH_S

    def _airtime(self, now_s: float) -> Floats:
        """The expected tries of a test frame on each link, going by its beacons."""
        is_peer = now_s - np.maximum(self._heard_s, self._heard_s.T) <= _PEER_TIMEOUT_S
        both_dbm = np.stack([self._level_dbm, self._level_dbm.T])
        level_dbm = np.where(np.isnan(both_dbm), both_dbm[::-1], both_dbm).mean(axis=0)
        log_tries = _TEST_FRAME_BITS * self._radio.ber(np.where(is_peer, level_dbm, 0.0))
        # Hopeless links would overflow, yet must keep their order.
        tries = np.exp(np.minimum(log_tries, _MOST_LOG_TRIES))
        if rates := self._radio.rates:
            tries /= rates.mbps_at(np.fmax(level_dbm, rates.power_dbm[0]))
        return np.where(is_peer, tries * np.maximum(log_tries / _MOST_LOG_TRIES, 1), np.inf)

    def _best_routes(self, cost: Floats) -> dict[str, Route]:
        names, base = list(self._rows), self._rows[self._base]
        graph = sparse.csr_matrix(np.where(np.isfinite(cost), cost, 0.0))
        before = csgraph.dijkstra(graph, indices=base, return_predecessors=True)[1]
        routes = {}
        for name, row in self._rows.items():
            rows = [row]
            while before[rows[0]] >= 0:
                rows.insert(0, before[rows[0]])
            routes[name] = tuple(names[each] for each in rows) if rows[0] == base else ()
        return routes

    def _hops(self, route: Route) -> list[tuple[int, int]]:
        return list(pairwise(self._rows[name] for name in route))


class PerfectNetwork(Mesh):
    """For comparison: the best route at every moment, and no message lost even without one."""

    def carries(self, name: str, size_bytes: int) -> bool:
        return True

    def _reroute(self, now_s: float) -> None:
        self.routes = self._best_routes(np.maximum(-np.log1p(-self._ber), np.finfo(float).tiny))
