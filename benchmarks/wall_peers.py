"""The textbook models of a building, by least squares on the walls that `ugp` counts."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from benchmarks.campaigns import Split
from channel_gp_ros import Links
from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.building.walls import as_points
from channel_gp_ros.planning.occupancy import OccupancyMap

_MOST_CELLS_ACROSS = 450
_THROUGH_A_WALL = 60.0  # the cost of a step, so that a closed room is far but not endlessly so


def least_squares_rmse_db(split: Split, plan: OccupancyMap) -> dict[str, float]:
    """Each peer's test error."""
    links, count = Links.concatenate([split.train.links, split.test.links]), len(split.train)
    met = plan.walls.crossings(as_points(links.tx.xy_m), as_points(links.rx.xy_m))
    walls = np.bincount(met.line, met.weight, len(links))
    line = [np.ones(len(links)), np.log10(np.maximum(links.distance_m, 0.1))]
    peers = {
        "log-distance": line,
        "multi-wall": [*line, walls],
        "log walls": [*line, np.log1p(walls)],
        "log walls and detour": [*line, np.log1p(walls), _log_detour(links, plan)],
    }
    rmse_db = {}
    for name, columns in peers.items():
        design = np.column_stack(columns)
        weights = np.linalg.lstsq(design[:count], split.train.rssi_dbm, rcond=None)[0]
        rmse_db[name] = float(np.mean((design[count:] @ weights - split.test.rssi_dbm) ** 2) ** 0.5)
    return rmse_db


def _log_detour(links: Links, plan: OccupancyMap) -> Floats:
    """The way round the walls against the straight one, both in steps between cells."""
    factor = max(1, round(max(plan.cells.shape) / _MOST_CELLS_ACROSS))
    solid = ndimage.maximum_filter(plan.occupied, factor)[::factor, ::factor]
    nearest_free = ndimage.distance_transform_edt(solid, return_indices=True)[1]
    tx, rx = (
        nearest_free[(slice(None), *(axis // factor for axis in plan.cell_of(end.xy_m)))]
        for end in (links.tx, links.rx)
    )
    ends = (np.ravel_multi_index(tuple(end), solid.shape) for end in (tx, rx))
    stations, others = sorted(ends, key=lambda cells: len(set(cells)))
    starts, start = np.unique(stations, return_inverse=True)
    round_steps = csgraph.dijkstra(_steps(solid), directed=False, indices=starts)[start, others]
    shorter, longer = np.sort(np.abs(tx - rx), axis=0)
    metre = 1 / (factor * plan.resolution_m)
    return np.asarray(np.log((round_steps + metre) / (longer + (2**0.5 - 1) * shorter + metre)))


def _steps(solid: np.ndarray) -> sparse.csr_matrix:
    rows, columns = np.indices(solid.shape).reshape(2, -1)
    graph = sparse.csr_matrix((solid.size, solid.size))
    for up, right in ((0, 1), (1, -1), (1, 0), (1, 1)):
        on_map = (
            (rows + up < len(solid)) & (columns + right >= 0) & (columns + right < solid.shape[1])
        )
        row, column = rows[on_map], columns[on_map]
        blocked = solid[row, column] | solid[row + up, column + right]
        blocked |= solid[row + up, column] & solid[row, column + right]
        tails = np.flatnonzero(on_map)
        cost = np.hypot(up, right) * np.where(blocked, _THROUGH_A_WALL, 1)
        graph += sparse.csr_matrix(
            (cost, (tails, tails + up * solid.shape[1] + right)), graph.shape
        )
    return graph
