"""The one-dimensional cell of Muppirisetty et al. 2016 (sec. VI-A and Table II).

The paper gives neither the readings' number and places nor the noise floor; those are ours.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.channel.model import ChannelModel
from channel_gp_ros.channel.papers.gp_methods import PAPER_GPS, Known
from channel_gp_ros.channel.settings import FitSettings
from channel_gp_ros.sim.site import open_site

L0_DBM = -10.0
TRUE_PARAMETERS = {
    "decorrelation_m": 15.0,
    "shadowing_std_db": 10.0,
    "noise_std_db": 0.0,
    "path_loss_exponent": 2.5,
}
NOISE_FLOOR_DBM = -105.0
TEST_M = np.arange(20.25, 200.0, 1.5)

_SURVEY_M = np.arange(20.0, 200.1, 2.0)
_STATION_M = (0.0, 0.0)


def links_to(distance_m: Floats, std_m: ArrayLike = 0.0) -> Links:
    """From the station to receivers whose position error lies along the line."""
    cov_m2 = np.reshape(std_m, (-1, 1, 1)) ** 2 * np.diag([1.0, 0.0])
    return Links.between(Places.at(_STATION_M), Places.at(_on_line(distance_m), cov_m2=cov_m2))


class LineWorld:
    """One draw of the field, and of a survey whose errors have a mean standard deviation λ."""

    def __init__(self, mean_error_m: float, seed: int) -> None:
        self._seed = seed
        self._site = open_site(
            seed=seed,
            l0_dbm=L0_DBM,
            path_loss_exponent=TRUE_PARAMETERS["path_loss_exponent"],
            shadowing_std_db=TRUE_PARAMETERS["shadowing_std_db"],
            decorrelation_m=TRUE_PARAMETERS["decorrelation_m"],
        )
        rng = np.random.default_rng(seed)
        std_m = mean_error_m * rng.standard_exponential(len(_SURVEY_M))
        links = links_to(_SURVEY_M + std_m * rng.standard_normal(len(std_m)), std_m)
        self.readings: Readings = self._site.radio.receive(
            links, self.power_dbm(_SURVEY_M), np.nan, rng
        )

    def power_dbm(self, distance_m: Floats) -> Floats:
        """The true power at these distances from the station."""
        return self._site.power_dbm(_STATION_M, _on_line(distance_m))

    def fit(self, method: str) -> ChannelModel:
        """The paper's methods are told L_0, as in the paper. `ugp` is told nothing."""
        if method not in PAPER_GPS:
            return fit(self.readings, method)
        process_std_db = None
        if method == "ugp-fixed-proc":
            # Learnt offline: from exact positions in another field (appendix B).
            offline = LineWorld(0.0, self._seed + 1).fit("cgp-squared")
            process_std_db = offline.info.parameters.noise_std_db
        return PAPER_GPS[method].fit(
            self.readings, FitSettings(), known=Known(L0_DBM, process_std_db)
        )


def _on_line(distance_m: Floats) -> Floats:
    return np.stack([distance_m, np.zeros_like(distance_m)], axis=-1)
