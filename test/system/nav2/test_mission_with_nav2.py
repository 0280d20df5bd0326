"""`gazebo.launch.py nav2:=true`: wheels, lidars, AMCL and Nav2 on every robot."""

import os

import numpy as np
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from mission_watch import MissionWatch, needs_gazebo

from channel_gp_ros.packaged import packaged_file
from channel_gp_ros.sensing.topics import stamp_s

RELAYS = ["relay1", "relay2"]
END_M = (60.0, 23.0)  # about as far as two relays can span


@needs_gazebo
def test_two_relays_keep_a_scout_linked(ros):
    document = yaml.safe_load(packaged_file("config/mission.yaml").read_text("utf-8"))
    team = document["/**"]["ros__parameters"]
    team |= {"agents": ["base", *RELAYS, "scout"], "relays": RELAYS}
    del team["agent"]["relay3"], team["agent"]["scout"]["sim"]["route"][10:]
    (ros.folder / "team.yaml").write_text(yaml.safe_dump(document))
    watch = MissionWatch(ros, RELAYS)
    believed = {
        name: ros.listen(PoseWithCovarianceStamped, f"/{name}/amcl_pose") for name in watch.truth
    }

    pace = os.environ.get("CHANNEL_GP_REAL_TIME_FACTOR", "0.5")
    ros.launch("gazebo", team_file="team.yaml", nav2=True, gui=False, real_time_factor=pace)
    watch.see_through(END_M)

    for name, poses in believed.items():
        xy_m = [(each.pose.pose.position.x, each.pose.pose.position.y) for each in poses]
        true_m = watch.track_m(name, [stamp_s(each.header) for each in poses])
        error_m = np.linalg.norm(xy_m - true_m, axis=1)
        # Its first variance is zero, give or take rounding.
        std_m = np.sqrt([abs(each.pose.covariance[[0, 7]].sum()) for each in poses])
        print(
            f"{name}: AMCL is off by {np.median(error_m):.2f} m (at most {error_m.max():.2f}), "
            f"and says {np.median(std_m):.2f} m (at most {std_m.max():.2f})"
        )
        assert 0 < np.median(error_m) < 0.5
        assert 0.05 < np.median(std_m) < 2
