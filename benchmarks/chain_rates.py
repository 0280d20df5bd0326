"""The predicted rate of chains of `wifi4` radios, against ns-3's 802.11n.

It needs `pip install ns3` and a C++ compiler. Neither side has fading or doubt. ns-3 is given the
power between every pair, so hops that are out of each other's hearing may collide, or overlap.
"""

import importlib.util
import subprocess
import tempfile
from collections.abc import Iterator
from itertools import combinations, product
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from benchmarks.results import Result
from channel_gp_ros.arrays import Floats
from channel_gp_ros.planning.radios import RADIOS

_MODULES = ("core", "network", "internet", "applications", "mobility", "propagation", "wifi")
_L0_DBM, _EXPONENT = -24.0, 3.0
_HOP_DBM = (-60.0, -73.0, -80.0, -86.0)
_UNEVEN_DBM = (-87.0, -60.0)
_TOLERANCE = 0.25


def run(quick: bool) -> Iterator[Result]:
    found = importlib.util.find_spec("ns3")
    if found is None or not found.submodule_search_locations:
        yield Result("chain rates against ns-3", "skipped: pip install ns3")
        return
    rng = np.random.default_rng(0)
    chains = [np.full(hops, dbm) for dbm, hops in product(_HOP_DBM, range(1, 6))]
    chains += [rng.uniform(*_UNEVEN_DBM, hops) for hops in (2, 3, 4, 5) * 4]
    chains = chains[-4:-2] if quick else chains
    with tempfile.TemporaryDirectory() as folder:
        program = _built(Path(found.submodule_search_locations[0]), Path(folder) / "chain")
        theirs = np.array([_simulated_mbps(program, chain) for chain in chains])
    ours = np.array([RADIOS["wifi4"].chain_mbps(chain) for chain in chains])

    for chain, our_mbps, their_mbps in zip(chains, ours, theirs, strict=True):
        hops = ", ".join(f"{dbm:.0f}" for dbm in chain)
        yield Result(f"hops at {hops} dBm: ours, ns-3", f"{our_mbps:.1f}, {their_mbps:.1f} Mbit/s")
    errors = np.abs(ours / theirs - 1)
    yield Result(
        f"error of the rate over {len(chains)} chains of 1 to 5 hops: median, worst",
        f"{np.median(errors):.0%}, {errors.max():.0%}",
        f"{_TOLERANCE:.0%}",
        errors.max() <= _TOLERANCE,
    )
    pairs = list(combinations(range(len(chains)), 2))
    swapped = [(a, b) for a, b in pairs if (ours[a] - ours[b]) * (theirs[a] - theirs[b]) < 0]
    widest = max((theirs[[a, b]].max() / theirs[[a, b]].min() - 1 for a, b in swapped), default=0)
    correlation = spearmanr(ours, theirs)[0]
    yield Result(
        "rank correlation; pairs in the other order, and ns-3's widest gap among those",
        f"{correlation:.3f}; {len(swapped)} of {len(pairs)}, {widest:.0%}",
        "0.95",
        correlation >= 0.95,
    )


def _built(ns3: Path, program: Path) -> Path:
    libraries = [path for name in _MODULES for path in ns3.glob(f"lib*/libns3*-{name}.so")]
    source, search = Path(__file__).with_suffix(".cc"), f"-Wl,-rpath,{libraries[0].parent}"
    command = ["c++", "-std=c++20", f"-I{ns3 / 'include'}", source, *libraries, search]
    subprocess.run([*map(str, command), "-o", str(program)], check=True)
    return program


def _simulated_mbps(program: Path, hop_dbm: Floats) -> float:
    """The radios stand in a line, as far apart as these powers imply."""
    x_m = np.r_[0, np.cumsum(10 ** ((_L0_DBM - hop_dbm) / (10 * _EXPONENT)))]
    power_dbm = _L0_DBM - 10 * _EXPONENT * np.log10(np.maximum(np.abs(x_m - x_m[:, None]), 1))
    words = [str(program), str(len(x_m)), *map(str, power_dbm.ravel())]
    return float(subprocess.run(words, check=True, capture_output=True, text=True).stdout)
