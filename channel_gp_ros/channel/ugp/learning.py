"""Learning the hyperparameters of `ugp` by Newton steps on the block likelihood.

The curvature is the average information of Gilmour et al. 1995. It costs one more solve, and
brings the number of steps from dozens down to a handful.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.channel.gp.blocks import nearby_links
from channel_gp_ros.channel.gp.kernels import LinkKernel
from channel_gp_ros.channel.gp.process import Process
from channel_gp_ros.channel.links import Links
from channel_gp_ros.channel.ugp.beliefs import Belief
from channel_gp_ros.channel.ugp.likelihood import BlockLikelihood
from channel_gp_ros.progress import Progress

_MOST_STEPS = 12
_ENOUGH_GAIN = 0.5  # of log posterior, expected from the next step
_LONGEST_STEP = 1.2  # in the logarithm of a hyperparameter
_MOST_GROUPS = 6_000
_DENSITIES = 3
# Correlation across blocks is credited to the site term, so smaller blocks would inflate it.
_BLOCK_SIZE = 256


def learn(
    process: Process, beliefs: Mapping[str, Belief], likelihood: BlockLikelihood, progress: Progress
) -> Process:
    """Move the hyperparameters in `beliefs` from their medians to the posterior's mode."""
    names = list(beliefs)
    centre = np.log([belief.median for belief in beliefs.values()])
    stiffness = np.array([belief.log_std**-2 for belief in beliefs.values()])
    position, last_step = centre, 0 * centre
    reach = np.full(len(names), _LONGEST_STEP)
    for done in range(_MOST_STEPS):
        progress("learning the channel", done / _MOST_STEPS)
        gradient, information = likelihood.slope(process, names)
        gradient -= stiffness * (position - centre)
        step = _bounded_newton_step(gradient, information + np.diag(stiffness), reach)
        # There is no line search, so a parameter that swings back gets shorter steps.
        reach = np.where(step * last_step < 0, reach / 2, np.minimum(1.2 * reach, _LONGEST_STEP))
        position, last_step = position + step, step
        process = with_values(process, dict(zip(names, np.exp(position).tolist(), strict=True)))
        if done and gradient @ step / 2 < _ENOUGH_GAIN:
            break
    progress("learning the channel", 1.0)
    return process


def with_values(process: Process, values: Mapping[str, float]) -> Process:
    """The process with every learnt hyperparameter set, by its name in the beliefs."""
    terms = tuple(
        replace(term, variance_db2=values[f"variance{index}"], length_m=values[f"length{index}"])
        for index, term in enumerate(process.kernel.terms)
    )
    return replace(
        process,
        kernel=LinkKernel(terms),
        trend_variance={name: values.get(name, v) for name, v in process.trend_variance.items()},
        fading_db2=values["fading"],
        jitter_db2=values["jitter"],
        blur_exponent=values["blur"] ** 0.5,
    )


def learning_blocks(links: Links, seed: int) -> list[Ints]:
    """The blocks to learn from: all of a small survey, and a bounded sample of a large one.

    A thinned survey shows the long scales and a dense patch the short ones, so the sample takes
    blocks from ever denser thinnings.
    """
    if len(links) <= _MOST_GROUPS:
        return nearby_links(links, _BLOCK_SIZE)
    share = _MOST_GROUPS // _DENSITIES
    unused = np.random.default_rng(seed).permutation(len(links))
    chosen: list[Ints] = []
    for size in np.geomspace(share, len(links), _DENSITIES).astype(int):
        blocks = nearby_links(links[unused[:size]], _BLOCK_SIZE)
        picks = np.unique(np.linspace(0, len(blocks) - 1, share // _BLOCK_SIZE + 1).astype(int))
        chosen += [unused[blocks[pick]] for pick in picks]
        unused = unused[~np.isin(unused, np.concatenate(chosen))]
    return chosen


def _bounded_newton_step(gradient: Floats, curvature: Floats, reach: Floats) -> Floats:
    """Damp each parameter until its step is within reach; clipping would spoil the others'."""
    damped = curvature.copy()
    for _ in range(60):
        inverse = np.linalg.inv(damped)
        step = inverse @ gradient
        too_far = np.abs(step) > reach
        if not too_far.any():
            break
        damped += np.diag(too_far * 0.25 / np.diag(inverse))
    return np.asarray(np.clip(step, -reach, reach))
