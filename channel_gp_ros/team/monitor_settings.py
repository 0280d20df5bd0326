"""Parameters of `rssi_monitor`."""

from __future__ import annotations

from dataclasses import dataclass

from channel_gp_ros.team.parameters import Settings, setting


@dataclass(frozen=True)
class MonitorSettings(Settings):
    """Which radio to read, and how to tell that a peer is out of range."""

    agent_name: str = setting(
        "", "The agent that this node runs on. Empty takes the node's namespace."
    )
    interface: str = setting("wlan0", "The wireless interface to read.", per_agent=True)
    routes: str = setting(
        "direct",
        "How the mesh's routes are read, which takes root: `direct`, through `sudo`, or `none`.",
        choices=("direct", "sudo", "none"),
        per_agent=True,
    )
    poll_period_s: float = setting(0.5, "Time between two runs of `iw`.", minimum=0.02)
    floor_dbm: float = setting(
        -90.0,
        "The radio's sensitivity, reported for peers that are no longer heard.",
        minimum=-200.0,
        maximum=-1.0,
        per_agent=True,
    )
    peer_timeout_s: float = setting(
        3.0,
        "Time without a packet after which a peer is below the floor. Keep it above the beacon "
        "interval.",
        above=0.0,
    )
