"""The channel-gp command, its plots and its report."""
