"""What a reader left out or had to assume, kept so that the user can be told."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Remarks:
    """Filled in by readers as they go."""

    skipped: Counter[str] = field(default_factory=Counter)
    """Number of readings left out, by reason."""

    examples: dict[str, str] = field(default_factory=dict)
    """Where each reason first applied."""

    warnings: list[str] = field(default_factory=list)

    def skip(self, reason: str, count: int, example: str) -> None:
        """Count readings that were left out."""
        self.skipped[reason] += count
        self.examples.setdefault(reason, example)

    def warn(self, warning: str) -> None:
        """Keep a warning, once."""
        if warning not in self.warnings:
            self.warnings.append(warning)

    def include(self, other: "Remarks") -> None:
        """Add the remarks on another file to these."""
        for reason, count in other.skipped.items():
            self.skip(reason, count, other.examples[reason])
        for warning in other.warnings:
            self.warn(warning)

    def lines(self) -> list[str]:
        """Everything there is to say, a line each."""
        return self.warnings + [
            f"skipped {count:,}: {reason} ({self.examples[reason]})"
            for reason, count in self.skipped.most_common()
        ]


def quoted(text: str) -> str:
    """Show a user's text within a one-line message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
