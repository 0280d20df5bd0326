"""What a model expects beyond its survey: in unvisited parts, and of radios it has not heard."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.gp.trend import Basis
from channel_gp_ros.channel.links import Places
from channel_gp_ros.channel.model import State

_PIVOT_DB = 10.0  # path losses of different parts agree at a tenth of the usual link


@dataclass(frozen=True, eq=False)
class Beyond:
    """A second set of the trend's weights, and the doubt that no survey shows."""

    weights: Floats
    exponent_std: float  # from one part of a site to another
    stranger_db2: tuple[float, float]  # added for a named radio that is new: sending, receiving

    def unvisited_db2(self, basis: Basis, familiar: Floats, distance_db: Floats) -> Floats:
        span_db = np.maximum(distance_db - (basis.reference_db - _PIVOT_DB), 0)
        return (1 - familiar) * (self.exponent_std * span_db) ** 2

    def radio_db2(self, basis: Basis, places: Places, role: int) -> Floats:
        """For ends that send (+1) or receive (-1)."""
        known = {"", *basis.radios}
        is_new = np.array([name not in known for name in places.radio_id], dtype=np.float32)
        return is_new * self.stranger_db2[role < 0]

    def state(self) -> State:
        return {
            "weights": self.weights,
            "exponent_std": self.exponent_std,
            "stranger_db2": list(self.stranger_db2),
        }

    @classmethod
    def restore(cls, state: State, basis: Basis) -> Beyond:
        sending_db2, receiving_db2 = (abs(float(each)) for each in state["stranger_db2"])
        weights = state["weights"].reshape(basis.column_count)
        return cls(weights, float(state["exponent_std"]), (sending_db2, receiving_db2))
