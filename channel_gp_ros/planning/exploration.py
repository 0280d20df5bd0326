"""Where a spare relay's readings would do the plan most good."""

from __future__ import annotations

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Places
from channel_gp_ros.planning.objectives import needed_dbm
from channel_gp_ros.planning.plan import Plan
from channel_gp_ros.planning.predictor import Predictor

_HOPE_STDS = 1.0
_CAUTION_STDS = 1.0
_LEAST_DOUBT_DB = 1.0


def measuring_value(model: Predictor, plan: Plan, places: Places, target_ber: float) -> Floats:
    """How much doubt a relay at each place would clear up, in dB²; 0 where it is not worth a trip.

    A place counts if it might carry the plan's shakiest link, and if a relay there would very
    likely stay in touch with the network. Only variance that readings can remove is counted.
    """
    parameters, settings = model.info.parameters, plan.settings
    needed_db = needed_dbm(settings, len(plan.edges), target_ber) - settings.noise_floor_dbm
    shakiest = plan.edges[np.argmin((plan.snr_db - needed_db) / np.maximum(plan.std_db, 0.1))]

    mean_dbm, std_db = model.screen_pairs(plan.places, places)
    margin_db = mean_dbm - settings.noise_floor_dbm - needed_db
    in_touch = (margin_db > _CAUTION_STDS * std_db).any(axis=0)
    might_carry = (margin_db + _HOPE_STDS * std_db > 0)[shakiest].all(axis=0)

    channel_std_db = model.screen_pairs(plan.places[shakiest].exact(), places.exact()).std_db
    doubt_db2 = (channel_std_db**2 - parameters.noise_std_db**2).mean(axis=0)
    # A reading from a blurred position says little about any one place.
    doubt_db2 /= 1 + 2 * (places.std_m / parameters.decorrelation_m) ** 2
    return np.where(in_touch & might_carry & (doubt_db2 > _LEAST_DOUBT_DB**2), doubt_db2, 0.0)
