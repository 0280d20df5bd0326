"""Floor plans in map_server's format: a YAML file that describes an image."""

import difflib
import math
import os
import warnings
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np
from PIL import Image

from channel_gp_ros.arrays import Bools, Floats, Ints
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.remarks import Remarks, quoted
from channel_gp_ros.formats.tables.numbers import parse_number
from channel_gp_ros.formats.yaml_file import Entry, read_entries
from channel_gp_ros.planning.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap

_REQUIRED_KEYS = ("image", "resolution", "origin", "occupied_thresh", "free_thresh")
_KEYS = (*_REQUIRED_KEYS, "negate", "mode")
_MODES = ("trinary", "scale", "raw")
_MOST_CELLS = 64_000_000
_WHITE = 255
_SAVED_UNKNOWN_GREY = 205


def read_map(path: Path | str, remarks: Remarks | None = None) -> OccupancyMap:
    """Read a map as Nav2 does, except that the savers' grey for unknown is never free."""
    path, remarks = Path(path), Remarks() if remarks is None else remarks
    entries = _map_entries(path, remarks)
    resolution_m = entries["resolution"].number()
    if not 0 < resolution_m < math.inf:
        raise entries["resolution"].error("resolution is not positive: give metres per pixel")
    origin_m = _origin_m(entries["origin"], remarks)
    grey, opaque = _read_image(entries["image"], path.parent)
    # An image starts at the top, a map at the bottom.
    return OccupancyMap(_cells(grey, opaque, entries)[::-1], resolution_m, origin_m)


def map_image_path(path: Path | str) -> Path:
    """The image that a map's YAML file names."""
    return _image_path(_map_entries(Path(path), Remarks())["image"], Path(path).parent)


def _map_entries(path: Path, remarks: Remarks) -> dict[str, Entry]:
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError(f"{path}: is only the map's image: give the YAML file that describes it")
    entries = {".".join(entry.keys): entry for entry in read_entries(path, remarks, only=_KEYS)}
    absent = [name for name in _KEYS if name not in entries]
    for name in [name for name in entries if name not in _KEYS]:
        if difflib.get_close_matches(name.lower(), absent, cutoff=0.85):  # it would change the map
            raise entries[name].unknown(name, absent)
        remarks.warn(
            f"{entries.pop(name).where}: {quoted(name)} is no key of a map, and is ignored"
        )
    if lacking := [name for name in _REQUIRED_KEYS if name not in entries]:
        raise InputError(f"{path}: has no {', '.join(lacking)}: add what map_server needs")
    return entries


def _origin_m(entry: Entry, remarks: Remarks) -> list[float]:
    texts = entry.texts()
    origin = replace(entry, value=texts[:2]).numbers()
    if len(texts) not in (2, 3) or not all(map(math.isfinite, origin)):
        raise entry.error("origin is not three numbers with a finite x and y: write [x, y, yaw]")
    if any(map(parse_number, texts[2:])):
        remarks.warn(f"{entry.where}: the origin's yaw is ignored, as Nav2 ignores it")
    return origin


def _image_path(entry: Entry, folder: Path) -> Path:
    path = folder / os.path.expanduser(entry.text().replace("\\", "/"))  # noqa: PTH111 (never raises)
    if not path.is_file():
        name = PureWindowsPath(entry.text()).name
        remedy = f"write 'image: {name}'" if (folder / name).is_file() else "correct the path"
        raise entry.error(f"there is no image {path}: {remedy}")
    return path


def _read_image(entry: Entry, folder: Path) -> tuple[Floats, Bools]:
    """Each pixel's grey, from 0 to 255, and whether it is opaque."""
    path = _image_path(entry, folder)
    too_large = entry.error(f"{path} has over {_MOST_CELLS:,} pixels: crop or coarsen it")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path, formats=("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF"))
        with image:
            if image.width * image.height <= _MOST_CELLS:
                return _pixels(image)
    except Image.DecompressionBombError:
        pass
    except (OSError, ValueError, SyntaxError):
        raise entry.error(f"{path} is damaged or no image: save it again as PGM or PNG") from None
    raise too_large


def _pixels(image: Image.Image) -> tuple[Floats, Bools]:
    if image.mode.startswith("I"):  # 16 bits, which conversion would clip rather than scale
        grey = np.asarray(image, dtype=np.float32) / np.float32(257)
        return grey, np.ones(grey.shape, dtype=bool)
    rgba = np.asarray(image.convert("RGBA"))
    return rgba[..., :3].mean(axis=-1, dtype=np.float32), rgba[..., 3] == _WHITE


def _cells(grey: Floats, opaque: Bools, entries: dict[str, Entry]) -> Ints:
    mode = entries["mode"].text().lower() if "mode" in entries else "trinary"
    if mode not in _MODES:
        raise entries["mode"].error(f"unknown mode {quoted(mode)}: use {', '.join(_MODES)}")
    free, occupied = entries["free_thresh"].number(), entries["occupied_thresh"].number()
    if not 0 <= free < occupied <= 1:
        raise entries["free_thresh"].error("make 0 <= free_thresh < occupied_thresh <= 1")
    negate = "negate" in entries and entries["negate"].truth()

    # The rule is worked out for each grey level, a third apart in colour images, then looked up.
    levels = np.arange(3 * _WHITE + 1) / 3
    darkness = levels if negate else _WHITE - levels
    occupancy = darkness / _WHITE
    if mode == "raw":
        values = np.where(levels.round() <= OCCUPIED, levels.round(), UNKNOWN)
    elif mode == "scale":
        values = np.interp(occupancy, [free, occupied], [FREE, OCCUPIED]).round()
    else:
        values = np.select([occupancy > occupied, occupancy < free], [OCCUPIED, FREE], UNKNOWN)
        # Under the free_thresh of 0.25 that Humble's saver writes, its own unknown would be free.
        values[(darkness == _WHITE - _SAVED_UNKNOWN_GREY) & (values == FREE)] = UNKNOWN
    cells = values.astype(np.int8)[(3 * grey.clip(0, _WHITE)).round().astype(np.uint16)]
    cells[~opaque] = UNKNOWN
    return np.asarray(cells)
