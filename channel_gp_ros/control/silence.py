"""What the base makes of the robots that it no longer hears from."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from channel_gp_ros.channel.links import Places
from channel_gp_ros.control.course import Course
from channel_gp_ros.control.search import Chastened, Contact, Search
from channel_gp_ros.planning import workspace
from channel_gp_ros.planning.occupancy import OccupancyMap
from channel_gp_ros.planning.predictor import Predictor
from channel_gp_ros.team.coordinator_settings import CoordinatorSettings

_AWAITED_FOR_S = 30.0  # by then a relay has driven back, or is not coming


class Silence:
    """Remembers where everyone was last, and searches for the destinations that were driving."""

    def __init__(
        self,
        settings: CoordinatorSettings,
        courses: Mapping[str, Course],
        stopping: Collection[str],
    ) -> None:
        self.searches: dict[str, Search] = {}
        self._settings, self._courses, self._stopping = settings, courses, stopping
        self._last: dict[str, tuple[float, Places]] = {}
        self._now_s = 0.0

    def note(self, now_s: float, poses: Mapping[str, Places]) -> None:
        """Take in the poses of those in touch."""
        self._now_s = now_s
        self._last.update({name: (now_s, pose) for name, pose in poses.items()})
        self.searches = {name: each for name, each in self.searches.items() if name not in poses}

    def awaited_relays(self, cut_off: Collection[str]) -> dict[str, Places]:
        """The last places of the relays that were cut off lately, and may still be near them."""
        return {
            name: pose
            for name, (seen_s, pose) in self._last.items()
            if name in cut_off
            and name in self._settings.relays
            and 0 <= self._now_s - seen_s <= _AWAITED_FOR_S
        }

    def listen(
        self,
        model: Predictor,
        poses: Mapping[str, Places],
        heard_dbm: Mapping[tuple[str, str], float],
        occupancy: OccupancyMap | None,
    ) -> Predictor:
        """Advance the searches by what is heard of the silent, and give a model that knows it."""
        heard = {}
        for name, (seen_s, place) in self._last.items():
            if name in poses:
                continue
            contacts = [
                Contact(poses[listener], power_dbm)
                for (listener, sender), power_dbm in heard_dbm.items()
                if sender == name and listener in poses
            ]
            if search := self._search_for(name, occupancy):
                search.advance(self._now_s, model, contacts, self._settings.noise_floor_dbm)
                place = search.place()
            if contacts and (name in self._courses or self._now_s - seen_s <= _AWAITED_FOR_S):
                heard[place] = contacts
        return Chastened(model, heard) if heard else model

    def _search_for(self, name: str, occupancy: OccupancyMap | None) -> Search | None:
        drove_on = name in self._settings.destinations and name not in self._stopping
        if name not in self.searches and drove_on and self._courses[name].speed_m_s:
            settings = self._settings.plan_settings()
            roadmap = workspace.roadmap_for(occupancy, settings) if occupancy else None
            seen_s, last = self._last[name]
            self.searches[name] = Search(self._courses[name], last, roadmap, seen_s)
        return self.searches.get(name)
