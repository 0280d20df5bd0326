"""Interpolation and speed against the first release, which git unpacks into a temporary folder."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.buildings import FOLDER
from benchmarks.campaigns import DATA, NO_DATA, has_data
from benchmarks.results import Result

_RELEASE = "f77a382"
_ROOT = Path(__file__).parents[1]


def run(quick: bool) -> Iterator[Result]:
    if not (has_data() and FOLDER.is_dir()):
        yield NO_DATA
        return
    command = ["git", "-C", str(_ROOT), "archive", _RELEASE, "channel_gp_ros"]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        yield Result("the first release", f"skipped: this clone lacks commit {_RELEASE}")
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        then, now = (_probed(Path(package), quick) for package in (folder, _ROOT))
    for measure, figure in now.items():
        ratio = figure / then[measure]
        both = f"({figure:.2f} and {then[measure]:.2f})"
        if measure.startswith("RMSE"):
            yield Result(measure, f"{ratio - 1:+.1%} {both}", "+1% at most", ratio <= 1.01)
        else:
            yield Result(measure, f"{ratio:.2f} times {both}", "1.5 times", ratio <= 1.5)


def _probed(package: Path, quick: bool) -> dict[str, float]:
    probe = Path(__file__).with_name("release_probe.py")
    command = [sys.executable, str(probe), str(DATA), "37" if quick else "1"]
    environment = os.environ | {"PYTHONPATH": str(package)}
    return dict(json.loads(subprocess.check_output(command, env=environment)))
