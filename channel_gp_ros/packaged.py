"""Where the files of config/ and resource/ are, however the package was installed."""

from pathlib import Path


def packaged_file(name: str) -> Path:
    """The path of a file such as "config/team.yaml"."""
    package = Path(__file__).resolve().parent
    # An installation holds these folders inside the package, a checkout beside it.
    return package / name if (package / name).exists() else package.parent / name
