"""Writing a floor plan in map_server's format."""

from pathlib import Path

import numpy as np
import yaml
from PIL import Image

from channel_gp_ros.formats.atomic import replacing
from channel_gp_ros.planning.occupancy import OccupancyMap

_FREE_GREY, _OCCUPIED_GREY, _UNKNOWN_GREY = 254, 0, 205


def map_image_path(path: Path) -> Path:
    """Where the image of the map at `path` goes."""
    return path.with_suffix(".pgm")


def write_map(occupancy: OccupancyMap, path: Path) -> None:
    """Write the YAML file, and its image beside it."""
    grey = np.select(
        [occupancy.free, occupancy.occupied], [_FREE_GREY, _OCCUPIED_GREY], _UNKNOWN_GREY
    )
    description = {
        "image": map_image_path(path).name,
        "resolution": occupancy.resolution_m,
        "origin": [*occupancy.origin_m.tolist(), 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    with replacing(path) as yaml_file, replacing(map_image_path(path)) as image_file:
        Image.fromarray(grey[::-1].astype(np.uint8)).save(image_file)
        text = yaml.safe_dump(description, default_flow_style=None, sort_keys=False)
        yaml_file.write_text(text, encoding="utf-8")
