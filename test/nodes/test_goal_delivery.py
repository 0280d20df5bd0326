"""Goals reach Nav2 and `goal_pose`, whatever those do."""

import math
import signal
from functools import partial
from itertools import pairwise

import pytest
from action_msgs.msg import GoalStatus, GoalStatusArray
from geometry_msgs.msg import PoseStamped
from ros_harness import LATCHED
from stand_ins import STARTS_M, Nav2, Scene, xy
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from channel_gp_ros.msg import MeshRoute, MeshRoutes

MIDDLE_M = (15.0, 0.0)


def is_bound_for(nav2, x_m):
    """Roughly, since the planner gives up a little gain for a shorter drive."""
    return nav2.is_driving and abs(nav2.goals_m[-1][0] - x_m) < 2.5


@pytest.fixture
def scene(ros):
    scene = Scene(ros)
    scene.publish_model()
    return scene


def test_a_refused_goal_is_retried_and_a_preempted_one_is_no_failure(ros, scene):
    nav2 = Nav2(ros, active=False)
    scene.start_planner(min_gain_db=0.1)
    ros.wait_for_diagnostic("'r1' is held up: navigation refuses goals")
    ros.wait_until(lambda: len(nav2.refused) >= 2, "a second try")
    nav2.active = True
    ros.wait_until(lambda: nav2.goals, "an accepted goal")
    assert nav2.goals_m == [MIDDLE_M]
    assert (nav2.goals[0].pose.header.frame_id, nav2.goals[0].behavior_tree) == ("map", "")

    # Were the aborts of preempted goals counted, each new goal would be sent again.
    for scout_x_m in (20, 10, 30):
        scene.put("scout", (scout_x_m, 0))
        ros.wait_until(lambda x_m=scout_x_m / 2: is_bound_for(nav2, x_m), "the next goal")
    scene.let_plans_pass()
    assert len(nav2.goals_m) >= 4
    assert all(goal_m != next_m for goal_m, next_m in pairwise(nav2.goals_m))

    # A success at the old place is not believed.
    sent = len(nav2.goals)
    nav2.finish("succeed")
    ros.wait_until(lambda: len(nav2.goals) > sent, "the goal again")
    scene.put("r1", nav2.goals_m[-1])
    nav2.finish("succeed")
    ros.wait_for_diagnostic("r1: arrived")


def test_an_unreachable_place_is_avoided_and_a_stuck_relay_planned_around(ros, scene):
    nav2 = Nav2(ros)
    nav2.reaches = lambda goal_m: False
    scene.start_planner()
    ros.wait_for_diagnostic("'r1' is stuck")
    first, second = dict.fromkeys(nav2.goals_m)
    assert nav2.goals_m == [first] * 3 + [second] * 3
    assert first == MIDDLE_M
    assert 0.9 < math.dist(first, second) < 6
    assert len(scene.next_plan(lambda plan: not plan.goals).links) == 1


def test_a_robot_that_cannot_start_is_told_apart_and_keeps_its_place(ros, scene):
    nav2 = Nav2(ros)
    nav2.can_start = False
    scene.start_planner()
    ros.wait_for_diagnostic("is the robot localised?")
    errands = ros.publisher(GoalStatusArray, "/r1/navigate_through_poses/_action/status", LATCHED)
    errands.publish(GoalStatusArray(status_list=[GoalStatus(status=GoalStatus.STATUS_EXECUTING)]))
    ros.wait_for_diagnostic("busy with another navigator's goal")
    ros.wait_until(lambda: len(nav2.goals) > 3, "more tries than a place gets")
    assert set(nav2.goals_m) == {MIDDLE_M}


def test_the_meshs_real_route_is_reported_and_drawn(ros, scene):
    drawn = ros.listen(MarkerArray, "/relay_planner/markers", LATCHED)
    scene.start_planner(dry_run=True)
    for agent, next_hop in (("base", "r1"), ("r1", "scout")):
        route = MeshRoute(destination="scout", next_hop=next_hop, throughput_mbps=20.0)
        publisher = ros.publisher(MeshRoutes, f"/{agent}/mesh_routes", subscribers=1)
        ros.every(0.2, partial(publisher.publish, MeshRoutes(agent=agent, routes=[route])))
    status = ros.wait_for_diagnostic("base > r1 > scout")
    assert [(pair.key, pair.value) for pair in status.values] == [("Mbit/s to scout", "10")]
    (line,) = ros.wait_until(
        lambda: drawn and [each for each in drawn[-1].markers if each.ns == "mesh routes"]
    )
    assert [point.x for point in line.points] == pytest.approx([0, 2, 30], abs=0.5)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_pause_and_shutdown_cancel_the_goal_under_way(ros, scene, ending):
    nav2 = Nav2(ros)
    planner = scene.start_planner(goal_interface="action")
    ros.wait_until(lambda: nav2.is_driving, "a goal")

    assert ros.call(Trigger, "/relay_planner/pause").success
    ros.wait_until(lambda: nav2.cancelled, "the cancellation")
    scene.let_plans_pass()
    assert not nav2.is_driving
    assert ros.call(Trigger, "/relay_planner/resume").success
    ros.wait_until(lambda: nav2.is_driving, "the goal again")

    assert ros.stop(planner, ending) == 0
    ros.wait_until(lambda: nav2.cancelled == [MIDDLE_M] * 2, "the second cancellation")
    assert "Traceback" not in planner.output


def test_goal_pose_waits_for_a_subscriber_and_gives_way_to_the_action(ros, scene):
    scene.start_planner()
    ros.wait_for_diagnostic("nothing takes goals for 'r1'")
    goals = ros.listen(PoseStamped, "/r1/goal_pose")
    ros.wait_until(lambda: goals, "a goal")

    ros.call(Trigger, "/relay_planner/pause")
    ros.wait_until(lambda: len(goals) == 2, "a goal where the relay stands")
    ros.call(Trigger, "/relay_planner/resume")
    ros.wait_until(lambda: len(goals) == 3, "the goal again")

    nav2 = Nav2(ros)
    ros.wait_until(lambda: nav2.goals, "the goal, by the action")
    scene.let_plans_pass()
    assert [xy(goal.pose.position) for goal in goals] == [MIDDLE_M, STARTS_M["r1"], MIDDLE_M]
    assert nav2.goals_m == [MIDDLE_M]


def test_a_lost_relay_is_planned_around_and_taken_back(ros):
    scene = Scene(ros, relays=["r1", "r2"])
    scene.publish_model()
    first, second = Nav2(ros, "r1"), Nav2(ros, "r2")
    scene.start_planner(silence_timeout_s=1.0, min_gain_db=0.1)

    def spread_out():
        return all(is_bound_for(first, x_m) or is_bound_for(second, x_m) for x_m in (10, 20))

    ros.wait_until(spread_out, "goals at the thirds")
    scene.lose("r2")
    ros.wait_until(lambda: is_bound_for(first, 15) and second.cancelled, "r1 to cover")
    assert "'r2'" in scene.next_plan().problem
    scene.put("r2", STARTS_M["r2"])
    ros.wait_until(spread_out, "r2 to be taken back")


def test_a_dry_run_plans_and_sends_nothing(ros, scene):
    nav2, goals = Nav2(ros), ros.listen(PoseStamped, "/r1/goal_pose")
    planner = scene.start_planner(dry_run=True)
    assert [xy(goal.position) for goal in scene.next_plan().goals] == [MIDDLE_M]
    assert not ros.call(Trigger, "/relay_planner/resume").success
    ros.wait_for_diagnostic("dry run")
    assert ros.stop(planner) == 0
    assert (nav2.goals, goals) == ([], [])
