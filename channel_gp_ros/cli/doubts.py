"""Signs that a result, though computed as asked, is not the one that the user meant."""

from __future__ import annotations

from channel_gp_ros.channel.links import Readings
from channel_gp_ros.channel.model import ModelInfo
from channel_gp_ros.planning.occupancy import OccupancyMap

_USUAL_EXPONENTS = (1.0, 6.0)
_LEAST_LENGTH_RATIO = 1.25  # a few dB of path loss, which shadowing hides
_LEAST_SHARE_ON_FREE_SPACE = 0.5


def fit_doubts(info: ModelInfo, readings: Readings, occupancy: OccupancyMap | None) -> list[str]:
    """Reasons to distrust a model learnt from these readings, a sentence or two each."""
    if not len(readings):
        return []
    doubts = []
    length_m, exponent = readings.links.distance_m, info.parameters.path_loss_exponent
    if length_m.max() < _LEAST_LENGTH_RATIO * length_m.min():
        doubts.append(
            f"Every link is about {length_m.mean():.1f} m long, so the readings say little of "
            "the path-loss exponent. Measure at other distances too."
        )
    if not _USUAL_EXPONENTS[0] <= exponent <= _USUAL_EXPONENTS[1]:
        doubts.append(
            f"A path-loss exponent of {exponent:.2f} is unusual. Check the units of the positions "
            "and the RSSI, and do not rely on distances beyond those measured."
        )
    if occupancy is not None:
        on_free_space = occupancy.clearance_m(info.surveyed.xy_m) > 0
        if on_free_space.sum() < _LEAST_SHARE_ON_FREE_SPACE * len(on_free_space):
            doubts.append(
                "Most surveyed places lie outside the floor plan's free space. "
                "Check that the map and the data share a frame."
            )
    return doubts
