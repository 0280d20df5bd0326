"""A simulated site: the true power of any link, and how well robots measure and localise there."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.planning.objectives import end_to_end_ber
from channel_gp_ros.sim.floor_plan import FloorPlan
from channel_gp_ros.sim.localisation import Localisation
from channel_gp_ros.sim.map_plan import MapPlan
from channel_gp_ros.sim.radio import Radio
from channel_gp_ros.sim.shadowing import ShadowingField

_NEAREST_M = 0.1  # about a wavelength; the path-loss law would diverge closer in


@dataclass(frozen=True, eq=False)
class Site:
    """The truth that a simulation hides from the learner. All antennas are at one height."""

    plan: FloorPlan | MapPlan
    l0_dbm: float  # L_0: power at 1 m
    path_loss_exponent: float  # η
    shadowing: ShadowingField
    radio: Radio = field(default_factory=Radio)
    localisation: Localisation = field(default_factory=Localisation)

    def power_dbm(self, tx_xy_m: ArrayLike, rx_xy_m: ArrayLike) -> Floats:
        """Local mean power, before fast fading; the (..., 2) positions broadcast."""
        tx, rx = np.asarray(tx_xy_m, dtype=float), np.asarray(rx_xy_m, dtype=float)
        return self._unshadowed_dbm(tx, rx) + self.shadowing.gain_db(tx, rx)

    def pair_power_dbm(self, tx_xy_m: Floats, rx_xy_m: Floats) -> Floats:
        """`power_dbm` from each of T places to each of R, shape (T, R), but much faster."""
        unshadowed_dbm = self._unshadowed_dbm(tx_xy_m[:, None], rx_xy_m)
        return unshadowed_dbm + self.shadowing.pair_gain_db(tx_xy_m, rx_xy_m)

    def chain_ber(self, xy_m: ArrayLike, qam: int = 4) -> Floats:
        """True end-to-end BER of chains of true positions, (..., agents, 2) from source on."""
        xy = np.asarray(xy_m, dtype=float)
        return end_to_end_ber(self.radio.ber(self.power_dbm(xy[..., :-1, :], xy[..., 1:, :]), qam))

    def best_routes(self, xy_m: Floats, source: int = 0, qam: int = 4) -> tuple[Floats, Ints]:
        """How a perfect mesh would route from one of the agents at these true positions.

        Gives each agent's end-to-end BER, and the agent one hop before it (negative at the source).
        """
        link_ber = self.radio.ber(self.pair_power_dbm(xy_m, xy_m), qam)
        # csgraph takes a cost of zero, or a small one in a dense array, for a missing link.
        cost = sparse.csr_matrix(np.maximum(-np.log1p(-link_ber), np.finfo(float).tiny))
        route_cost, previous = csgraph.dijkstra(cost, indices=source, return_predecessors=True)
        return -np.expm1(-route_cost), previous

    def _unshadowed_dbm(self, tx_xy_m: Floats, rx_xy_m: Floats) -> Floats:
        distance_m = np.maximum(np.linalg.norm(tx_xy_m - rx_xy_m, axis=-1), _NEAREST_M)
        path_loss_db = 10 * self.path_loss_exponent * np.log10(distance_m)
        return np.asarray(self.l0_dbm - path_loss_db - self.plan.wall_loss_db(tx_xy_m, rx_xy_m))


def open_site(
    size_m: float = 50.0,
    *,
    seed: int = 0,
    l0_dbm: float = -10.0,
    path_loss_exponent: float = 2.0,
    shadowing_std_db: float = 7.0,
    decorrelation_m: float = 3.0,
    noise_std_db: float = 0.01,
    noise_floor_dbm: float = -40.0,
    localisation: Localisation | None = None,
) -> Site:
    """A square without walls or fast fading; by default that of Fröhle et al. 2018, section VII."""
    return Site(
        FloorPlan((0.0, 0.0, size_m, size_m)),
        l0_dbm,
        path_loss_exponent,
        ShadowingField.draw(shadowing_std_db, decorrelation_m, seed),
        Radio(noise_floor_dbm=noise_floor_dbm, noise_std_db=noise_std_db),
        localisation or Localisation(),
    )
