"""The live nodes under the traffic of ten robots, over DDS on this host."""

from __future__ import annotations

import importlib.util

from benchmarks.results import Result


def run(quick: bool) -> list[Result]:
    """Five minutes at 1,100 messages a second, then a ramp to the top rate."""
    if importlib.util.find_spec("rclpy") is None:
        return [Result("live load", "not run: needs `source scripts/environment.sh`")]
    from benchmarks.ros_load.trials import endurance, top_rate

    return [*endurance(duration_s=20 if quick else 300), top_rate(repeats=1 if quick else 3)]
