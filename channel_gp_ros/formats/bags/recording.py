"""A bag file, or all the bag files under a folder, as one stream of messages."""

import heapq
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, combinations, product
from operator import itemgetter
from pathlib import Path

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.bags.kinds import METADATA, SUFFIXES
from channel_gp_ros.formats.bags.metadata import read_metadata
from channel_gp_ros.formats.bags.salvage import Channel, Record
from channel_gp_ros.formats.bags.storage import BagFile
from channel_gp_ros.formats.remarks import Remarks

_PART = re.compile(r"(.*?)(?:_(\d+))?\.(?:mcap|db3|bag)(?:\.zstd|\.active)?", re.DOTALL)
_OVERLAP_OF_PARTS_NS = 10**9


class Recording:
    """The parts of a split bag follow one another; bags made side by side are merged by time."""

    def __init__(self, path: Path, scratch: Path, remarks: Remarks) -> None:
        self.path = path.parent if path.name == METADATA else path
        bags = _bags_under(self.path, remarks) if self.path.is_dir() else [[path]]
        self._bags = [[BagFile(part, scratch, remarks) for part in parts] for parts in bags]
        self.counts: Counter[Channel] = sum((file.counts for file in chain(*self._bags)), Counter())
        """The number of messages on each channel that has any."""
        if not self.counts:
            raise InputError(f"{self.path}: holds no message that can be read: check the recording")

    def records(self, channels: Collection[Channel]) -> Iterator[Record]:
        """Stream the undecoded messages of some channels."""
        streams = [_in_turn(parts, channels) for parts in self._bags]
        return streams[0] if len(streams) == 1 else heapq.merge(*streams, key=itemgetter(1))

    def refuse_rival_runs(self, pose_channels: Collection[Channel]) -> None:
        """Simulated runs all start at time 0, and merging them would scramble the tracks."""
        pairs = (product(first, second) for first, second in combinations(self._bags, 2))
        for one, other in chain.from_iterable(pairs):
            starts_ns, ends_ns = zip(one.span_ns, other.span_ns, strict=True)
            shared = [c.topic for c in pose_channels if c in one.counts and c in other.counts]
            if shared and min(ends_ns) - max(starts_ns) > _OVERLAP_OF_PARTS_NS:
                raise InputError(
                    f"{one.path} and {other.path} both hold {shared[0]} for the same time: "
                    "name the bags one by one instead of their folder"
                )


def _in_turn(parts: Sequence[BagFile], channels: Collection[Channel]) -> Iterator[Record]:
    return chain.from_iterable(part.records(channels) for part in parts)


def _bags_under(folder: Path, remarks: Remarks) -> list[list[Path]]:
    """The files of each bag, in order. A crash leaves no metadata, so names decide."""
    bags: dict[tuple[Path, str], dict[int, Path]] = {}
    for path in sorted(folder.rglob("*")):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if (match := _PART.fullmatch(path.name)) and path.is_file() and not is_hidden:
            # Sorting puts a part before its compressed copy, which a crash may have cut short.
            bags.setdefault((path.parent, match[1]), {}).setdefault(int(match[2] or -1), path)
    if not bags:
        raise InputError(f"{folder}: holds no {', '.join(SUFFIXES)} file: name a bag or a table")
    for parent in dict.fromkeys(parent for parent, _ in bags):
        _warn_of_missing_parts(parent, remarks)
    return [[parts[number] for number in sorted(parts)] for parts in bags.values()]


def _warn_of_missing_parts(folder: Path, remarks: Remarks) -> None:
    for name in read_metadata(folder).parts:
        if not (folder / name).exists() and not (folder / name.removesuffix(".zstd")).exists():
            remarks.warn(f"{folder}: its part {name} is missing, and those messages with it")
