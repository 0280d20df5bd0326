"""Missions on the honest mesh: with keepers, with the leash too, and two rivals."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from joblib import Parallel, delayed

from benchmarks.results import Result
from channel_gp_ros.planning.settings import Zone
from channel_gp_ros.sim.clinic import clinic_mission
from channel_gp_ros.sim.floor_plan import FloorPlan, walls_on
from channel_gp_ros.sim.localisation import Localisation
from channel_gp_ros.sim.scenario import Mission, mission
from channel_gp_ros.sim.shadowing import ShadowingField
from channel_gp_ros.studies.mission import fly, scores

_PLANNERS = ("ugp", "ugp-leash", "ugp-no-keepers", "trail", "ugp-perfect-network")
_SEEDS = range(200, 220)

_SCHOOL_SIZE_M = 60
_BLOCK_EDGES_M = ((0, 16), (20, 40), (44, 60))  # along either axis; corridors run between
_DOOR_FROM_M, _DOOR_TO_M = 3, 6  # from a block's west wall
_ROOM_DB, _CORE_DB = 5.0, 15.0


def run(quick: bool) -> Iterator[Result]:
    for (place, (draw, most_outage)), planner in product(CASES.items(), _PLANNERS):
        tasks = [draw(seed) for seed in (_SEEDS[:1] if quick else _SEEDS)]
        flown = Parallel(n_jobs=-1)(delayed(fly)(task, planner, quick) for task in tasks)
        row = scores(planner, flown)
        delay = row["scout_drive_s"] / (tasks[0].duration_s - tasks[0].scout_stay_s)
        is_whole = not (row["ended_cut_off"] or row["stranded"])
        target, met = "", None
        if planner == "ugp" and most_outage:
            target = f"{most_outage:.0%}; none cut off or stranded"
            met = row["outage_share"] <= most_outage and is_whole
        elif planner == "ugp-leash" and most_outage:
            target = "2%; none cut off or stranded; 1.3 times"
            met = row["outage_share"] <= 0.02 and is_whole and delay <= 1.3
        figure = (
            "{outage_share:.1%} ± {outage_standard_error:.1%}; {median_ber:.1e}; "
            "{ended_cut_off} cut off, {stranded} stranded; {delay:.2f} times"
        )
        yield Result(
            f"{place}, {planner}: outage; median true BER; at the end; the scout's drive",
            figure.format(**row, delay=delay),
            target,
            met,
        )


def _southern_route(seed: int) -> Mission:
    task = mission(seed)
    onwards_m = (30, 20), (30, 10), (60, 10), (60, 17), (75, 17), (75, 35)
    return replace(task, scout_route_m=(*task.scout_route_m[:2], *onwards_m))


def _school(seed: int) -> Mission:
    """Other walls, channel and localisation than the depot's, and slower robots."""
    site = replace(
        mission(seed).site,
        plan=_school_plan(),
        l0_dbm=-30.0,
        path_loss_exponent=2.8,
        shadowing=ShadowingField.draw(std_db=6.0, decorrelation_m=6.0, seed=seed),
        localisation=Localisation(std_m=0.2, zones=(Zone(40, 20, 44, 40, std_m=1.5),)),
    )
    route_m = (4.5, 12), (4.5, 18), (42, 18), (42, 42), (48.5, 42), (48.5, 50), (56, 56)
    return Mission(site, seed, relay_speed_m_s=0.5, scout_speed_m_s=0.3, scout_route_m=route_m)


def _school_plan() -> FloorPlan:
    """Eight rooms round a closed core. Each has doors to the corridors north and south of it."""
    size_m = _SCHOOL_SIZE_M
    walls = walls_on(_CORE_DB, [(0, 0), (size_m, 0), (size_m, size_m), (0, size_m), (0, 0)])
    for (west, east), (south, north) in product(_BLOCK_EDGES_M, repeat=2):
        if (west, east) == (south, north) == _BLOCK_EDGES_M[1]:
            corners = (west, south), (east, south), (east, north), (west, north)
            walls += walls_on(_CORE_DB, [*corners, corners[0]])
            continue
        for x in sorted({west, east} - {0, size_m}):
            walls += walls_on(_ROOM_DB, [(x, south), (x, north)])
        for y in sorted({south, north} - {0, size_m}):
            walls += walls_on(_ROOM_DB, [(west, y), (west + _DOOR_FROM_M, y)])
            walls += walls_on(_ROOM_DB, [(west + _DOOR_TO_M, y), (east, y)])
    return FloorPlan((-0.5, -0.5, size_m + 0.5, size_m + 0.5), walls)


CASES = {
    "the depot": (mission, 0.12),
    "the depot by its south side": (_southern_route, 0.17),
    "a school": (_school, 0.18),
    "a clinic": (clinic_mission, None),
}
