"""The channel-gp command, its plots and its report."""

import os

# Before NumPy loads; channel/threads.py gives the reason.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
