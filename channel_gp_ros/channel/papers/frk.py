"""Fixed rank kriging (Braham et al. 2016): a coverage map for each fixed radio."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from channel_gp_ros.arrays import Ints
from channel_gp_ros.channel.gp import states
from channel_gp_ros.channel.gp.merging import hash_columns
from channel_gp_ros.channel.gp.path_loss import log_distance
from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.model import (
    ChannelModel,
    ChannelParameters,
    ModelInfo,
    Prediction,
    State,
)
from channel_gp_ros.channel.papers.bisquare import BisquareBasis
from channel_gp_ros.channel.papers.coverage_map import CoverageMap
from channel_gp_ros.channel.papers.saem import StationReadings, calibrate
from channel_gp_ros.channel.papers.stations import attach, far_ends, find_stations
from channel_gp_ros.channel.settings import FitSettings
from channel_gp_ros.channel.ugp.survey import surveyed_places
from channel_gp_ros.progress import Progress, no_progress

RANK = 255
"""The most basis functions of a map whose spacing is not given; the paper's main setting."""

_SAME_READING_M = 0.01


@dataclass(eq=False)
class KrigingModel(ChannelModel):
    """Maps around stations. A link that ends at no station gets the campaign's plain path loss."""

    info: ModelInfo
    stations: Places
    maps: Sequence[CoverageMap]

    def predict(self, links: Links) -> Prediction:
        overall, distance = self.info.parameters, log_distance(links)
        mean_dbm = overall.l0_dbm - overall.path_loss_exponent * distance.mean_db
        spread_db2 = overall.shadowing_std_db**2 + overall.noise_std_db**2
        std_db = np.sqrt(spread_db2 + overall.path_loss_exponent**2 * distance.variance_db2)
        for coverage, (rows, places) in zip(self.maps, _around(self.stations, links), strict=True):
            mean_dbm[rows], std_db[rows] = coverage.predict(places)
        return Prediction(mean_dbm, std_db)

    def best_linear(self, readings: Readings) -> KrigingModel:
        """The best linear unbiased predictor from these readings, under this calibration."""
        surveys = _readings_by_station(self.stations, readings)
        maps = [map_.best_linear(survey) for map_, survey in zip(self.maps, surveys, strict=True)]
        return KrigingModel(replace(self.info, method="frk"), self.stations, maps)

    def state(self) -> State:
        maps = [coverage.state() for coverage in self.maps]
        return {"stations": states.of_places(self.stations), "maps": maps}

    @classmethod
    def restore(cls, info: ModelInfo, state: State) -> KrigingModel:
        stations = states.to_places(state["stations"])
        if len(stations) != len(state["maps"]):
            raise ValueError("each station has one map")
        return cls(info, stations, [CoverageMap.restore(part) for part in state["maps"]])


def fit_frk_cep(
    readings: Readings,
    settings: FitSettings | None = None,
    progress: Progress = no_progress,
    spacing_m: float | None = None,
) -> KrigingModel:
    """Calibrate under position error, for the conditional-expectation predictor."""
    progress("finding fixed radios", 0.0)
    stations = find_stations(readings.links)
    rng = np.random.default_rng(settings.seed if settings else 0)
    maps: list[CoverageMap] = []

    def report(step: str, share_done: float) -> None:
        progress(step, (len(maps) + share_done) / len(stations))

    for survey in _readings_by_station(stations, readings):
        basis = _basis(survey.places, spacing_m)
        maps.append(CoverageMap(basis, *calibrate(survey, basis, rng, report), survey.scatter_db2))
    info = ModelInfo(
        "frk-cep", _overall(readings, maps), len(readings), surveyed_places(readings.links)
    )
    return KrigingModel(info, stations, maps)


def fit_frk(readings: Readings, settings: FitSettings, progress: Progress) -> KrigingModel:
    """Calibrate under position error, for the best linear unbiased predictor."""
    return fit_frk_cep(readings, settings, progress).best_linear(readings)


def fit_plain_frk(
    readings: Readings,
    settings: FitSettings | None = None,
    progress: Progress = no_progress,
    spacing_m: float | None = None,
) -> KrigingModel:
    """The baseline, which takes the readings' reported positions as true."""
    model = fit_frk_cep(
        replace(readings, links=readings.links.exact()), settings, progress, spacing_m
    )
    surveyed = surveyed_places(readings.links)
    return replace(model, info=replace(model.info, method="frk-plain", surveyed=surveyed))


def _around(stations: Places, links: Links) -> Iterator[tuple[Ints, Places]]:
    """For each station, the rows of its links and their far ends."""
    station, at_rx = attach(links, stations)
    for index in range(len(stations)):
        rows = np.flatnonzero(station == index)
        yield rows, far_ends(links[rows], at_rx[rows], stations[index : index + 1])


def _readings_by_station(stations: Places, readings: Readings) -> Iterator[StationReadings]:
    """Each station's readings. A parked robot's count as one, for ε belongs to a place (eq. 3)."""
    for rows, places in _around(stations, readings.links):
        rssi_dbm = readings.rssi_dbm[rows]
        key = hash_columns([*np.round(places.xy_m.T / _SAME_READING_M), np.sign(places.std_m)])
        _, first, spot = np.unique(key, return_index=True, return_inverse=True)
        count = np.bincount(spot)
        mean_dbm = np.bincount(spot, rssi_dbm) / count
        scatter_db2 = np.bincount(spot, (rssi_dbm - mean_dbm[spot]) ** 2) / count
        yield StationReadings(places[first], mean_dbm, float(scatter_db2.mean()))


def _basis(places: Places, spacing_m: float | None) -> BisquareBasis:
    """A grid that comes within a standard deviation of every reported position."""
    xy_m, margin_m = places.xy_m, places.std_m[:, None]
    corners_m = np.array([(xy_m + margin_m).min(axis=0), (xy_m - margin_m).max(axis=0)])
    if spacing_m is None:
        return BisquareBasis.of_rank(corners_m, min(RANK, len(places)))
    return BisquareBasis.spaced(corners_m, spacing_m)


def _overall(readings: Readings, maps: Sequence[CoverageMap]) -> ChannelParameters:
    """One path loss for all stations; whatever it and the noise leave counts as shadowing."""
    exponent = float(np.mean([coverage.coefficients.mean[1] for coverage in maps]))
    at_1_m_dbm = readings.rssi_dbm + exponent * log_distance(readings.links).mean_db
    noise_db2 = float(
        np.mean([coverage.variances.noise_db2 + coverage.scatter_db2 for coverage in maps])
    )
    return ChannelParameters(
        l0_dbm=float(at_1_m_dbm.mean()),
        path_loss_exponent=exponent,
        shadowing_std_db=max(float(at_1_m_dbm.var()) - noise_db2, 0.0) ** 0.5,
        decorrelation_m=float(np.median([coverage.variances.range_m for coverage in maps])),
        noise_std_db=noise_db2**0.5,
    )
