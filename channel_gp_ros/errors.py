"""The one error that users are meant to see."""

GET_ROSBAGS = (
    "pip install -U rosbags; Ubuntu 24.04 allows that in a venv, or with --break-system-packages "
    "as for rosdep's python3-rosbags-pip"
)


class InputError(ValueError):
    """Input that cannot be used. The message is one line that names the cause and the remedy."""
