"""Random inputs that several of the channel's tests use."""

import numpy as np

from channel_gp_ros import Links, Places


def uncertain_places(rng, count, side_m=10.0, std_m=1.0):
    """Places with elliptical errors and differing heights."""
    roots = rng.normal(0, std_m, (count, 2, 2))
    return Places.at(
        rng.uniform(0, side_m, (count, 2)),
        z_m=rng.uniform(0, 2, count),
        cov_m2=roots @ roots.transpose(0, 2, 1),
    )


def uncertain_links(rng, count, **options):
    return Links(uncertain_places(rng, count, **options), uncertain_places(rng, count, **options))


def sample_positions(places, rng, draws):
    """True (x, y, z) of each place, shape (places, draws, 3)."""
    xy_m = [
        rng.multivariate_normal(mean, cov, draws)
        for mean, cov in zip(places.xy_m, places.cov_m2, strict=True)
    ]
    return np.dstack([xy_m, np.repeat(places.z_m[:, None], draws, axis=1)])


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
