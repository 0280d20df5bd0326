"""Running `channel-gp` in a process of its own, to learn its time and peak memory."""

import subprocess
import sys
from typing import NamedTuple

# A child's ru_maxrss starts from its parent's size, so it reports its own high-water mark.
_MEASURED = """
import re, sys, time
from pathlib import Path
from channel_gp_ros.cli.main import main
status = main(sys.argv[1:])
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
sys.exit(status)
"""


class Cost(NamedTuple):
    processor_s: float
    peak_mb: float


def cost_of(*words: object) -> Cost:
    """Run one command, which must succeed."""
    command = [sys.executable, "-c", _MEASURED, *map(str, words)]
    finished = subprocess.run(command, capture_output=True, text=True)
    if finished.returncode:
        raise RuntimeError(finished.stderr)
    seconds, kilobytes = finished.stdout.split()[-2:]
    return Cost(float(seconds), int(kilobytes) / 1e3)
