"""The contestants of the mission study: each turns readings and poses into goals."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.model import (
    ChannelParameters,
    ModelInfo,
    Prediction,
)
from channel_gp_ros.channel.online import OnlineLearner
from channel_gp_ros.channel.settings import FitSettings, PathLossPrior
from channel_gp_ros.control.coordinator import Coordinator, Decision, Situation
from channel_gp_ros.planning.objectives import NEPERS_PER_DB
from channel_gp_ros.planning.predictor import Predictor
from channel_gp_ros.progress import Progress, no_progress
from channel_gp_ros.sim.fleet import Fleet
from channel_gp_ros.sim.scenario import Mission
from channel_gp_ros.sim.site import Site
from channel_gp_ros.team.coordinator_settings import CoordinatorSettings

_PRIOR = PathLossPrior()
_PRIOR_WEIGHT = 10.0  # the prior counts as this many readings at 1 m, and as many at 10 m
_SLOPE_DB_PER_M = 2.0  # about how fast the depot's power changes with position


class Learner(Protocol):
    def add(self, readings: Readings) -> None: ...

    def model(self) -> Predictor: ...


class Planner(Protocol):
    def decide(self, fleet: Fleet, readings: Readings) -> tuple[Decision, Predictor | None]:
        """Goals, given the readings since the last decision, and the model behind them."""


class LearningPlanner:
    """What the two nodes do together: learn from the readings, then coordinate."""

    def __init__(self, mission: Mission, learner: Learner, plan_drives: bool = True) -> None:
        self._learner = learner
        self._coordinator = Coordinator(replace(_team(mission), plan_drives=plan_drives))

    def decide(self, fleet: Fleet, readings: Readings) -> tuple[Decision, Predictor]:
        self._learner.add(readings)
        model = self._learner.model()
        return self._coordinator.decide(_situation(fleet, model, fleet.poses())), model


class TrueFieldPlanner:
    """Knows the channel, the true positions and the badly localised area, but not the future."""

    def __init__(self, mission: Mission) -> None:
        self._model = _TrueChannel(mission.site)
        zones = tuple(number for zone in mission.site.localisation.zones for number in zone)
        self._coordinator = Coordinator(replace(_team(mission), position_std_zones=zones))

    def decide(self, fleet: Fleet, readings: Readings) -> tuple[Decision, Predictor]:
        names = list(fleet.robots)
        poses = Places.at([fleet.true_xy_m(name) for name in names], radio_id=names)
        return self._coordinator.decide(_situation(fleet, self._model, poses)), self._model


class EvenSpacing:
    """Relays at equal steps along the route that the scout has truly driven."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission

    def decide(self, fleet: Fleet, readings: Readings) -> tuple[Decision, None]:
        mission = self._mission
        route_m = np.array([fleet.true_xy_m(mission.source), *mission.scout_route_m])
        along_m = np.cumsum([0, *np.linalg.norm(np.diff(route_m, axis=0), axis=1)])
        driven_m = min(along_m[1] + mission.scout_speed_m_s * fleet.time_s, along_m[-1])
        steps_m = np.linspace(driven_m, 0, len(mission.relays) + 2)[1:-1]
        xs, ys = (np.interp(steps_m, along_m, axis).tolist() for axis in route_m.T)
        goals = dict(zip(mission.relays, zip(xs, ys, strict=True), strict=True))
        return Decision("evenly spaced", goals=goals), None


class PathLossLearner:
    """Least squares on the log distance, starting from the same prior as the others."""

    def __init__(self) -> None:
        self._moments = np.zeros((3, 3))  # of (1, −10 log10 d, power)
        self._count = 0
        for decades in (0, 1):
            power_dbm = _PRIOR.l0_dbm - 10 * decades * _PRIOR.path_loss_exponent
            row = np.array([1, -10 * decades, power_dbm])
            self._moments += _PRIOR_WEIGHT * np.outer(row, row)
            self._moments[2, 2] += _PRIOR_WEIGHT * _PRIOR.shadowing_std_db**2

    def add(self, readings: Readings) -> None:
        loss_db = _unit_loss_db(readings.links.distance_m)
        rows = np.column_stack([np.ones(len(readings)), -loss_db, readings.rssi_dbm])
        self._moments += rows.T @ rows
        self._count += len(readings)

    def model(self) -> Predictor:
        moments = self._moments
        l0_dbm, exponent = fitted = np.linalg.solve(moments[:2, :2], moments[:2, 2])
        std_db = math.sqrt((moments[2, 2] - fitted @ moments[:2, 2]) / moments[0, 0])
        parameters = ChannelParameters(l0_dbm, exponent, 0.0, _PRIOR.decorrelation_m, std_db)
        return _PathLoss(ModelInfo("path-loss", parameters, self._count, Places.at([])))


class _PathLoss:
    def __init__(self, info: ModelInfo) -> None:
        self.info = info

    def predict(self, links: Links) -> Prediction:
        return self._at(links.distance_m)

    def screen_pairs(self, tx: Places, rx: Places, progress: Progress = no_progress) -> Prediction:
        return self._at(cdist(tx.xy_m, rx.xy_m).astype(np.float32))

    def _at(self, distance_m: Floats) -> Prediction:
        fitted = self.info.parameters
        mean_dbm = float(fitted.l0_dbm) - float(fitted.path_loss_exponent) * _unit_loss_db(
            distance_m
        )
        return Prediction(mean_dbm, np.full_like(mean_dbm, fitted.noise_std_db))


class _TrueChannel:
    """The site's own mean power, spread by fast fading and by position error alone."""

    def __init__(self, site: Site) -> None:
        fading_db = math.sqrt(special.polygamma(1, site.radio.fading_order)) / NEPERS_PER_DB
        shadowing = site.shadowing.std_db, site.shadowing.decorrelation_m
        parameters = ChannelParameters(site.l0_dbm, site.path_loss_exponent, *shadowing, fading_db)
        self.info = ModelInfo("true field", parameters, 0, Places.at([]))
        self._site = site

    def predict(self, links: Links) -> Prediction:
        mean_dbm = self._site.power_dbm(links.tx.xy_m, links.rx.xy_m)
        return Prediction(mean_dbm, self._std_db(links.tx.std_m, links.rx.std_m))

    def screen_pairs(self, tx: Places, rx: Places, progress: Progress = no_progress) -> Prediction:
        mean_dbm = self._site.pair_power_dbm(tx.xy_m, rx.xy_m)
        std_db = self._std_db(tx.std_m[:, None], rx.std_m)
        return Prediction(mean_dbm.astype(np.float32), std_db.astype(np.float32))

    def _std_db(self, tx_std_m: Floats, rx_std_m: Floats) -> Floats:
        blur_db = _SLOPE_DB_PER_M * np.hypot(tx_std_m, rx_std_m)
        return np.asarray(np.hypot(self.info.parameters.noise_std_db, blur_db))


def _learning(
    mission: Mission, method: str, with_walls: bool = False, plan_drives: bool = True
) -> LearningPlanner:
    walls = mission.site.plan.occupancy.walls if with_walls else None
    learner = OnlineLearner(method, FitSettings(_PRIOR, walls=walls))
    return LearningPlanner(mission, learner, plan_drives)


PLANNERS: Mapping[str, Callable[[Mission], Planner]] = {
    "ugp": lambda mission: _learning(mission, "ugp", with_walls=True),
    "ugp-no-walls": lambda mission: _learning(mission, "ugp"),
    "ugp-places-only": lambda mission: _learning(mission, "ugp", True, plan_drives=False),
    "cgp": lambda mission: _learning(mission, "cgp"),
    "cgp-places-only": lambda mission: _learning(mission, "cgp", plan_drives=False),
    "path-loss": lambda mission: LearningPlanner(mission, PathLossLearner()),
    "even": EvenSpacing,
    "true-field": TrueFieldPlanner,
}


def _team(mission: Mission) -> CoordinatorSettings:
    return CoordinatorSettings(
        source=mission.source,
        destination=mission.destination,
        relays=mission.relays,
        noise_floor_dbm=mission.site.radio.noise_floor_dbm,
        relay_speed_m_s=mission.relay_speed_m_s,
    )


def _situation(fleet: Fleet, model: Predictor, poses: Places) -> Situation:
    by_name = {name: poses[row : row + 1] for row, name in enumerate(poses.radio_id)}
    return Situation(fleet.time_s, model, by_name, fleet.site.plan.occupancy)


def _unit_loss_db(distance_m: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(distance_m, 0.1)))
