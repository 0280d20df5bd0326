"""Errands for the relays that the plan does not need."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from channel_gp_ros.arrays import Point
from channel_gp_ros.control.formation import Round
from channel_gp_ros.planning.exploration import measuring_value
from channel_gp_ros.planning.plan import Plan
from channel_gp_ros.planning.problem import apart, too_close
from channel_gp_ros.planning.settings import USABLE_BER

_ARRIVED_M = 1.0
_STAY_S = 4.0  # long enough for some readings, and for a model that holds them
_GIVE_UP_S = 120.0
_HALF_VALUE_TRAVEL_M = 20.0


@dataclass
class _Errand:
    goal: Point
    started_s: float
    ends_s: float


class Explorers:
    """Sends spare relays, and only those, to measure. Each finishes an errand before the next."""

    def __init__(self) -> None:
        self._errands: dict[str, _Errand] = {}
        self._visited: deque[Point] = deque(maxlen=32)

    def goals(
        self, now_s: float, current: Round, plan: Plan, taken: Mapping[str, Point]
    ) -> dict[str, Point]:
        """A goal for each relay that has none in `taken` and has something worth measuring."""
        if not current.plan_settings.has_target or not current.settings.explore:
            return {}
        spare = [name for name in current.relays_m if name not in taken]
        self._errands = {
            name: errand
            for name, errand in self._errands.items()
            if name in spare and self._goes_on(errand, name, now_s, current, plan)
        }
        for name in spare:
            if name not in self._errands and (goal := self._next(name, current, plan)):
                self._errands[name] = _Errand(goal, now_s, now_s + _GIVE_UP_S)
                self._visited.append(goal)
        return {name: errand.goal for name, errand in self._errands.items()}

    def _goes_on(
        self, errand: _Errand, name: str, now_s: float, current: Round, plan: Plan
    ) -> bool:
        if math.dist(current.relays_m[name], errand.goal) < _ARRIVED_M:
            errand.ends_s = min(errand.ends_s, now_s + _STAY_S)
        goal_m = np.array([errand.goal])
        in_the_way = too_close(goal_m, plan.places.xy_m, current.settings.min_separation_m).any()
        return (
            errand.started_s <= now_s < errand.ends_s and current.is_open(goal_m) and not in_the_way
        )

    def _next(self, name: str, current: Round, plan: Plan) -> Point | None:
        separation_m = current.settings.min_separation_m
        news_m = max(separation_m, current.model.info.parameters.decorrelation_m / 2)
        others_m = np.reshape([*self._visited, *(e.goal for e in self._errands.values())], (-1, 2))
        places = apart(apart(current.candidates, plan.places.xy_m, separation_m), others_m, news_m)
        if not len(places):
            return None
        travel_m = current.travel_m(places.xy_m)[list(current.relays_m).index(name)]
        value = measuring_value(current.model, plan, places, plan.settings.target_ber or USABLE_BER)
        value = value / (1 + travel_m / _HALF_VALUE_TRAVEL_M)
        x, y = places.xy_m[np.argmax(value)].tolist()
        return (x, y) if value.max() > 0 else None
