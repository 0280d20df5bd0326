"""One robot's TF tree, enough of it to bring a position into the map frame."""

from __future__ import annotations

import math
from bisect import bisect_right, insort
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np
from transforms3d.quaternions import quat2mat

from channel_gp_ros.arrays import Floats
from channel_gp_ros.sensing.topics import stamp_s

_MAX_FRAMES = 512
_HISTORY = 2048
_REWIND_S = 5.0  # localisers date their transforms a second or so ahead
_time_of = itemgetter(0)


@dataclass
class _Edge:
    """A frame's place in its parent over time, as (time, x, y, z, qw, qx, qy, qz)."""

    parent: str
    samples: list[tuple[float, ...]] = field(default_factory=list)

    def add(self, sample: tuple[float, ...]) -> None:
        if self.samples and sample[0] < self.samples[-1][0] - _REWIND_S:
            del self.samples[bisect_right(self.samples, sample[0], key=_time_of) :]
        insort(self.samples, sample, key=_time_of)
        if len(self.samples) > 2 * _HISTORY:
            del self.samples[:_HISTORY]

    def at(self, time_s: float) -> tuple[Floats, float]:
        # No interpolation: a later sample may not have arrived yet, though a bag would hold it.
        sample = self.samples[max(0, bisect_right(self.samples, time_s, key=_time_of) - 1)]
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = quat2mat(sample[4:]), sample[1:4]
        return matrix, 0.0 if sample[0] == -math.inf else time_s - sample[0]


class TransformTree:
    """The transforms heard on one TF topic and its static twin, in bounded memory."""

    def __init__(self) -> None:
        self._edges: dict[str, _Edge] = {}

    def take(self, message: Any, arrival_s: float) -> None:
        """Take in a TFMessage."""
        for transform in message.transforms:
            self._add(transform, stamp_s(transform.header) or arrival_s)

    def take_static(self, message: Any, arrival_s: float) -> None:
        """Take in a TFMessage whose transforms hold for all time."""
        for transform in message.transforms:
            self._add(transform, -math.inf)

    def lookup(self, target: str, source: str, time_s: float) -> tuple[Floats, float] | None:
        """The 4x4 matrix from `source` to `target` coordinates, and the age of its oldest part.

        None if no chain of transforms joins the frames.
        """
        source_chain, target_chain = self._ancestry(source), self._ancestry(target)
        common = next((frame for frame in source_chain if frame in target_chain), None)
        if common is None:
            return None
        up, up_age_s = self._compose(source_chain[: source_chain.index(common)], time_s)
        down, down_age_s = self._compose(target_chain[: target_chain.index(common)], time_s)
        return np.linalg.solve(down, up), max(up_age_s, down_age_s)

    def _add(self, stamped: Any, time_s: float) -> None:
        t, q = stamped.transform.translation, stamped.transform.rotation
        if not (math.isfinite(t.x + t.y + t.z) and 0.9 < math.hypot(q.w, q.x, q.y, q.z) < 1.1):
            return
        parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
        edge = self._edges.pop(child, None)
        if edge is None or edge.parent != parent or time_s == -math.inf:
            edge = _Edge(parent)
        edge.add((time_s, t.x, t.y, t.z, q.w, q.x, q.y, q.z))
        self._edges[child] = edge
        if len(self._edges) > _MAX_FRAMES:
            del self._edges[min(self._edges, key=lambda name: len(self._edges[name].samples))]

    def _ancestry(self, frame: str) -> list[str]:
        chain = [frame]
        while (edge := self._edges.get(chain[-1])) and edge.parent not in chain:
            chain.append(edge.parent)
        return chain

    def _compose(self, frames: list[str], time_s: float) -> tuple[Floats, float]:
        matrix, age_s = np.eye(4), 0.0
        for frame in frames:
            step, step_age_s = self._edges[frame].at(time_s)
            matrix, age_s = step @ matrix, max(age_s, step_age_s)
        return matrix, age_s
