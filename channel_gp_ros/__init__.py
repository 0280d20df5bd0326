"""Learn a radio channel from RSSI and uncertain poses, and place relay robots."""

import pkgutil

# The generated msg and srv packages exist only in the colcon install, which a checkout would hide.
__path__ = pkgutil.extend_path(__path__, __name__)
