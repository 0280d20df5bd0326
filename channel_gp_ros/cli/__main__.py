"""Run the command as `python -m channel_gp_ros.cli`."""

from channel_gp_ros.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
