"""Plans that survive a loss, use fixed radios or cover ground, against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csgraph, csr_matrix

from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.errors import InputError
from channel_gp_ros.planning.coverage import cover, points_along, spent_share
from channel_gp_ros.planning.objectives import objective_for
from channel_gp_ros.planning.planner import plan_relays
from channel_gp_ros.planning.radios import contention
from channel_gp_ros.planning.settings import PlanSettings

ENDS = [(-3.0, 1.0), (15.0, 5.0)]
GRID = PlanSettings(bounds_m=(0, 0, 12, 6), resolution_m=3)
CELLS = list(itertools.product(range(0, 13, 3), range(0, 7, 3)))


def predicted(model, xy_m):
    places = Places.at(xy_m)
    return np.reshape(model.predict(Links.between(places, places)), (2, len(places), -1))


def link_costs(model, xy_m, settings):
    mean_dbm, std_db = predicted(model, xy_m)
    return np.exp(objective_for(settings).cost(mean_dbm - settings.noise_floor_dbm, std_db))


def routes(costs, nodes):
    return csgraph.dijkstra(csr_matrix(costs[np.ix_(nodes, nodes)]), indices=0)


@pytest.mark.parametrize(("seed", "relays"), [(0, 2), (1, 2), (2, 3), (3, 3), (4, 4)])
def test_the_worst_loss_is_as_mild_as_brute_force_makes_it(rugged_model, seed, relays):
    model, settings = rugged_model(seed, l0_dbm=-55), replace(GRID, survive_loss=True)
    costs = link_costs(model, [*ENDS, *CELLS], settings)
    left = {
        rest: routes(costs, [0, 1, *rest])[1]
        for rest in itertools.combinations(range(2, len(costs)), relays - 1)
    }
    best = min(
        max(left[rest] for rest in itertools.combinations(chosen, relays - 1))
        for chosen in itertools.combinations(range(2, len(costs)), relays)
    )

    plan = plan_relays(model, *ENDS, relays, settings)

    assert len(plan.losses) == plan.relay_count == relays
    assert -np.log1p(-plan.worst_case.ber) == pytest.approx(best, rel=1e-3)
    assert plan.ber <= min(each.ber for each in plan.losses)
    for lost_m, each in zip(plan.relays.xy_m.tolist(), plan.losses, strict=True):
        assert lost_m not in each.relays.xy_m.tolist()


def test_a_target_that_must_survive_takes_more_relays(rugged_model):
    model, settings = rugged_model(l0_dbm=-52), replace(GRID, target_ber=1e-3)
    plain = plan_relays(model, *ENDS, "auto", settings)
    sturdy = plan_relays(model, *ENDS, "auto", replace(settings, survive_loss=True))
    assert 0 < plain.relay_count < sturdy.relay_count
    assert min(each.probability for each in sturdy.losses) >= 0.9


@pytest.mark.parametrize(("seed", "relays"), [(0, 0), (1, 1), (2, 1), (3, 2), (4, 2)])
def test_fixed_radios_are_used_as_brute_force_would(rugged_model, seed, relays):
    model, fixed_m = rugged_model(seed, l0_dbm=-55), [(4.5, 4.5), (10.5, 1.5), (60, 60)]
    costs = link_costs(model, [*ENDS, *fixed_m, *CELLS], GRID)
    best = min(
        routes(costs, [0, 1, 2, 3, 4, *chosen])[1]
        for chosen in itertools.combinations(range(5, len(costs)), relays)
    )

    plan = plan_relays(model, *ENDS, relays, GRID, fixed=fixed_m)

    assert -np.log1p(-plan.ber) == pytest.approx(best, rel=2e-3)
    assert plan.relay_count == relays
    assert [60, 60] not in plan.fixed.xy_m.tolist()
    assert plan.destinations.xy_m.tolist() == [list(ENDS[1])]


def test_too_many_fixed_radios_or_relays_are_refused_at_once(rugged_model):
    model, wide = rugged_model(), replace(GRID, resolution_m=1)
    with pytest.raises(InputError, match="fixed radios"):
        plan_relays(model, *ENDS, 1, GRID, fixed=np.arange(80).reshape(-1, 2))
    with pytest.raises(InputError, match="lower relays"):
        plan_relays(model, *ENDS, 17, replace(wide, survive_loss=True))
    assert model.predicted_links == 0


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("target", [{"target_ber": 1e-3}, {"target_mbps": 5.0}])
def test_no_fewer_radios_would_cover_the_route(rugged_model, seed, target):
    l0_dbm = -50 if "target_ber" in target else -66
    model, settings = rugged_model(seed, l0_dbm, std_db=2.0), replace(GRID, **target)
    points_m = points_along(np.array([(-3, 1), (6, 7), (15, 5)]))[::4]

    found = cover(model, Places.at(ENDS[0]), Places.at(points_m), settings)

    assert found.covered.all()
    shares = spent_share(settings, *predicted(model, [ENDS[0], *CELLS, *points_m]))
    for chosen in itertools.combinations(range(1, 16), found.network.relay_count - 1):
        team = [0, *chosen]
        spent = (routes(shares, team)[:, None] + shares[team, 16:]).min(axis=0).max()
        assert spent * (contention(len(team)) if settings.rates else 1) > 1


def test_ground_out_of_all_reach_is_named(rugged_model):
    points = Places.at([(10, 3), (500, 3)])
    found = cover(rugged_model(l0_dbm=-50), Places.at(ENDS[0]), points, GRID)
    assert found.covered.tolist() == [True, False]
    assert "(500.0, 3.0)" in found.shortfall
