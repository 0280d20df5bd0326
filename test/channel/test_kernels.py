import numpy as np
import pytest
from channel_cases import sample_positions, uncertain_links, uncertain_places

from channel_gp_ros import Links, Places
from channel_gp_ros.channel.gp.kernels import (
    Ends,
    KernelTerm,
    LinkKernel,
    Separation,
    central_origin_m,
    pack,
)

KERNEL = LinkKernel((KernelTerm(30.0, 4.0, "mixture"), KernelTerm(5.0, 1.0, "gaussian")))


def test_expected_kernel_matches_monte_carlo():
    rng = np.random.default_rng(0)
    a, b = (uncertain_links(rng, 8, side_m=3.0) for _ in range(2))
    t, r, other_t, other_r = (sample_positions(p, rng, 100_000) for p in (a.tx, a.rx, b.tx, b.rx))

    def plain(first, second):
        return np.exp(-np.sum((first - second) ** 2, axis=2) / 3.0**2)

    sampled = plain(t, other_t) * plain(r, other_r) + plain(t, other_r) * plain(r, other_t)
    kernel = LinkKernel((KernelTerm(1.0, 3.0, "gaussian"),))
    assert kernel.between(Ends.of(a), Ends.of(b)) == pytest.approx(sampled.mean(axis=1), abs=3e-3)


def test_the_mixture_follows_the_exponential_under_position_error_too():
    rng = np.random.default_rng(1)
    for std_m, tolerance in ((0.0, 0.035), (1.0, 0.02)):
        a, b = (uncertain_places(rng, 40, side_m=8.0, std_m=std_m) for _ in range(2))
        offsets_m = sample_positions(a, rng, 5_000) - sample_positions(b, rng, 5_000)
        sampled = np.exp(-np.linalg.norm(offsets_m, axis=2) / 3.0).mean(axis=1)
        mixture = Separation(pack(a), pack(b)).correlation("mixture", 3.0)
        assert mixture == pytest.approx(sampled, abs=tolerance)


@pytest.mark.parametrize("seed", range(5))
def test_gram_is_positive_semi_definite_and_blind_to_direction(seed):
    links = uncertain_links(np.random.default_rng(seed), 250, side_m=5.0, std_m=0.3 * seed)
    links = Links.concatenate([links, links[:20].reversed(), links[:20]])
    ends = Ends.of(links)
    gram = KERNEL.gram(ends)
    assert np.linalg.eigvalsh(gram).min() > -1e-5
    assert KERNEL.matrix(Ends.of(links.reversed()), ends) == pytest.approx(
        KERNEL.matrix(ends, ends)
    )
    apart = ~np.eye(len(links), dtype=bool)
    assert np.allclose(gram[apart], KERNEL.matrix(ends, ends)[apart])


def test_single_precision_is_enough_far_from_the_origin():
    links = uncertain_links(np.random.default_rng(2), 50)
    utm = Links(
        *(
            Places.at(end.xy_m + np.array([6e5, 5e6]), z_m=end.z_m, cov_m2=end.cov_m2)
            for end in (links.tx, links.rx)
        )
    )
    quick = KERNEL.gram(Ends.of(utm, central_origin_m(utm)))
    assert np.allclose(quick, KERNEL.gram(Ends.of(links)), atol=1e-3)
