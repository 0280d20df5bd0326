import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.channel.papers.bisquare import BisquareBasis, Design
from channel_gp_ros.channel.papers.coverage_map import CoverageMap
from channel_gp_ros.channel.papers.frk import fit_frk_cep, fit_plain_frk
from channel_gp_ros.channel.papers.saem import Gaussian, StationReadings, Variances, calibrate
from channel_gp_ros.errors import InputError
from channel_gp_ros.sim.campaigns import grid_survey, measure_links, random_survey
from channel_gp_ros.sim.site import open_site

BASIS = BisquareBasis((10.0, 10.0), 20.0, (5, 6))
TRUTH = Variances(bump_db2=36.0, range_m=25.0, noise_db2=1.0)


def dense_design(xy_m):
    """[t(x), s(x)] straight from eqs. 1 and 14."""
    bumps = np.maximum(1 - (cdist(xy_m, BASIS.centres_m) / BASIS.spacing_m) ** 2, 0) ** 2
    return np.column_stack([np.ones(len(xy_m)), -10 * np.log10(np.hypot(*xy_m.T)), bumps])


def draw(count, std_m, seed=0):
    """Readings from the model itself, and the coefficients behind them."""
    rng = np.random.default_rng(seed)
    bumps = rng.multivariate_normal(np.zeros(BASIS.rank), TRUTH.bump_covariance(BASIS))
    coefficients = np.r_[-20.0, 3.0, bumps]
    reported_m = rng.uniform((10, 10), (90, 110), (count, 2))
    true_m = reported_m + std_m * rng.standard_normal((count, 2))
    rssi_dbm = dense_design(true_m) @ coefficients + rng.standard_normal(count)
    return StationReadings(Places.at(reported_m, std_m=std_m), rssi_dbm), coefficients


def test_sparse_rows_equal_the_dense_ones_inside_and_outside_the_grid():
    rng = np.random.default_rng(0)
    xy_m = rng.uniform(-30, 150, (300, 2))
    design, dense = Design.at(BASIS, xy_m, np.zeros(300)), dense_design(xy_m)
    vector, values = rng.normal(size=design.width), rng.normal(size=300)
    matrix = np.cov(rng.normal(size=(design.width, 50)))
    assert design.times(vector) == pytest.approx(dense @ vector)
    assert design.transposed_times(values) == pytest.approx(values @ dense)
    assert design.gram() == pytest.approx(dense.T @ dense)
    assert design.quadratic(matrix) == pytest.approx(np.diag(dense @ matrix @ dense.T))
    assert design.group_means(3) == pytest.approx(dense.reshape(100, 3, -1).mean(axis=1))


def test_the_papers_area_at_50_m_has_its_rank():
    corners_m = np.array([[0.0, 0.0], [700.0, 800.0]])
    assert BisquareBasis.spaced(corners_m, 50.0).rank == 255
    assert BisquareBasis.of_rank(corners_m, 255).rank == 255
    with pytest.raises(InputError, match="widen it"):
        BisquareBasis.spaced(corners_m, 1.0)


def test_plain_em_reaches_the_maximum_of_the_dense_likelihood():
    readings, _ = draw(150, 0.0)
    trend, bumps = np.split(dense_design(readings.places.xy_m), [2], axis=1)
    vague = trend @ np.diag([1e6, 9.0]) @ trend.T
    mean_dbm = trend @ [readings.rssi_dbm.mean(), 2.0]

    def cost(logs):
        variances = Variances(*np.exp(logs))
        cov = bumps @ variances.bump_covariance(BASIS) @ bumps.T + variances.noise_db2 * np.eye(150)
        residual = readings.rssi_dbm - mean_dbm
        total = cov + vague
        return (np.linalg.slogdet(total)[1] + residual @ np.linalg.solve(total, residual)) / 2

    learnt = calibrate(readings, BASIS, np.random.default_rng(0)).variances
    start = np.log(list(vars(learnt).values()))
    assert cost(start) - minimize(cost, start, method="Nelder-Mead", tol=1e-2).fun < 0.1


def test_saem_tells_position_error_from_noise_and_both_predictors_beat_plain_kriging():
    readings, coefficients = draw(3000, 4.0)
    rng = np.random.default_rng(1)
    aware = CoverageMap(BASIS, *calibrate(readings, BASIS, rng))
    blind = calibrate(readings._replace(places=readings.places.exact()), BASIS, rng)
    assert aware.variances.noise_db2 == pytest.approx(TRUTH.noise_db2, rel=0.25)
    assert blind.variances.noise_db2 > 3 * TRUTH.noise_db2

    xy_m = rng.uniform((10, 10), (90, 110), (2000, 2))
    rssi_dbm = dense_design(xy_m) @ coefficients + rng.standard_normal(2000)
    blind_db = np.std(rssi_dbm - CoverageMap(BASIS, *blind).predict(Places.at(xy_m)).mean_dbm)
    for coverage in (aware, aware.best_linear(readings)):
        mean_dbm, std_db = coverage.predict(Places.at(xy_m))
        assert np.std((rssi_dbm - mean_dbm) / std_db) == pytest.approx(1, abs=0.12)
        assert np.std(rssi_dbm - mean_dbm) < blind_db


def test_the_linear_predictor_equals_eq_10_with_the_full_matrix():
    readings, coefficients = draw(60, 5.0)
    trend, prior = coefficients[:2], TRUTH.bump_covariance(BASIS)
    errors_m = multivariate_normal(cov=25 * np.eye(2), seed=0).rvs(4000)
    rows = np.array([dense_design(xy_m + errors_m) for xy_m in readings.places.xy_m])
    path_loss, bumps = rows[..., :2] @ trend, rows[..., 2:]
    sigma = bumps.mean(axis=1) @ prior @ bumps.mean(axis=1).T
    own_db2 = ((bumps @ prior) * bumps).sum(axis=2).mean(axis=1) + path_loss.var(axis=1)
    np.fill_diagonal(sigma, own_db2 + TRUTH.noise_db2)
    xy_m = np.array([[30.0, 30.0], [50.0, 70.0], [70.0, 90.0]])
    test = dense_design(xy_m)
    cross = test[:, 2:] @ prior @ bumps.mean(axis=1).T
    gain = np.linalg.solve(sigma, cross.T).T
    mean_dbm = test[:, :2] @ trend + gain @ (readings.rssi_dbm - path_loss.mean(axis=1))
    variance_db2 = np.diag(test[:, 2:] @ prior @ test[:, 2:].T - gain @ cross.T) + TRUTH.noise_db2

    calibrated = CoverageMap(BASIS, TRUTH, Gaussian(coefficients, np.zeros((32, 32))))
    prediction = calibrated.best_linear(readings).predict(Places.at(xy_m))
    assert prediction.mean_dbm == pytest.approx(mean_dbm, abs=0.2)
    assert prediction.std_db == pytest.approx(np.sqrt(variance_db2), rel=0.04)


def test_an_uncertain_place_is_the_average_over_its_error():
    _, coefficients = draw(1, 0.0)
    coverage = CoverageMap(BASIS, TRUTH, Gaussian(coefficients, np.eye(32) * 1e-3))
    cov_m2 = np.array([[40.0, 15.0], [15.0, 20.0]])
    sampled = coverage.predict(Places.at(multivariate_normal([50, 60], cov_m2, seed=0).rvs(20_000)))
    (mean_dbm,), (std_db,) = coverage.predict(Places.at((50, 60), cov_m2=cov_m2))
    assert mean_dbm == pytest.approx(sampled.mean_dbm.mean(), abs=0.15)
    assert std_db**2 == pytest.approx(sampled.mean_dbm.var() + np.mean(sampled.std_db**2), rel=0.08)


def test_the_linear_predictor_beats_plain_kriging_on_a_field_rougher_than_its_basis():
    site, rng = open_site(200.0, decorrelation_m=40.0), np.random.default_rng(0)
    readings = measure_links(site, (40, 40), rng.uniform(0, 200, (3000, 2)), rng, rx_std_m=20.0)
    test = measure_links(site, (40, 40), rng.uniform(0, 200, (1000, 2)), rng)
    aware = fit_frk_cep(readings, spacing_m=25.0)
    linear, plain = (
        np.mean((model.predict(test.links).mean_dbm - test.rssi_dbm) ** 2)
        for model in (aware.best_linear(readings), fit_plain_frk(readings, spacing_m=25.0))
    )
    assert linear < 0.9 * plain


def test_each_fixed_radio_gets_its_own_map_whichever_end_it_is():
    rng = np.random.default_rng(0)
    mobile = Places.at(rng.uniform(0, 30, (60, 2)))
    loud, quiet = (Places.at((5, 5), radio_id=name) for name in ("loud", "quiet"))
    links = Links.concatenate([Links.between(loud, mobile), Links.between(mobile, quiet)])
    rssi_dbm = np.repeat([-20, -50], 60) - 20 * np.log10(links.distance_m) + rng.normal(size=120)
    model = fit(Readings.of(links, rssi_dbm), "frk-cep")

    probes = Links.between(Places.concatenate([loud, quiet]), Places.at((15, 5)))
    assert model.predict(probes).mean_dbm == pytest.approx([-40, -70], abs=1)
    assert model.predict(probes.reversed()).mean_dbm == pytest.approx([-40, -70], abs=1)
    (mean_dbm,), (std_db,) = model.predict(Links.between(Places.at((20, 20)), Places.at((20, 30))))
    assert (mean_dbm, std_db) == pytest.approx((-55, 15), abs=1)


def test_the_spread_grows_beyond_the_mapped_area():
    site, rng = open_site(decorrelation_m=15.0), np.random.default_rng(0)
    model = fit_frk_cep(
        measure_links(site, (25, 25), rng.uniform(0, 50, (400, 2)), rng), spacing_m=8.0
    )
    links = Links.between(Places.at((25, 25)), Places.at([(30, 30), (200, 200)]))
    inside_db, outside_db = model.predict(links).std_db
    assert outside_db > 1.5 * inside_db


@pytest.mark.parametrize("method", ["frk-cep", "frk", "frk-plain"])
@pytest.mark.parametrize(
    "readings",
    [
        random_survey(open_site(), 500),
        grid_survey(open_site(), 8.0),
        random_survey(open_site(), 1)[np.zeros(100, dtype=int)],
    ],
    ids=["all moving", "a mesh", "one link"],
)
def test_readings_without_a_fixed_end_are_refused(readings, method):
    with pytest.raises(InputError, match=r"no fixed end.*use the method ugp"):
        fit(readings, method)
