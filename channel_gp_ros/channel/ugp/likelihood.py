"""The marginal likelihood of groups that are split into blocks, and its derivatives."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import squareform

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.channel.gp.blocks import Block, BlockSolution, Cavity
from channel_gp_ros.channel.gp.kernels import (
    Ends,
    LinkKernel,
    LinkSeparation,
    central_origin_m,
)
from channel_gp_ros.channel.gp.merging import Groups
from channel_gp_ros.channel.gp.path_loss import log_distance
from channel_gp_ros.channel.gp.process import Process
from channel_gp_ros.channel.ugp.evidence import (
    Evidence,
    first_evidence,
    has_settled,
    is_unheard,
    judge,
    leave_one_out,
)

_LOG_LENGTH_STEP = 0.01
_MOST_REVISIONS = 8


class BlockLikelihood:
    """Holds what does not change with the hyperparameters, and the evidence, which follows them."""

    def __init__(
        self, process: Process, groups: Groups, stale_db2: Floats, parts: Sequence[Ints]
    ) -> None:
        """`parts` split the groups into blocks; `stale_db2` is the variance that age adds."""
        self._groups, self._stale_db2 = groups, stale_db2
        self._distance = log_distance(groups.links)
        self.features = process.basis.of_links(groups.links, self._distance)
        self._blocks = [Block.of(rows, self.features.matrix) for rows in parts]
        ends = Ends.of(groups.links, central_origin_m(groups.links))
        self._ends = [ends.at(rows) for rows in parts]
        self._evidence = first_evidence(groups, process.jitter_db2)
        self._cavity: Cavity | None = None

    def settle(self, process: Process) -> Evidence:
        """Revise the evidence until it agrees with itself, and add each group's own variance."""
        shadowing = [process.kernel.gram(ends).astype(np.float32) for ends in self._ends]
        for _ in range(_MOST_REVISIONS):
            before, cavity = self._evidence, self._leave_one_out(self._solve(process, shadowing))
            self._evidence = judge(self._groups, process.jitter_db2, cavity, before)
            if has_settled(before, self._evidence, cavity):
                break
        return Evidence(self._evidence.value_dbm, self._noise_db2(process))

    def slope(self, process: Process, names: list[str]) -> tuple[Floats, Floats]:
        """Gradient and average information in the logarithms of the named hyperparameters."""
        changes = [_kernel_derivatives(process.kernel, *both) for both in self._geometry]
        variances = [f"variance{index}" for index in range(len(process.kernel.terms))]
        shadowing = [np.sum([change[name] for name in variances], axis=0) for change in changes]
        # A wild reading must be known before the first step, which it would throw far off.
        cavity = self._cavity or self._leave_one_out(self._solve(process, shadowing))
        self._evidence = judge(self._groups, process.jitter_db2, cavity, self._evidence)
        solution = self._solve(process, shadowing)
        alpha = solution.alpha

        # For each hyperparameter: ∂Σ α, and the trace of Σ⁻¹ ∂Σ.
        pulls: dict[str, Floats] = defaultdict(lambda: np.zeros(len(alpha)))
        traces: dict[str, float] = defaultdict(float)
        diagonal = np.empty(len(alpha))
        for index, (block, change) in enumerate(zip(self._blocks, changes, strict=True)):
            precision = solution.precision(index)
            diagonal[block.rows] = np.diag(precision)
            for name, matrix in change.items():
                pulls[name][block.rows] = matrix @ alpha[block.rows]
                traces[name] += float(np.vdot(precision, matrix))
        for name, change_db2 in self._noise_derivatives(process).items():
            pulls[name] += change_db2 * alpha
            traces[name] += float(change_db2 @ diagonal)
        shift = solution.weights.mean - process.weight_mean
        resolved = 1 - np.diag(solution.weights.cov) / process.weight_std**2
        for name, columns in process.basis.families.items():
            own_shift = np.zeros(len(shift))
            own_shift[columns] = shift[columns]
            pulls[name] += self.features.matrix @ own_shift
            traces[name] += resolved[columns].sum()

        self._cavity = leave_one_out(self._evidence, alpha, diagonal)
        pull = np.column_stack([pulls[name] for name in names])
        gradient = (alpha @ pull - [traces[name] for name in names]) / 2
        return gradient, pull.T @ solution.solve(pull) / 2

    @cached_property
    def _geometry(self) -> list[tuple[Ends, LinkSeparation]]:
        """Each block's ends, and its pairs of rows above the diagonal."""
        return [
            (
                ends,
                LinkSeparation(
                    *(_taken(ends, rows) for rows in np.triu_indices(len(block.rows), 1))
                ),
            )
            for ends, block in zip(self._ends, self._blocks, strict=True)
        ]

    def _noise_db2(self, process: Process) -> Floats:
        own_db2 = process.own_variance_db2(self.features, self._distance)
        own_db2 -= process.averaged_out_db2(self._groups, self._distance)
        return own_db2 + self._evidence.variance_db2

    def _solve(self, process: Process, shadowing: Iterable[Floats]) -> BlockSolution:
        noise_db2 = self._noise_db2(process) + self._stale_db2
        covariances = (
            matrix + np.diag(noise_db2[block.rows])
            for matrix, block in zip(shadowing, self._blocks, strict=True)
        )
        values = self._evidence.value_dbm
        return BlockSolution(
            self._blocks, covariances, values, process.weight_mean, process.weight_std
        )

    def _leave_one_out(self, solution: BlockSolution) -> Cavity:
        diagonal = np.empty(len(self._groups))
        for index, block in enumerate(self._blocks):
            diagonal[block.rows] = solution.precision_diagonal(index)
        return leave_one_out(self._evidence, solution.alpha, diagonal)

    def _noise_derivatives(self, process: Process) -> dict[str, Floats]:
        groups = self._groups
        unexplained_db2 = self.features.unexplained * process.family_variance
        ends, averaged = Ends.of(groups.links), 1 - 1 / groups.visits
        return {
            **_by_term(process.kernel, lambda alone: -averaged * alone.blurred_variance(ends)),
            "fading": np.full(len(groups), process.fading_db2),
            "jitter": np.where(is_unheard(groups), 0, process.jitter_db2 / groups.count),
            "blur": process.blur_exponent**2 * self._distance.variance_db2 / groups.visits,
            **dict(zip(process.basis.families, unexplained_db2.T, strict=True)),
        }


def _taken(ends: Ends, rows: Ints) -> Ends:
    """`Ends.at`, with each coordinate contiguous in memory."""
    return Ends(*(end.take(rows, axis=1) for end in ends))


def _kernel_derivatives(kernel: LinkKernel, ends: Ends, pairs: LinkSeparation) -> dict[str, Floats]:
    """∂K of one block."""

    def gram(alone: LinkKernel) -> Floats:
        (term,) = alone.terms
        correlation = pairs.correlation(term.shape, term.length_m).astype(float)
        matrix: Floats = squareform(correlation * term.variance_db2)
        np.fill_diagonal(matrix, alone.variance(ends))
        return matrix

    return _by_term(kernel, gram)


def _by_term(kernel: LinkKernel, part: Callable[[LinkKernel], Floats]) -> dict[str, Floats]:
    """Derivatives of what is linear in the kernel, by each term's log variance and log length."""
    changes = {}
    for index, term in enumerate(kernel.terms):
        longer = replace(term, length_m=term.length_m * np.exp(_LOG_LENGTH_STEP))
        here, there = (part(LinkKernel((alone,))) for alone in (term, longer))
        changes[f"variance{index}"] = here
        changes[f"length{index}"] = (there - here) / _LOG_LENGTH_STEP
    return changes
