"""The floor plan that `--map` names."""

from pathlib import Path

from channel_gp_ros.cli.data_options import show_remarks
from channel_gp_ros.formats.maps import map_image_path, read_map
from channel_gp_ros.formats.remarks import Remarks
from channel_gp_ros.planning.occupancy import OccupancyMap


def load_map(path: Path | None) -> OccupancyMap | None:
    """Read the map, if one is given, and tell the user what was assumed."""
    if path is None:
        return None
    remarks = Remarks()
    occupancy = read_map(path, remarks)
    show_remarks(remarks)
    return occupancy


def map_files(path: Path | None) -> list[Path]:
    """The description and its image, neither of which an output may replace."""
    return [path, map_image_path(path)] if path else []
