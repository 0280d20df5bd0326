"""A placement of relays, with what the model predicts for it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.planning import objectives
from channel_gp_ros.planning.predictor import Predictor
from channel_gp_ros.planning.problem import SOURCE, Tree
from channel_gp_ros.planning.settings import PlanSettings


@dataclass(frozen=True, eq=False)
class Plan:
    """A chain from the source to one destination, or a tree to several.

    Per-link figures are in the order of `edges`, which for a chain is the order of travel.
    """

    places: Places
    """The source, then the relays in chain order, then the destinations as they were given."""

    relay_count: int
    edges: Ints
    """(L, 2): each link's sender and receiver, as rows of `places`."""

    mean_dbm: Floats
    std_db: Floats
    settings: PlanSettings
    optimal: bool = False
    """Whether the search ruled out every better plan on the grid."""

    @classmethod
    def of(
        cls,
        model: Predictor,
        nodes: Places,
        end_count: int,
        tree: Tree,
        settings: PlanSettings,
        optimal: bool = False,
    ) -> Plan:
        """Predict a tree over `nodes`, whose first rows are the source and the destinations."""
        ordered = _depth_first(tree.tolist(), SOURCE)
        relays = [receiver for _, receiver in ordered if receiver >= end_count]
        rows = [SOURCE, *relays, *range(1, end_count)]
        edges = np.array([[rows.index(node) for node in link] for link in ordered])
        places = nodes[np.array(rows)]
        mean_dbm, std_db = model.predict(Links(places[edges[:, 0]], places[edges[:, 1]]))
        return cls(places, len(relays), edges, mean_dbm, std_db, settings, optimal)

    @property
    def source(self) -> Places:
        return self.places[:1]

    @property
    def relays(self) -> Places:
        """Where the relays stand, in chain order, with the position error expected there."""
        return self.places[1 : 1 + self.relay_count]

    @property
    def destinations(self) -> Places:
        return self.places[1 + self.relay_count :]

    @property
    def links(self) -> Links:
        """The links as `predict` was asked about them."""
        return Links(self.places[self.edges[:, 0]], self.places[self.edges[:, 1]])

    @property
    def snr_db(self) -> Floats:
        """Each link's predicted mean power over the noise floor."""
        return self.mean_dbm - self.settings.noise_floor_dbm

    @property
    def link_ber(self) -> Floats:
        """Each link's expected bit error rate."""
        return np.exp(objectives.log_expected_ber(self.snr_db, self.std_db, self.settings.qam))

    @property
    def link_capacity(self) -> Floats:
        """Each link's expected capacity in bit/s/Hz."""
        return objectives.expected_capacity(self.snr_db, self.std_db)

    @property
    def ber(self) -> float:
        """The expected share of bits that some destination does not get right."""
        return float(objectives.end_to_end_ber(self.link_ber))

    @property
    def destination_ber(self) -> Floats:
        """The expected end-to-end bit error rate of each destination."""
        on_route = np.zeros((len(self.places), len(self.edges)), dtype=bool)
        for link, (sender, receiver) in enumerate(self.edges):
            on_route[receiver] = on_route[sender]
            on_route[receiver, link] = True
        return objectives.end_to_end_ber(on_route[1 + self.relay_count :] * self.link_ber)

    @property
    def probability(self) -> float | None:
        """The chance that the BER stays within the settings' target; None without a target."""
        if self.settings.target_ber is None:
            return None
        return objectives.probability_of_ber(
            self.settings.target_ber, self.snr_db, self.std_db, self.settings.qam
        )

    @property
    def meets_target(self) -> bool:
        """False if the target BER is not reached with the probability asked for."""
        probability = self.probability
        return probability is None or probability >= self.settings.target_probability

    @property
    def shortfall(self) -> str:
        """One line on why the target is missed and what to change; empty if it is met."""
        if self.meets_target:
            return ""
        return (
            f"no plan reaches BER {self.settings.target_ber:g} with probability "
            f"{self.settings.target_probability:g} (the best, with {self.relay_count} relay(s), "
            f"has {self.probability:.3g}): add relays, survey more, or relax the target"
        )

    @property
    def cost(self) -> float:
        """What the search minimised; see `objectives.Objective`."""
        objective = objectives.objective_for(self.settings)
        return float(objective.total(objective.cost(self.snr_db, self.std_db)))


def _depth_first(links: list[list[int]], root: int) -> list[list[int]]:
    ordered = []
    for link in links:
        if link[0] == root:
            ordered += [link, *_depth_first(links, link[1])]
    return ordered
