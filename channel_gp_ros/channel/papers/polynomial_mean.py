"""The expected log distance as Muppirisetty et al. 2016 approximate it (appendix A).

The methods use the exact value of `channel.path_loss` instead; a study compares the two.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.hermite_e import hermegauss

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Links
from channel_gp_ros.errors import InputError


def polynomial_log_distance_db(links: Links, range_m: tuple[float, float], order: int) -> Floats:
    """E 10 log10 d, with d taken as Gaussian and the logarithm as a polynomial over `range_m`."""
    if not 0 < range_m[0] < range_m[1] or order < 1:
        raise InputError(
            f"a polynomial of order {order} over {range_m} m: give an order of 1 or more and "
            "two rising, positive distances"
        )
    support_m = np.linspace(*range_m, 50 * order)
    polynomial = Chebyshev.fit(support_m, 10 * np.log10(support_m), order)
    # This many nodes give the Gaussian moments up to `order` exactly.
    nodes, weights = hermegauss(order // 2 + 1)
    std_m = np.hypot(links.tx.std_m, links.rx.std_m)
    values_db = polynomial(links.distance_m[:, None] + std_m[:, None] * nodes)
    return np.asarray(values_db @ weights / weights.sum())
