"""Samples from the Gaussian distribution of a position."""

from __future__ import annotations

import numpy as np

from channel_gp_ros.arrays import Bools, Floats
from channel_gp_ros.channel.links import Links, Places

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def even_normal_points(count: int) -> Floats:
    """An even `count` of fixed points, (count, 2), spread like a standard normal in the plane.

    A mirrored sunflower spiral with exact first and second moments: averages over it err far
    less than over as many random draws, and repeat exactly.
    """
    step = np.arange(count // 2)
    radius = np.sqrt(-2 * np.log1p(-(step + 0.5) / len(step)))
    angle = step * _GOLDEN_ANGLE
    half = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.concatenate([half, -half])


def is_uncertain(links: Links) -> Bools:
    """Which links have position error at either end."""
    return np.asarray(links.tx.std_m + links.rx.std_m > 0)


def covariance_roots(cov_m2: Floats) -> Floats:
    """The symmetric square roots of (N, 2, 2) covariances, singular ones included."""
    determinant = cov_m2[:, 0, 0] * cov_m2[:, 1, 1] - cov_m2[:, 0, 1] ** 2
    shift = np.sqrt(np.maximum(determinant, 0))
    scale = np.sqrt(cov_m2[:, 0, 0] + cov_m2[:, 1, 1] + 2 * shift)
    shifted = cov_m2 + shift[:, None, None] * np.eye(2)
    return np.asarray(shifted / np.where(scale > 0, scale, 1)[:, None, None])


def displaced(places: Places, normal: Floats) -> Places:
    """Exact places, each moved through its covariance by a standard normal, (2,) or (N, 2)."""
    error_m = (covariance_roots(places.cov_m2) @ normal[..., None])[..., 0]
    return Places(places.xy_m + error_m, places.z_m, np.zeros_like(places.cov_m2), places.radio_id)


def drawn_links(links: Links, rng: np.random.Generator) -> Links:
    """One random draw of where each link's ends really were."""
    tx_normal, rx_normal = rng.standard_normal((2, len(links), 2))
    return Links(displaced(links.tx, tx_normal), displaced(links.rx, rx_normal))
