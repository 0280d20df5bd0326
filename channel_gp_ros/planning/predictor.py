"""What planning asks of a channel model, and the view of one that a learning team plans by."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.channel.model import ModelInfo, Prediction
from channel_gp_ros.progress import Progress, no_progress

_LASTING_SHARE = 0.4


class Predictor(Protocol):
    """The part of `ChannelModel` that planning uses."""

    info: ModelInfo

    def predict(self, links: Links) -> Prediction: ...

    def screen_pairs(
        self, tx: Places, rx: Places, progress: Progress = no_progress
    ) -> Prediction: ...


class Hopeful:
    """A model that is less wary of places which nobody has measured yet.

    A relay finds out within seconds whether its place is poor, and can move on. Counting that
    doubt in full would keep it on a link known to be poor rather than try a likely better one.
    Doubt that comes from position error stays, because measuring does not remove it.
    """

    def __init__(self, model: Predictor) -> None:
        self.info, self._model = model.info, model

    def predict(self, links: Links) -> Prediction:
        mean_dbm, std_db = self._model.predict(links)
        return Prediction(mean_dbm, self.lessened(std_db, links.tx.std_m, links.rx.std_m))

    def screen_pairs(self, tx: Places, rx: Places, progress: Progress = no_progress) -> Prediction:
        mean_dbm, std_db = self._model.screen_pairs(tx, rx, progress)
        tx_std_m, rx_std_m = (end.std_m.astype(np.float32) for end in (tx, rx))
        return Prediction(mean_dbm, self.lessened(std_db, tx_std_m[:, None], rx_std_m))

    def lessened(self, std_db: Floats, tx_std_m: Floats, rx_std_m: Floats) -> Floats:
        """The model's deviations as this view has them, given the ends' position errors."""
        parameters = self.info.parameters
        blur = 4 * (tx_std_m**2 + rx_std_m**2) / float(parameters.decorrelation_m) ** 2
        removable_db2 = np.maximum(std_db**2 - float(parameters.noise_std_db) ** 2, 0)
        return np.sqrt(std_db**2 - (1 - _LASTING_SHARE) * np.exp(-blur) * removable_db2)
