"""What every study is given, what it gives back, and how it runs its trials."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from channel_gp_ros.progress import Progress, no_progress

Row = dict[str, str | float]
"""One line of a table, by column name."""

Case = TypeVar("Case")
Trial = TypeVar("Trial")

_TRIALS_PER_JOB_AND_REPORT = 4


@dataclass(frozen=True)
class StudySettings:
    """How to run a study."""

    quick: bool = False  # small enough for CI, and too small to draw conclusions from
    seed: int = 0
    jobs: int = 1
    data: Path | None = None  # folder of measurements, for the studies that read some
    progress: Progress = no_progress

    def seeds(self, count: int) -> list[int]:
        """A seed for each trial. Asking for more trials leaves the earlier ones as they were."""
        return [int(word) for word in np.random.SeedSequence(self.seed).generate_state(count)]


@dataclass(frozen=True)
class Outcome:
    """A study's results. All rows of the table have the same columns."""

    table: list[Row]
    figure: Figure


@dataclass(frozen=True)
class Study:
    """A named experiment."""

    name: str
    summary: str
    run: Callable[[StudySettings], Outcome]


def run_trials(
    trial: Callable[[Case], Trial], cases: Sequence[Case], settings: StudySettings
) -> list[Trial]:
    """Run `trial` on each case, in order. A case holds its own seed, so `jobs` changes nothing."""
    results: list[Trial] = []
    # Batches, because the joblib that Humble ships cannot yield results as they finish.
    batch = 1 if settings.jobs == 1 else settings.jobs * _TRIALS_PER_JOB_AND_REPORT
    with Parallel(n_jobs=settings.jobs) as parallel:
        for start in range(0, len(cases), batch):
            settings.progress("running trials", start / len(cases))
            results += parallel(delayed(trial)(case) for case in cases[start : start + batch])
    settings.progress("running trials", 1.0)
    return results
