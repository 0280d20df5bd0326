"""The one origin that all latitudes and longitudes of a command share."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.errors import InputError
from channel_gp_ros.sensing.geodesy import Datum


class Projection:
    """Turns degrees into metres. Without a datum it refuses, or takes the first place it meets."""

    def __init__(self, datum: Sequence[float] | None = None, *, may_choose: bool = False) -> None:
        self.datum = None if datum is None else tuple(datum)
        self.has_chosen = False
        self._may_choose = may_choose

    def to_metres(self, latitude_deg: Floats, longitude_deg: Floats, source: Path) -> Floats:
        """Rows of (x, y)."""
        if self.datum is None:
            middle = np.argsort(latitude_deg)[(len(latitude_deg) - 1) // 2]  # so, no stray fix
            longitude = (longitude_deg[middle] + 180) % 360 - 180
            self.datum = (round(float(latitude_deg[middle]), 7), round(float(longitude), 7))
            self.has_chosen = True
        if self.has_chosen and not self._may_choose:
            raise self._no_datum(source)
        return np.column_stack(Datum(*self.datum).to_map(latitude_deg, longitude_deg))

    def note_metres(self, source: Path) -> None:
        """Positions in metres have an origin of their own, which only the user knows."""
        self._may_choose = False
        if self.has_chosen:
            raise self._no_datum(source)

    def _no_datum(self, source: Path) -> InputError:
        latitude_deg, longitude_deg = self.datum or (0, 0)
        return InputError(
            f"{source}: latitude and longitude need an origin, the same as that of any positions "
            f"in metres: add --datum={latitude_deg:.4f},{longitude_deg:.4f}"
        )
