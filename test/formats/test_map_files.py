import numpy as np
import pytest
from PIL import Image

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.maps import map_image_path, read_map
from channel_gp_ros.formats.remarks import Remarks

YAML = """\
image: floor.png
resolution: 0.5
origin: [-1.0, 2.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
"""


@pytest.fixture
def floor(save, tmp_path):
    def write(pixels, text=YAML, dtype=np.uint8):
        Image.fromarray(np.array(pixels, dtype=dtype)).save(tmp_path / "floor.png")
        return save(text, "floor.yaml")

    return write


def test_the_top_row_is_the_highest_and_the_origin_is_a_corner(floor):
    grid = read_map(floor([[0, 254, 254], [254, 254, 205]]))
    assert grid.cells.tolist() == [[0, 0, -1], [100, 0, 0]]
    assert grid.bounds_m == (-1, 2, 0.5, 3)
    assert grid.occupied[grid.cell_of([-0.99, 2.99])]


@pytest.mark.parametrize(
    ("old", "new", "cells"),
    [
        ("", "", [100, 100, -1, -1, 0, 0]),
        ("0.196", "0.25", [100, 100, -1, -1, 0, 0]),  # as Humble's saver writes it
        ("negate: 0", "negate: 1", [0, -1, -1, 100, 100, 100]),
        ("negate: 0", "negate: true", [0, -1, -1, 100, 100, 100]),
        ("negate: 0", "mode: scale", [100, 100, 67, 0, 0, 0]),
        ("negate: 0", "mode: raw", [0, 60, -1, -1, -1, -1]),
    ],
)
def test_modes_and_thresholds(floor, old, new, cells):
    path = floor([[0, 60, 128, 205, 210, 255]], YAML.replace(old, new))
    assert read_map(path).cells.tolist() == [cells]


def test_colour_transparency_and_sixteen_bits(floor):
    coloured = [[(255, 255, 255, 255), (255, 255, 255, 0), (200, 0, 0, 255), (205,) * 3 + (255,)]]
    assert read_map(floor(coloured)).cells.tolist() == [[0, -1, 100, -1]]
    deep = floor([[300, 205 * 257, 65535]], dtype=np.uint16)
    assert read_map(deep).cells.tolist() == [[100, -1, 0]]


def test_yaw_is_ignored_aloud(floor):
    remarks = Remarks()
    grid = read_map(floor([[254]], YAML.replace("2.0, 0.0", "2.0, 1.57")), remarks)
    assert grid.bounds_m == (-1, 2, -0.5, 2.5)
    assert "yaw is ignored" in remarks.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        YAML.encode("utf-16"),
        YAML.replace("\n", "\r\n").encode("utf-8-sig"),
        YAML.replace("0.5", "5e-1").replace("-1.0", "−1"),
        YAML.replace("0.5", "'0.5'").replace("floor.png", ".\\floor.png"),
    ],
)
def test_yaml_as_people_save_it(floor, text):
    assert read_map(floor([[254]], text)).bounds_m == (-1, 2, -0.5, 2.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("negate", "negat", "line 4: unknown key 'negat': did you mean negate"),
        ("resolution: 0.5\n", "", "has no resolution"),
        ("0.5", "0,5", "line 2: resolution is '0,5'"),
        ("0.5", "0", "resolution is not positive"),
        ("-1.0, 2.0", "-1,5, 2,5", "origin is not three"),
        ("0.196", "19.6", "free_thresh < occupied_thresh"),
        ("negate: 0", "mode: ternary", "unknown mode"),
        ("negate: 0", "resolution: 1", "line 4: resolution is given twice"),
        ("negate", "\tnegate", "line 4: YAML does not allow this tab"),
        ("floor.png", "/home/robot/floor.png", "write 'image: floor.png'"),
        ("floor.png", "floor.yaml", "damaged or no image"),
        ("floor.png", "!!python/object/apply:os.getcwd []", "image is a list"),
        ("negate: 0", "negate: &a {b: *a}", "nested too deeply"),
        (YAML, "", "not one YAML document"),
    ],
)
def test_bad_map_files_are_named(floor, old, new, message):
    with pytest.raises(InputError, match=message):
        read_map(floor([[254]], YAML.replace(old, new)))


@pytest.mark.parametrize(
    ("size", "message"), [("10 10", "damaged"), ("9000 9000", "crop"), ("99999 99999", "crop")]
)
def test_cut_off_and_huge_images(save, size, message):
    save(f"P5\n{size}\n255\nabc", "floor.pgm")
    with pytest.raises(InputError, match=message):
        read_map(save(YAML.replace("png", "pgm"), "floor.yaml"))


def test_a_real_map(shared_data):
    (path,) = (shared_data / "map_willow").glob("*.yaml")
    grey = np.asarray(Image.open(path.with_suffix(".pgm")))[::-1]
    grid = read_map(path)
    assert (grid.resolution_m, map_image_path(path)) == (0.1, path.with_suffix(".pgm"))
    assert np.array_equal(grid.free, grey > 205)
    assert np.array_equal(grid.occupied, grey < 90)
