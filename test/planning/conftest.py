import numpy as np
import pytest

from channel_gp_ros.channel.links import Places
from channel_gp_ros.channel.model import ChannelModel, ChannelParameters, ModelInfo, Prediction


class RuggedModel(ChannelModel):
    """Path loss under a rugged landscape of means and deviations, cheap enough for brute force."""

    def __init__(self, seed=0, l0_dbm=-45.0, std_db=3.0, screening_error_db=0.0, surveyed=None):
        parameters = ChannelParameters(l0_dbm, 2.5, 6.0, 3.0, std_db)
        self.info = ModelInfo("rugged", parameters, 0, surveyed or Places.at([]))
        self.waves = np.random.default_rng(seed).normal(size=(4, 8))
        self.screening_error_db = screening_error_db
        self.predicted_links = 0

    def predict(self, links):
        self.predicted_links += len(links)
        parameters = self.info.parameters
        waves = np.sin(np.hstack([links.tx.xy_m, links.rx.xy_m]) @ self.waves)
        mean_dbm = parameters.l0_dbm - 25 * np.log10(links.distance_m + 0.1)
        std_db = parameters.noise_std_db * (1 + 0.4 * waves[:, 0])
        return Prediction(
            mean_dbm + 2 * waves[:, 1:].sum(axis=1), std_db + links.tx.std_m + links.rx.std_m
        )

    def screen_pairs(self, tx, rx, progress=lambda step, share: None):
        count = self.predicted_links
        mean_dbm, std_db = super().screen_pairs(tx, rx, progress)
        self.predicted_links = count
        error = np.random.default_rng(0).uniform(-1, 1, (2, *mean_dbm.shape)).astype(np.float32)
        error *= self.screening_error_db
        return Prediction(mean_dbm + error[0], std_db * (1 + error[1] / 10))

    def state(self):
        raise NotImplementedError

    @classmethod
    def restore(cls, info, state):
        raise NotImplementedError


@pytest.fixture
def rugged_model():
    return RuggedModel
