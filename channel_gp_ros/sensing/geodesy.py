"""Latitude and longitude as metres on a local map."""

from __future__ import annotations

import math
from typing import Any


class Datum:
    """The place on Earth of a map's origin, and the angle from east to its x axis."""

    def __init__(self, latitude_deg: float, longitude_deg: float, yaw_rad: float = 0.0) -> None:
        import pyproj  # 20 MB that a robot without a satellite receiver is spared

        # Azimuthal equidistant: true to a millimetre over the reach of a radio team.
        self._project = pyproj.Proj(
            proj="aeqd", lat_0=latitude_deg, lon_0=longitude_deg, datum="WGS84"
        )
        cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
        self.rotation = ((cos, sin), (-sin, cos))
        """Turns (east, north) into (x, y)."""

    def to_map(self, latitude_deg: Any, longitude_deg: Any) -> tuple[Any, Any]:
        """Give x and y in metres, for numbers or arrays; not finite for a place not on Earth."""
        east, north = self._project(longitude_deg, latitude_deg)
        (xe, xn), (ye, yn) = self.rotation
        return xe * east + xn * north, ye * east + yn * north

    def to_earth(self, x_m: Any, y_m: Any) -> tuple[Any, Any]:
        """The inverse of `to_map`: latitude and longitude in degrees."""
        (xe, xn), (ye, yn) = self.rotation
        east, north = xe * x_m + ye * y_m, xn * x_m + yn * y_m
        longitude_deg, latitude_deg = self._project(east, north, inverse=True)
        return latitude_deg, longitude_deg
