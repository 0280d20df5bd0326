"""Running `channel-gp` in a process of its own, to learn its time and peak memory."""

import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from channel_gp_ros.cli.main import main


class Cost(NamedTuple):
    processor_s: float
    peak_mb: float


def cost_of(*words: object) -> Cost:
    """Run one command, which must succeed."""
    command = [sys.executable, "-m", "benchmarks.commands", *map(str, words)]
    finished = subprocess.run(command, capture_output=True, text=True)
    if finished.returncode:
        raise RuntimeError(finished.stderr)
    return Cost(*map(float, finished.stdout.split()[-2:]))


def peak_mb(process: int | str = "self") -> float:
    """A process's own peak resident memory; `ru_maxrss` would start from its parent's size."""
    kibibytes = Path(f"/proc/{process}/status").read_text().partition("VmHWM:")[2].split()[0]
    return int(kibibytes) * 1024 / 1e6


if __name__ == "__main__":
    status = main(sys.argv[1:])
    print(time.process_time(), peak_mb())
    sys.exit(status)
