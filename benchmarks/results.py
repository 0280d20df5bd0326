"""What a benchmark reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    """One measured figure beside its target."""

    measure: str
    figure: str  # with its unit, and the two timings behind a ratio
    target: str = ""
    met: bool | None = None  # None where there is no target, or nothing could be measured
