"""All that is kept of a stream of readings: a bounded table of merged groups."""

from __future__ import annotations

import numpy as np

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.channel.gp.merging import (
    SMALLEST_CELL_M,
    Groups,
    Keys,
    hash_columns,
    link_keys,
    natural_cell_m,
    place_keys,
    weight_left,
)
from channel_gp_ros.channel.links import Links, Places, Readings

MAX_GROUPS = 100_000
MAX_SURVEYED_PLACES = 4_000

_ENOUGH_GROUPS = 300
_READINGS_PER_BATCH = 200_000
_FORGOTTEN_WEIGHT = 1e-3


class Survey:
    """Takes in readings for ever, in bounded memory.

    Past `max_groups`, the most crowded parts of link space give up their lightest groups. Growing
    the cells instead would blur the shadowing away.
    """

    def __init__(
        self, forgetting_time_s: float | None = None, max_groups: int = MAX_GROUPS
    ) -> None:
        self.forgetting_time_s = forgetting_time_s
        self.reading_count = 0
        self.cell_m = SMALLEST_CELL_M
        self.groups = Groups.of(Readings.concatenate([]), self.cell_m)
        self._max_groups = max_groups

    def add(self, readings: Readings) -> None:
        for start in range(0, len(readings), _READINGS_PER_BATCH):
            self._merge(readings[start : start + _READINGS_PER_BATCH])
            self._forget()
            self._fit_cells()
            if len(self.groups) > self._max_groups:
                self._thin()
        self.reading_count += len(readings)

    @property
    def weight(self) -> Floats:
        """What forgetting has left of each group's weight, as of the newest reading."""
        newest_s = np.fmax.reduce(self.groups.time_s, initial=-np.inf)
        return weight_left(newest_s - self.groups.time_s, self.forgetting_time_s)

    def _merge(self, readings: Readings) -> None:
        new = Groups.of(readings, self.cell_m)
        touched = np.isin(self.groups.key, new.key)
        changed = Groups.concatenate([self.groups[touched], new]).merged(self.forgetting_time_s)
        self.groups = Groups.concatenate([self.groups[~touched], changed])

    def _forget(self) -> None:
        remembered = self.weight > _FORGOTTEN_WEIGHT
        if not remembered.all():
            self.groups = self.groups[remembered]

    def _fit_cells(self) -> None:
        """Move to the natural cell size, or as near to it as leaves enough groups to learn from."""
        links = self.groups.links
        cell_m = natural_cell_m(links)
        while cell_m > self.cell_m and len(np.unique(link_keys(links, cell_m))) < _ENOUGH_GROUPS:
            cell_m /= 2
        # A cell one step too coarse stays, so that a median near a power of two cannot flip it.
        if not 1 <= self.cell_m / cell_m <= 2:
            self.cell_m = cell_m
            self.groups = self.groups.regridded(cell_m, self.forgetting_time_s)

    def _thin(self) -> None:
        links = self.groups.links
        ends_m = np.vstack([links.tx.xy_m.T, links.rx.xy_m.T])
        for side_m in self.cell_m * 2.0 ** np.arange(2, 40):
            region = hash_columns(np.floor(ends_m / side_m))
            if len(np.unique(region)) <= self._max_groups // 2:
                break
        rank = _rank_among_equals(region, self.groups.count * self.weight)
        # The slack spares the next few batches this sort.
        kept = np.lexsort((self.groups.key, rank))[: int(0.95 * self._max_groups)]
        self.groups = self.groups[kept]


def surveyed_places(links: Links, besides: Places | None = None) -> Places:
    """An evenly spread sample of both ends, which keeps every radio and level of uncertainty."""
    places = Places.concatenate([links.tx, links.rx, *([besides] if besides else [])])
    cell_m = natural_cell_m(links)
    for _ in range(12):
        places = places[np.unique(place_keys(places, cell_m), return_index=True)[1]]
        if len(places) <= MAX_SURVEYED_PLACES:
            break
        cell_m *= 2
    return places[:MAX_SURVEYED_PLACES]


def _rank_among_equals(key: Keys, merit: Floats) -> Ints:
    """0 for the row of most merit among those of one key, 1 for the next, and so on."""
    order = np.lexsort((-merit, key))
    rank = np.empty(len(key), dtype=int)
    rank[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
    return rank
