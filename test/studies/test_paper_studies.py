import numpy as np
import pytest

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.campaign_writer import write_campaign
from channel_gp_ros.sim.campaigns import measure_links
from channel_gp_ros.sim.site import open_site
from channel_gp_ros.studies.catalog import STUDIES
from channel_gp_ros.studies.study import StudySettings, run_trials
from channel_gp_ros.studies.summaries import column, select, summarise


def quick(name, **settings):
    outcome = STUDIES[name].run(StudySettings(quick=True, **settings))
    assert all(panel.lines for panel in outcome.figure.axes)
    assert all(list(row) == list(outcome.table[0]) for row in outcome.table)
    return outcome.table


def value(table, name, **row):
    (number,) = column(select(table, **row), name)
    return number


def test_bad_positions_flatten_cgp_more_than_either_ugp():
    table = select(quick("frohle-learning"), inside="true", bad_share=0.6)
    exponents = {row["method"]: row["path_loss_exponent"] for row in table}
    assert exponents["cgp"] < min(exponents["ugp-paper"], exponents["ugp"])


def test_only_cgp_misses_the_mean_power_at_uncertain_places():
    table = select(quick("frohle-prediction"), position_std_m=10)
    errors_db = {row["method"]: row["rmse_db"] for row in table}
    assert errors_db["cgp"] > max(errors_db["ugp-paper"], errors_db["ugp"])


def test_placement_compares_both_searches_and_only_cgp_stands_where_it_is_lost():
    table = quick("frohle-placement")
    assert len(table) == 9
    assert {row["method"] for row in table if row["share_badly_located"]} == {"cgp"}


def test_cgp_without_process_noise_shortens_its_decorrelation_distance():
    table = quick("muppirisetty-learning")
    lengths_m = {row["method"]: row["decorrelation_m"] for row in table}
    assert lengths_m["cgp-no-proc"] < 5 < min(lengths_m["ugp-fixed-proc"], lengths_m["ugp"])


@pytest.mark.parametrize("name", ["muppirisetty-training", "muppirisetty-test"])
def test_knowing_the_position_error_lowers_the_prediction_error(name):
    errors_db2 = {row["method"]: row["mse_db2"] for row in quick(name)}
    assert errors_db2["cgp"] > max(errors_db2["ugp-fixed-proc"], errors_db2["ugp"])


def test_caution_costs_rate_and_saves_bits():
    rows = select(quick("muppirisetty-rate"), error_m=10, method="ugp")
    assert (np.diff(column(rows, "effective_rate")) < 0).all()
    assert (np.diff(column(rows, "undelivered_share")) <= 0).all()
    assert rows[0]["undelivered_share"] > 0.01


def test_a_higher_order_improves_the_polynomial_mean():
    table = select(quick("muppirisetty-mean"), position_std_m=2)
    low, high = (value(table, "worst_error_db", mean=f"order {order}") for order in (4, 16))
    assert high < low / 4


def test_position_error_costs_every_coverage_map_accuracy():
    table = quick("braham-cell")
    for method in ("frk-plain", "frk", "frk-cep", "ugp"):
        exact, blurred = (value(table, "rmse_db", method=method, error_m=m) for m in (0, 50))
        assert exact < blurred


def test_the_measured_study_reads_the_users_folder(tmp_path):
    site, rng = open_site(1500.0, decorrelation_m=500.0), np.random.default_rng(0)
    with pytest.raises(InputError, match="give --data a folder"):
        quick("braham-powder", data=tmp_path)
    for name in ("train.csv", "test.csv"):
        readings = measure_links(site, rng.uniform(0, 1500, (1000, 2)), (700, 700), rng)
        write_campaign(readings, tmp_path / name)
    table = quick("braham-powder", data=tmp_path)
    assert value(table, "rmse_db", method="ugp", error_m=0) < 4


def test_parallel_trials_keep_their_order():
    assert run_trials(abs, range(0, -20, -1), StudySettings(jobs=2)) == list(range(20))


def test_more_trials_keep_the_earlier_seeds():
    assert StudySettings(seed=3).seeds(5)[:2] == StudySettings(seed=3).seeds(2)
    assert not set(StudySettings(seed=3).seeds(5)) & set(StudySettings(seed=4).seeds(5))


def test_summaries_hold_mean_and_spread_of_each_group():
    trials = [[{"m": "a", "x": 1.0}, {"m": "b", "x": 5.0}], [{"m": "a", "x": 3.0}]]
    assert summarise(trials, by=["m"]) == [
        {"m": "a", "trials": 2, "x": 2.0, "x_sd": 1.0},
        {"m": "b", "trials": 1, "x": 5.0, "x_sd": 0.0},
    ]
