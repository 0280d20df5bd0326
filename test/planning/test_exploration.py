from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.channel.settings import FitSettings, PathLossPrior
from channel_gp_ros.planning.exploration import measuring_value
from channel_gp_ros.planning.planner import plan_relays
from channel_gp_ros.planning.settings import PlanSettings


def test_it_pays_to_measure_unseen_well_localised_places_that_could_serve():
    ends, measured = Places.at([(0, 0), (20, 0)]), (10, 6)
    readings = Readings.of(Links.between(ends, Places.at(measured)), -62.0)
    model = fit(readings, settings=FitSettings(prior=PathLossPrior()))
    plan = plan_relays(model, (0, 0), (20, 0), 0, PlanSettings())
    places = Places.at([(10, -6), measured, (10, -6), (10, 200)], std_m=[0, 0, 4, 0])

    unseen, seen, blurred, out_of_reach = measuring_value(model, plan, places, 1e-3)

    assert unseen > 2 * seen
    assert unseen > 2 * blurred > 0
    assert out_of_reach == 0
