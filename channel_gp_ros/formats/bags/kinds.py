"""Telling bags from tables, without importing rosbags, which only bags need."""

from pathlib import Path

MAGIC = {
    "mcap": b"\x89MCAP0\r\n",
    "ros1": b"#ROSBAG V2.0\n",
    "sqlite": b"SQLite format 3\0",
    "zstd": b"\x28\xb5\x2f\xfd",
}
SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd", ".bag", ".bag.active")
METADATA = "metadata.yaml"


def kind_of(path: Path) -> str | None:
    """The key of `MAGIC` with which a file starts, if any."""
    with path.open("rb") as file:
        start = file.read(16)
    return next((kind for kind, magic in MAGIC.items() if start.startswith(magic)), None)


def is_bag(path: Path) -> bool:
    """Tell whether the path is meant as a bag: a folder, or a file named or starting like one."""
    if path.is_dir() or path.name == METADATA or path.name.endswith(SUFFIXES):
        return True
    return path.is_file() and kind_of(path) is not None
