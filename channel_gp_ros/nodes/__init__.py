"""ROS 2 nodes: the only code that imports rclpy or message types."""

import os

# Before NumPy loads; channel/threads.py gives the reason.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
