"""The tools that a user would pick instead, each fitted to the residual of a log-distance line."""

import warnings
from collections.abc import Callable
from typing import Any

import gpboost
import numpy as np
from pykrige.ok import OrdinaryKriging
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.neighbors import KNeighborsRegressor

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Links, Readings

Peer = Callable[[Floats, Floats, Floats], Floats]
"""From training coordinates, training residuals and test coordinates to test residuals."""

_GP_LEARNING_ROWS = 1_500
_GP_CONDITIONING_ROWS = 6_000


def coordinates(links: Links) -> Floats:
    """Both ends' positions, as the peers' features."""
    return np.column_stack([links.tx.xy_m, links.tx.z_m, links.rx.xy_m, links.rx.z_m])


def path_loss_line(train: Readings) -> Callable[[Links], Floats]:
    """The least-squares log-distance fit."""

    def log_distance(links: Links) -> Floats:
        return np.log10(np.maximum(links.distance_m, 0.1))

    line = np.polyfit(log_distance(train.links), train.rssi_dbm, 1)
    return lambda links: np.polyval(line, log_distance(links))


def predict_dbm(peer: Peer, train: Readings, links: Links) -> Floats:
    line = path_loss_line(train)
    residual_db = train.rssi_dbm - line(train.links)
    return line(links) + peer(coordinates(train.links), residual_db, coordinates(links))


def learn_sklearn_gp(features: Floats, residual_db: Floats) -> Any:
    """Matérn 1/2 plus white noise, started at the data's own scales."""
    variance, extent_m = residual_db.var(), np.linalg.norm(features.std(axis=0))
    kernel = ConstantKernel(variance / 2) * Matern(extent_m / 3, nu=0.5) + WhiteKernel(variance / 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return GaussianProcessRegressor(kernel).fit(features, residual_db)


def sklearn_gp(features: Floats, residual_db: Floats, test: Floats) -> Floats:
    order = np.random.default_rng(0).permutation(len(features))
    few, many = order[:_GP_LEARNING_ROWS], order[:_GP_CONDITIONING_ROWS]
    kernel = learn_sklearn_gp(features[few], residual_db[few]).kernel_
    gp = GaussianProcessRegressor(kernel, optimizer=None).fit(features[many], residual_db[many])
    return np.concatenate(
        [gp.predict(part) for part in np.array_split(test, len(test) // 2000 + 1)]
    )


def vecchia_gp(features: Floats, residual_db: Floats, test: Floats) -> Floats:
    """GPBoost's exponential GP with its default of 20 neighbours, learnt on every row."""
    varying = features.std(axis=0) > 0
    gp = gpboost.GPModel(
        gp_coords=features[:, varying],
        cov_function="exponential",
        gp_approx="vecchia",
        num_parallel_threads=1,
    )
    gp.fit(residual_db)
    return np.asarray(gp.predict(gp_coords_pred=test[:, varying])["mu"])


def extra_trees(features: Floats, residual_db: Floats, test: Floats) -> Floats:
    trees = ExtraTreesRegressor(100, min_samples_leaf=5, random_state=0)
    return np.asarray(trees.fit(features, residual_db).predict(test))


def nearest_neighbours(features: Floats, residual_db: Floats, test: Floats) -> Floats:
    return np.asarray(KNeighborsRegressor(30).fit(features, residual_db).predict(test))


def pykrige(features: Floats, residual_db: Floats, test: Floats) -> Floats:
    """Ordinary kriging over the end that moves; the other must stand still."""
    moving = (
        [0, 1] if features[:, :2].std(axis=0).sum() > features[:, 3:5].std(axis=0).sum() else [3, 4]
    )
    # Repeated positions would make its matrix singular.
    xy_m, place = np.unique(features[:, moving], axis=0, return_inverse=True)
    mean_db = np.bincount(place.ravel(), residual_db) / np.bincount(place.ravel())
    kriging = OrdinaryKriging(*xy_m.T, mean_db, "exponential", nlags=20, exact_values=False)
    return np.asarray(kriging.execute("points", *test[:, moving].T)[0])


PEERS: dict[str, Peer] = {
    "k-NN": nearest_neighbours,
    "extra trees": extra_trees,
    "scikit-learn GP": sklearn_gp,
    "GPBoost": vecchia_gp,
}
