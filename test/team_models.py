"""A channel model whose best plans can be worked out by hand."""

import numpy as np

from channel_gp_ros.channel.links import Places
from channel_gp_ros.channel.model import ChannelModel, ChannelParameters, ModelInfo, Prediction


class PathLoss(ChannelModel):
    """Path loss, off by a smooth error of `error_db` that each seed draws afresh."""

    def __init__(self, l0_dbm=-35.0, error_db=0.0, seed=0, std_db=4.0):
        parameters = ChannelParameters(l0_dbm, 3.0, 3.0, 4.0, 2.0)
        self.info = ModelInfo("test", parameters, 0, Places.at([]))
        self.waves = np.random.default_rng(seed).normal(0, 0.4, (4, 8))
        self.error_db, self.std_db = error_db, std_db

    def predict(self, links):
        error = np.sin(np.hstack([links.tx.xy_m, links.rx.xy_m]) @ self.waves).sum(axis=1) / 2
        mean_dbm = self.info.parameters.l0_dbm - 30 * np.log10(links.distance_m + 0.01)
        return Prediction(mean_dbm + self.error_db * error, np.full(len(links), self.std_db))

    def state(self):
        raise NotImplementedError

    @classmethod
    def restore(cls, info, state):
        raise NotImplementedError
