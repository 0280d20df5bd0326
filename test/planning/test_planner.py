import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.errors import InputError
from channel_gp_ros.planning import workspace
from channel_gp_ros.planning.objectives import objective_for
from channel_gp_ros.planning.planner import plan_relays
from channel_gp_ros.planning.settings import PlanSettings

SOURCE, DESTINATION = (-3.0, 1.0), (15.0, 5.0)
GRID = PlanSettings(bounds_m=(0, 0, 12, 6), resolution_m=3)
CELLS = list(itertools.product(range(0, 13, 3), range(0, 7, 3)))


def link_costs(model, xy_m, settings):
    places = Places.at(xy_m)
    mean_dbm, std_db = model.predict(Links.between(places, places))
    costs = objective_for(settings).cost(mean_dbm - settings.noise_floor_dbm, std_db)
    return costs.reshape(len(places), -1)


def spread_out(xy_m, relays, end_count, separation_m):
    gaps = np.linalg.norm(xy_m[relays][..., :, None, :] - xy_m[:end_count], axis=-1)
    apart = [gaps.min(axis=(-1, -2), initial=np.inf) >= separation_m]
    for i, j in itertools.combinations(range(relays.shape[-1]), 2):
        gap = np.linalg.norm(xy_m[relays[..., i]] - xy_m[relays[..., j]], axis=-1)
        apart.append(gap >= separation_m)
    return np.all(apart, axis=0)


def tree_shapes(end_count, relay_count):
    """Every choice of senders that reaches all nodes from node 0 and leaves no relay idle."""
    count = end_count + relay_count
    for senders in itertools.product(range(count), repeat=count - 1):
        up, nodes = np.array([0, *senders]), np.arange(count)
        for _ in range(count):
            nodes = up[nodes]
        if not nodes.any() and set(range(end_count, count)) <= set(senders):
            yield list(senders)


def brute_force_cost(model, ends, relay_count, settings):
    xy_m = np.array([*ends, *CELLS], dtype=float)
    costs = link_costs(model, xy_m, settings)
    relays = np.array([*itertools.combinations(range(len(ends), len(xy_m)), relay_count)], int)
    relays = relays[spread_out(xy_m, relays, len(ends), settings.min_separation_m)]
    nodes = np.hstack([np.tile(np.arange(len(ends)), (len(relays), 1)), relays])
    return min(
        objective_for(settings).total(costs[nodes[:, senders], nodes[:, 1:]].T).min()
        for senders in tree_shapes(len(ends), relay_count)
    )


@pytest.mark.parametrize("objective", ["ber", "capacity", "snr"])
@pytest.mark.parametrize("relays", [0, 1, 2, 3, 4])
@pytest.mark.parametrize("separation_m", [1.0, 4.0])
def test_the_exhaustive_chain_equals_brute_force(rugged_model, objective, relays, separation_m):
    model = rugged_model(seed=relays)
    settings = replace(GRID, objective=objective, min_separation_m=separation_m)

    plan = plan_relays(model, SOURCE, DESTINATION, relays, settings)

    best = brute_force_cost(model, [SOURCE, DESTINATION], relays, settings)
    assert plan.cost == pytest.approx(best, rel=1e-5)
    assert plan.optimal
    assert plan.edges.tolist() == [[i, i + 1] for i in range(relays + 1)]
    assert pdist(plan.places.xy_m).min() >= separation_m


@pytest.mark.parametrize("objective", ["ber", "capacity"])
@pytest.mark.parametrize(("destinations", "relays"), [(2, 0), (2, 1), (2, 3), (3, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_the_exhaustive_tree_equals_brute_force(
    rugged_model, objective, destinations, relays, seed
):
    model = rugged_model(seed)
    ends = [SOURCE, (15, 9), (14, -4), (4, 12)][: destinations + 1]
    settings = replace(GRID, objective=objective, min_separation_m=4.0)

    plan = plan_relays(model, SOURCE, ends[1:], relays, settings)
    greedy = plan_relays(model, SOURCE, ends[1:], relays, replace(settings, search="greedy"))

    assert plan.cost == pytest.approx(brute_force_cost(model, ends, relays, settings), rel=1e-5)
    assert greedy.cost >= plan.cost - 1e-4
    for found in (plan, greedy):
        assert sorted(found.edges[:, 1]) == list(range(1, len(ends) + relays))
        assert set(range(1, relays + 1)) <= set(found.edges[:, 0])
        np.testing.assert_array_equal(found.destinations.xy_m, ends[1:])
        assert found.destination_ber.max() <= found.ber <= found.destination_ber.sum() * 1.001


def test_chains_too_good_for_floating_point_are_still_ranked(rugged_model):
    model = rugged_model(l0_dbm=-10, std_db=0.3)
    plan = plan_relays(model, SOURCE, DESTINATION, 3, GRID)
    assert plan.ber == 0
    assert plan.cost == pytest.approx(brute_force_cost(model, [SOURCE, DESTINATION], 3, GRID))


@pytest.mark.parametrize("seed", range(4))
def test_a_sloppy_screening_changes_neither_the_plan_nor_its_figures(rugged_model, seed):
    settings = PlanSettings(bounds_m=(0, 0, 20, 10), resolution_m=1)
    sloppy = rugged_model(seed, screening_error_db=1.0)

    plan = plan_relays(sloppy, (-2, 5), (22, 5), 3, settings)

    assert sloppy.predicted_links < 231**2 / 10
    reference = plan_relays(rugged_model(seed), (-2, 5), (22, 5), 3, settings)
    assert plan.ber == pytest.approx(reference.ber, rel=2e-3)
    np.testing.assert_array_equal((plan.mean_dbm, plan.std_db), sloppy.predict(plan.links))


@pytest.mark.parametrize("seed", range(5))
def test_greedy_follows_the_paper(rugged_model, seed):
    model, settings = rugged_model(seed), replace(GRID, search="greedy")
    xy_m = np.array([SOURCE, DESTINATION, *CELLS])
    costs = link_costs(model, xy_m, settings)

    def best_between(before, after, taken):
        free = [cell for cell in range(2, len(xy_m)) if cell not in taken]
        return min(free, key=lambda cell: np.logaddexp(costs[before, cell], costs[cell, after]))

    chain = [0, 1]
    for _ in range(3):
        chain.insert(-1, best_between(chain[-2], 1, chain))
        for _, i in itertools.product(range(10), range(1, len(chain) - 1)):
            chain[i] = best_between(chain[i - 1], chain[i + 1], chain[:i] + chain[i + 1 :])

    plan = plan_relays(model, SOURCE, DESTINATION, 3, settings)
    np.testing.assert_array_equal(plan.places.xy_m, xy_m[chain])
    assert not plan.optimal


def test_relays_shun_a_badly_localised_zone(rugged_model):
    unaware = plan_relays(rugged_model(), SOURCE, DESTINATION, 1, GRID)
    x, y = unaware.relays.xy_m[0]
    settings = replace(GRID, position_std_zones=((x - 1, y - 1, x + 1, y + 1, 10),))
    assert plan_relays(rugged_model(), SOURCE, DESTINATION, 1, settings).relays.std_m == 0


def test_a_target_takes_the_fewest_relays_that_reach_it(rugged_model):
    model, counts = rugged_model(l0_dbm=-48), []
    for target_ber in (0.15, 1e-3, 1e-9, 1e-20):
        settings = replace(GRID, target_ber=target_ber, target_probability=0.9)
        plan = plan_relays(model, SOURCE, DESTINATION, 5, settings)
        assert plan.probability >= 0.9
        assert not plan.shortfall
        if plan.relay_count:
            assert not plan_relays(
                model, SOURCE, DESTINATION, plan.relay_count - 1, settings
            ).meets_target
        counts.append(plan.relay_count)
    assert counts == sorted(counts)
    assert counts[0] < counts[-1] < 5


def test_a_target_out_of_reach_is_said_to_be(rugged_model):
    plan = plan_relays(
        rugged_model(l0_dbm=-70), SOURCE, DESTINATION, 2, replace(GRID, target_ber=1e-6)
    )
    assert not plan.meets_target
    assert "no plan reaches BER 1e-06" in plan.shortfall


@pytest.mark.parametrize("search", ["exhaustive", "greedy"])
@pytest.mark.parametrize(("relays", "separation_m"), [(16, 0), (1, 50), (3, 8)])
def test_an_impossible_plan_names_the_settings(rugged_model, search, relays, separation_m):
    settings = replace(GRID, search=search, min_separation_m=separation_m)
    with pytest.raises(InputError, match=r"no room .* lower min separation"):
        plan_relays(rugged_model(), SOURCE, DESTINATION, relays, settings)


def test_a_tight_fit_still_gives_a_plan(rugged_model):
    settings = PlanSettings(bounds_m=(0, 0, 16, 8), resolution_m=1, min_separation_m=5)
    plan = plan_relays(rugged_model(), (0, 0), (16, 8), 6, settings)
    assert plan.relay_count == 6
    assert pdist(plan.places.xy_m).min() >= 5


@pytest.mark.parametrize("resolution_m", [0.05, 1e-3, 1e-300])
def test_too_large_a_grid_is_refused_before_any_prediction(rugged_model, resolution_m):
    model = rugged_model()
    with pytest.raises(InputError, match="raise resolution"):
        plan_relays(model, SOURCE, DESTINATION, 2, replace(GRID, resolution_m=resolution_m))
    assert model.predicted_links == 0


@pytest.mark.parametrize(
    ("source", "destination", "relays"),
    [
        (SOURCE, DESTINATION, -1),
        (SOURCE, DESTINATION, 1.5),
        (SOURCE, [], 1),
        ([SOURCE, SOURCE], DESTINATION, 1),
        ((np.nan, 0), DESTINATION, 1),
    ],
)
def test_nonsense_is_refused(rugged_model, source, destination, relays):
    with pytest.raises(InputError):
        plan_relays(rugged_model(), source, destination, relays, GRID)


@pytest.mark.parametrize("relays", [1, 2])
def test_the_default_grid_is_refined_round_the_good_places(rugged_model, monkeypatch, relays):
    monkeypatch.setattr(workspace, "DEFAULT_CANDIDATES", 150)
    model, wide = rugged_model(seed=1), PlanSettings(bounds_m=(0, 55, 120, 65))
    ends = (40, 60), (80, 60)

    plan = plan_relays(model, *ends, relays, wide)

    coarse = plan_relays(model, *ends, relays, replace(wide, resolution_m=3))
    near = PlanSettings(bounds_m=(40, 55, 80, 65), resolution_m=1)
    assert plan.cost < coarse.cost
    assert plan.cost <= plan_relays(model, *ends, relays, near).cost + 0.1
    assert pdist(plan.places.xy_m).min() >= 1
