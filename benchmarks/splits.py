"""The same defaults on other kinds of campaign, cut from the public ones."""

from collections.abc import Iterator

from benchmarks.accuracy import compare
from benchmarks.campaigns import NO_DATA, has_data, other_splits
from benchmarks.peers import PEERS, pykrige
from benchmarks.results import Result


def run(quick: bool) -> Iterator[Result]:
    if not has_data():
        yield NO_DATA
        return
    for name, splits in other_splits():
        one_fixed_end = len(set(splits[0].train.links.rx.radio_id)) == 1
        yield from compare(
            name, splits, PEERS | ({"PyKrige": pykrige} if one_fixed_end else {}), quick
        )
